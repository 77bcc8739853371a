import { fault, schedules, spec, without } from "../tools.js";

export default {
  "a subscriber that is overtaken gets no more time": fault(spec("channels/broadcast", "two sends overtake"), [
    "const MOST_SLACK = 15;",
    "const MOST_SLACK = 0;",
  ]),
  "a subscriber that closes leaves its messages": fault(spec("channels/broadcast", "holds a message once"), [
    "this.cursor); this.broadcast.trimAtClose();",
    "this.cursor);",
  ]),
  "each search for the slowest subscriber starts afresh": fault(spec("channels/scale", "atomic reads"), [
    "arena.load(slowest) ||",
    "",
  ]),
  "every subscriber that closes trims the log": fault(spec("channels/broadcast-growth", "closes 1,000 subscribers"), [
    "this.closesToSkip > 0 &&",
    "false &&",
  ]),
  "a cursor's count is believed after it has wrapped": fault(spec("channels/broadcast-growth", "2^29 behind"), [
    ">= FAR_BEHIND;",
    ">= Infinity;",
  ]),
  "a watch's version outgrows a double": fault(spec("channels/broadcast-growth", "2^44 sends"), [
    ">>> 8) * 2 ** 29",
    ">>> 0) * 2 ** 29",
  ]),
  "a large message is never copied under the lock": fault(spec("channels/scale", "a large message is sent"), [
    "const LONG_COPY_BYTES = 256 * 1024;",
    "const LONG_COPY_BYTES = Infinity;",
  ]),
  "a subscriber believes a copy that was overwritten": fault(schedules("a broadcast that skips"), [
    "return ahead > 0 || (ahead === 0",
    "return true || (ahead === 0",
  ]),
  "a subscriber reads closed after empty": fault(schedules("a broadcast that waits, two senders"), [
    "wasDisconnected ? DISCONNECTED : BLOCKED",
    "this.isDisconnected ? DISCONNECTED : BLOCKED",
  ]),
  "a subscriber wakes no sender": fault(
    schedules("a broadcast that waits, two subscribers"),
    without("broadcast.wakeSenders();"),
  ),
  "a sender does not wait for the slowest": fault(spec("model/channels", "shared, wait"), [
    "const room = this.waits ? capacity - queue.heldLength : Infinity;",
    "const room = Infinity;",
  ]),
  "lost messages are not counted": fault(
    spec("model/channels", "shared, skip"),
    without("cursor.missed += oldest - cursor.next;"),
  ),
  "a watch keeps a stale value": fault(spec("model/channels", "shared, watch"), [
    "version !== this.valueVersion",
    "this.valueVersion < 0",
  ]),
};
