import { crash, fault, spec, without } from "../tools.js";

export default {
  "a note is written after its commit": fault(
    crash("send, before anyone receives", "20-"),
    [
      "journal.note(payload, self, this.part, this.tail,",
      "const note = ((...args) => () => journal.note(...args))(payload, self, this.part, this.tail,",
    ],
    ["try { return this.commit(this.tail, 1, position + 2); } finally {", "$& note();"],
  ),
  "the reaper ignores the journal": fault(
    crash("receive, beside another receiver", "20-"),
    without("new Journal(arena, thread).resolve();"),
  ),
  "the reaper leaves locks held": fault(
    crash("send, beside another sender", "3-10"),
    without("unlock(arena, lockAddress(channel, side), thread);"),
  ),
  "the reaper leaves the roster locked": fault(crash("clone and close", "1-8"), [
    "breakSlotsLock(member, channel, thread) || closed > 0",
    "closed > 0",
  ]),
  "the reaper leaves private memory": fault(crash("send, before anyone receives", "1-20"), [
    "requests.push(unit); else heap.free(unit);",
    "requests.push(unit);",
  ]),
  "the reaper leaves tickets open": fault(
    crash("take the offer of a sender that dies"),
    without("closeTicket(member, unit, thread);"),
  ),
  "the reaper makes up for no wake-up": fault(
    spec("guarantees", "that a dead sender owed"),
    without("wakeEveryThread(member);"),
  ),
  "a dead reaper's job is dropped": fault(
    crash("clean up after a dead thread", "20-24"),
    without("resumeReaping(member, index);"),
  ),
  "a death looks like a clean end": fault(spec("threads/death", "is still reported"), [
    "cause && slots.some(",
    "false && slots.some(",
  ]),
  "a loop that is cut off looks complete": fault(spec("threads/death", "is still reported"), [
    "arm.ok || arm.cause ?",
    "arm.ok ?",
  ]),
  "a dead thread's workers are forgotten": fault(
    spec("threads/death", "its own workers' handles"),
    ["threads.descendsFrom(index, id)", "false"],
    ["function scanForDeadThreads(member) {", "$& return;"],
  ),
  "a dead thread's tokens stay": fault(spec("threads/death", "releases the tokens"), [
    "!revoke(member, unit, id, owner)",
    "true",
  ]),
  "a clean end revokes its tokens": fault(spec("threads/death", "is not assumed from a clean end"), [
    "death && ownerKind(word) === <Owned.AsToken>",
    "ownerKind(word) === 4",
  ]),
  "no waiting thread looks for dead ones": fault(spec("guarantees", "with no help from an event loop"), [
    "function scanForDeadThreads(member) {",
    "$& return;",
  ]),
  "a plain send fills a dead receiver's offer": fault(spec("guarantees", "that has stopped for good"), [
    "!this.peers || operation.isSelect || operation.isPolling",
    "true",
  ]),
};
