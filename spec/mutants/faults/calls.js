import { crash, fault, schedules, spec, sweep, without } from "../tools.js";

const protocol = (title) => spec("protocols/call", title);
const transfers = (trial) => ["spec/crash/transfers.js", trial];

export default {
  "call: a cancelled call starts anyway": fault(schedules("calls: timeouts"), [
    "if (!this.start())",
    "if (!this.start() && false)",
  ]),
  "call: a timeout denies that the call had started": fault(schedules("calls: timeouts"), [
    "cancellation(hasStarted)",
    "cancellation(false)",
  ]),
  "call: an answer wakes nobody": fault(schedules("calls: two callers"), [
    "wakeThread(arena, caller, ticket); return true;",
    "return true;",
  ]),
  "call: a cancellation wakes nobody": fault(schedules("calls: an abort"), ["if (server >= 0)", "if (false)"]),
  "call: a refused answer is kept": fault(schedules("calls: handles"), [
    "message.recall(payload); return false;",
    "return false;",
  ]),
  "call: a request that is taken back fails its call": fault(
    schedules("calls: two callers and two servers, capacity 1"),
    without("this.directory.member.arena.and(labelAddress(payload), ~<Label.Request>);"),
  ),
  "call: a dead server's calls are not failed": fault(
    crash("call: serve, blocking", "10-25"),
    without("failCall(member, request, cause); member.heap.free(request);"),
  ),
  "call: a closed client's calls are not told of the death": fault(crash("call: serve, blocking", "1-3"), [
    "(side === <Side.Recv> || handleCount(arena, channel, <Side.Send>) > 0)",
    "true",
  ]),
  "call: a request that is taken wakes nobody for its buffers": fault(
    transfers("maxBytes, cancel"),
    without("call.wakeCaller();"),
  ),
  "call: a freed ticket's owner is woken": fault(protocol("leaves alone"), [
    "if (!this.isCancelled) wakeThread",
    "wakeThread",
  ]),
  "call: a send that ends does not wake its call": fault(protocol("whichever of its two"), [
    "this.cancellation ??= () => this.failureOf(sending);",
    "$& else return;",
  ]),
  "call: a server starts it after its startTimeout": fault(spec("calls/overload", "too busy"), [
    "if (now > readTime(",
    "if (false && now > readTime(",
  ]),
  "call: its start wakes nobody": fault(spec("calls/overload", "from the start"), without("this.wakeCaller();")),
  "call: it is handed to a thread that is taking another": fault(spec("pool/hand-over", "retires just then"), [
    "return !this.isReleased;",
    "return true;",
  ]),
  "call: it is lost on its way to a thread that dies": fault(spec("pool/hand-over", "dies first"), [
    "if (!handedOver ||",
    "if (true ||",
  ]),
  "call: it is handed to a thread that is busy in a timer": fault(spec("pool/hand-over", "busy in a timer"), [
    "if (!thread.isAsleep)",
    "if (false)",
  ]),
  "call: a callback overwrites a blocked send": fault(spec("pool/blocking", "blocked send intact"), [
    "encoder.preserveLastResult();",
    ";",
  ]),
  "call: an unused wake-up is not repeated": fault(spec("pool/idle", "not stuck"), [
    "if (!last?.isInArena ||",
    "if (true ||",
  ]),
  "call: it is passed on twice": fault(protocol("only once"), without("this.checkAttachable(this.directory);")),
  "call: its end is not repeated after an overflow": fault(sweep("calls", "overflow"), [
    "if (this.label === 0) {",
    "if (this.label !== 0) return; {",
  ]),
  "call: a running call's state is taken for an outcome": fault(sweep("calls", "around stamp"), [
    "label < -<Label.StampLimit>",
    "label <= -(2 ** 28 + 4)",
  ]),
};
