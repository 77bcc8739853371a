// Faults that change nothing when threads take turns, and so can be caught only by the race detector.
import { fault, races, without } from "../tools.js";

/** Has the atomic `Atomics.load(words, …)` or `arena.load(…)` that `text` holds be a plain read. */
const plainRead = (text) => [
  text,
  text.replace(/Atomics\.load\(([\w.]+), ([^)]+)\)/, "$1[$2]").replace("arena.load(", "arena.get("),
];
const plainWrite = (text) => [
  text,
  text.replace(/Atomics\.store\(([\w.]+), ([^,]+), (\w+)\)/, "$1[$2] = $3").replace("arena.store(", "arena.set("),
];

export default {
  "plain: a receiver reads the tail": fault(
    races("ended by count, capacity 1"),
    plainRead("words[seen] = Atomics.load(words, this.tail)"),
  ),
  "plain: a side's lock is released": fault(races("two senders, capacity 1"), [
    "Atomics.compareExchange(arena.words, address, thread + 1, 0);",
    "if (arena.load(address) === thread + 1) arena.set(address, 0);",
  ]),
  "plain: a thread finds that it has a side to itself": fault(
    races("three receivers, capacity 2"),
    plainRead("arena.load(countAddress(this.unit, side)) === own"),
  ),
  "plain: a unit is freed": fault(races("two senders, capacity 0"), plainWrite("Atomics.store(words, at, 0)")),
  "plain: a full region is searched again": fault(
    races("fill a region", 1000),
    plainRead("Atomics.load(words, at) === 0"),
  ),
  "plain: a sleeper looks at its waker": fault(races("ended by count, capacity 0"), [
    "return Atomics.load(words, this.at + <ThreadWord.Waker>) === 0;",
    "return words[this.at + 16] === 0;",
  ]),
  "plain: an offer is published": fault(races("two senders, capacity 0"), [
    "arena.store(cell + <Cell.Stamp>, stamp);",
    "arena.set(cell + 1, stamp);",
  ]),
  "plain: a cursor is published": fault(races("a broadcast that waits"), [
    "arena.store(at + <Stored.Count>, next <<",
    "arena.set(at, next <<",
  ]),
  "plain: a broadcast's position is written": fault(races("a broadcast that skips"), [
    "if (this.hasSubscribers)",
    "if (false)",
  ]),
  "plain: a mutex is unlocked": fault(races("a mutex among"), [
    "Atomics.store(channel.member.arena.words, channel.lockAddress, 0); this.endpoint",
    "channel.member.arena.set(channel.lockAddress, 0); this.endpoint",
  ]),
  "plain: a subscriber checks its copy with no fence": fault(
    races("a broadcast that skips"),
    without("arena.store(threadAddress(index) + <ThreadWord.Fence>, 0);"),
  ),
  "plain: a snapshot checks a channel with no fence": fault(
    races("a snapshot, while"),
    without("Atomics.store(fence, 0, 0);"),
  ),
};
