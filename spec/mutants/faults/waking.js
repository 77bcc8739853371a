import { fault, schedules, spec, without } from "../tools.js";

export default {
  "there is no second look after enlisting": fault(spec("guarantees", "wake a waiter"), [
    "this.status = waiter.serve();",
    "this.status = 0;",
  ]),
  "the waker is read before the sleeper says so": fault(spec("guarantees", "wake a waiter"), [
    "Atomics.store(words, this.at + <ThreadWord.Asleep>, how);",
    "if (Atomics.load(words, this.at + 16) !== 0) return false; $& return true;",
  ]),
  "the awaited bit is set before the waiter's": fault(
    schedules("three receivers, capacity 2", 2000),
    without("awaitCommit(this.member, this.unit, opposite(topic));"),
    [
      "const wasWoken = enlist(this.member, this.unit, topic);",
      "awaitCommit(this.member, this.unit, opposite(topic)); $&",
    ],
  ),
  "a wake-up that is not used is not passed on": fault(
    schedules("one batch for three"),
    without("this.wakeRival?.(side);"),
  ),
  "a wake-up is passed on only if a second look finds the message too": fault(
    schedules("three receivers, capacity 2", 9000),
    ["this.wake(side);", "if (queue.available(side) > 0) $&"],
  ),
  "a waiter relies on its rivals' wake-ups": fault(spec("guarantees", "receivers that are busy"), [
    "return Math.min(RECHECK_MS_PER_RIVAL * Math.max(this.channel.handleCount(topic), 2), DEATH_SCAN_MS);",
    "return Infinity;",
  ]),
  "a rendezvous that leaves its thread posts no offers for those that wait": fault(
    spec("guarantees", "already waiting"),
    ["if (!this.isExposed)", "if (false)"],
  ),
  "the retry limit is endless": fault(spec("guarantees", "comes in the end"), ["waited < limit;", ";"]),
  "an async timeout sleeps on a lock": fault(spec("systematic/stopped-rival", "without ever sleeping"), [
    "(operation, retryLimit, since = platform.now()) {",
    "$& if (!operation.isDone) pollUntilKnown(operation, 20);",
  ]),
};
