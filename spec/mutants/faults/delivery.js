import { fault, schedules, spec, without } from "../tools.js";

export default {
  "a side's lock admits everybody": fault(schedules("two senders, capacity 1"), [
    "function lock(arena, address, thread) {",
    "$& return true;",
  ]),
  "a side stays without a lock when a rival comes": fault(
    schedules("a clone that ends"),
    without("this.soleSides &= ~(1 << side);"),
  ),
  "a commit ignores the disconnection": fault(schedules("tries against disconnect(), capacity 2"), [
    "while ((word & <Commit.Closed>) === 0) {",
    "for (;;) {",
  ]),
  "empty is read before closed": fault(spec("guarantees", "while a last message is queued"), [
    "this.isDisconnected && (side === <Side.Send> || this.queue.available(side) === 0)",
    "(side === 0 || this.queue.available(side) === 0) && this.isDisconnected",
  ]),
  "a ticket is withdrawn by a plain store": fault(spec("guarantees", "if, and only if"), [
    "isOutcome(label) || arena.compareAndSet(address, label, 0)",
    "isOutcome(label) || (arena.store(address, 0), true)",
  ]),
  "pending operations are served last first": fault(spec("model/channels", "as a plain queue does"), [
    "previous && previous.rank < waiter.rank",
    "previous && previous.rank <= waiter.rank",
  ]),
  "a select on both sides holds up the send that it waits for": fault(
    spec("model/channels", "nothing waiting that could"),
    ["mayOvertake(this) ?", "false ?"],
  ),
  "a pending operation is no use of its handle": fault(
    spec("systematic/garbage-collection", "under a pending operation"),
    ["if (this.uses > 0 || slot === NO_SLOT)", "if (slot === NO_SLOT)"],
  ),
  "a message that cannot be decoded takes its batch with it": fault(spec("guarantees", "fails one recvMany"), [
    "this.failure = { error };",
    "throw error;",
  ]),
  "a message that cannot be decoded keeps its handles": fault(spec("guarantees", "fails one tryRecv"), [
    "for (const handle of handles ?? []) attachmentOf(handle).close();",
    "",
  ]),
  "a try call takes a held lock for an answer": fault(spec("guarantees", "the reason of a try call"), [
    "const isKnown = () => operation.poll() !== <Status.Busy>;",
    "const isKnown = () => (operation.poll(), true);",
  ]),
  "a select believes one look at each arm": fault(schedules("a message always somewhere"), [
    "if (version === before)",
    "if (true)",
  ]),
  "a length mixes two instants": fault(schedules("among rivals, capacity 1", 3000), [
    "if (distance(head, before) === 0)",
    "if (true)",
  ]),
};
