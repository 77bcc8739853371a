import { crash, fault, schedules, sleepingSchedules, spec, without } from "../tools.js";

const limit = (title) => spec("channels/max-bytes", title);

export default {
  "a byte total changes before its commit": fault(crash("send with maxBytes", "10-30"), [
    "return super.commit(side, count, position);",
    "Atomics.store(words, side + 5 + toggle, words[side + 6 - toggle]); $&",
  ]),
  "bytes are not checked under the lock": fault(schedules("maxBytes, never passed"), [
    "side === <Side.Recv> || this.hasRoom()",
    "true",
  ]),
  "an empty queue refuses a large message": fault(limit("any one message"), ["queued === 0 || queued", "queued"]),
  "a waiting sender reserves no room": fault(
    limit("no later message"),
    without("this.reservation.request(this.size);"),
  ),
  "a reservation never goes to an older waiter": fault(limit("began to wait first"), [
    "((since - arena.load(this.sinceAt)) | 0) >= 0",
    "true",
  ]),
  "a reservation outlives its wait": fault(limit("a list of sizes"), [
    "if (releasePriority(member, channel, <Side.Send>, member.index))",
    "if (false)",
  ]),
  "a sender that leaves room for a reservation keeps the wake-up": fault(
    sleepingSchedules("maxBytes, with a reservation that moves", 2000),
    without("reservation.wakeHolder();"),
  ),
  "a reservation never expires": fault(limit("too busy"), [
    "this.unusedSince < GRACE_MS",
    "this.unusedSince < Infinity",
  ]),
};
