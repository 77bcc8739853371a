// Decides which accesses to shared memory are ordered by happens-before, with vector clocks.
//
// An atomic read is ordered after the atomic write whose value it gets, and so after all that the writer had done or
// seen. Nothing else orders two threads. Two accesses to one word race if they are not ordered, at least one is a write,
// and at least one is plain. The clocks are in memory that all threads share, and only one thread runs at a time.
import { MAX_THREADS } from "../scheduler.js";

/** The kind of an access is a sum of these. */
export const [READ, WRITE, ATOMIC] = [0, 1, 2];
const KINDS = 4;

const conflicts = (kind, other) => ((kind | other) & WRITE) !== 0 && (kind & other & ATOMIC) === 0;
const CONFLICTING = Array.from({ length: KINDS }, (_, kind) => [0, 1, 2, 3].filter((other) => conflicts(kind, other)));

/** More than the checked allocator grows an arena to. The system gives memory only to the part that is touched. */
const MAX_WORDS = 13_000_000;

/** For each word: the clock that its value carries, then a time and a site for each thread's last access of each kind. */
const HISTORY = MAX_THREADS;
const RECORD = HISTORY + 2 * MAX_THREADS * KINDS;
/** The threads' own clocks come first. */
const RECORDS = MAX_THREADS * MAX_THREADS;

function recordOf(address) {
  if (address >= MAX_WORDS) throw new RangeError(`The race detector has no record for the word at ${address}`);
  return RECORDS + address * RECORD;
}

const historyOf = (record, thread, kind) => record + HISTORY + 2 * (thread * KINDS + kind);

export class Clocks {
  constructor(buffer = new SharedArrayBuffer(4 * (RECORDS + MAX_WORDS * RECORD))) {
    this.buffer = buffer;
    this.words = new Int32Array(buffer);
  }

  /** Orders all that has happened before all that is to come, as the messages between two schedules do. */
  synchronizeAll() {
    const { words } = this;
    for (let thread = 0; thread < MAX_THREADS; thread++) {
      for (let other = 0; other < MAX_THREADS; other++)
        words[other * MAX_THREADS + thread] = words[thread * (MAX_THREADS + 1)];
      words[thread * (MAX_THREADS + 1)]++;
    }
  }

  /** Notes an access by `me`. Gives `{ thread, kind, site }` for an earlier one that it races with, if any. */
  access(me, address, kind, site) {
    const [{ words }, record, clock] = [this, recordOf(address), me * MAX_THREADS];
    words[historyOf(record, me, kind)] = words[clock + me];
    words[historyOf(record, me, kind) + 1] = site;
    for (let thread = 0; thread < MAX_THREADS; thread++) {
      for (const other of CONFLICTING[kind]) {
        const at = historyOf(record, thread, other);
        if (words[at] > words[clock + thread]) return { thread, kind: other, site: words[at + 1] };
      }
    }
  }

  /** `me` has read the word atomically. */
  acquire(me, address) {
    const [{ words }, record, clock] = [this, recordOf(address), me * MAX_THREADS];
    for (let thread = 0; thread < MAX_THREADS; thread++)
      words[clock + thread] = Math.max(words[clock + thread], words[record + thread]);
  }

  /** `me` has written the word atomically. */
  release(me, address) {
    const [{ words }, record, clock] = [this, recordOf(address), me * MAX_THREADS];
    for (let thread = 0; thread < MAX_THREADS; thread++) words[record + thread] = words[clock + thread];
    words[clock + me]++;
  }

  /** The word was written plainly, so reading it orders nothing. */
  forget(address) {
    const [{ words }, record] = [this, recordOf(address)];
    for (let thread = 0; thread < MAX_THREADS; thread++) words[record + thread] = 0;
  }
}
