// Threads that share a mutex and a semaphore, with random kills, aborts and timeouts.
//
//   node spec/soak/locks.js [--kills N]
//
// SEED fixes the choices, not the timing. This script is also each of its threads.
import assert from "node:assert/strict";
import { setTimeout as delay } from "node:timers/promises";
import { parseArgs } from "node:util";
import { isMainThread } from "node:worker_threads";
import { Mutex, Semaphore } from "crosslane";
import { spawn } from "crosslane/node";
import { SEED, randomFrom } from "../support/random.js";
import { closeAll, range, until } from "../support/tools.js";

const [THREADS, PERMITS] = [4, 2];
/** Shared words: a flag to stop, and the newest count that a holder of the mutex has seen or has stored. */
const [STOP, SEEN, STORED] = [0, 1, 2];
/** Then two words for each thread: whether it holds a permit, and how many rounds it has made. */
const holdsAt = (me) => 3 + 2 * me;
const roundsAt = (me) => 4 + 2 * me;

/** A torn store would not match its count. */
const textOf = (count) => `${count},`.repeat(count % 7 === 0 ? 200 : 2);

/** Takes a lock in a way that `random` picks. Gives undefined if that wait was cancelled. */
async function take(lock, [name, tryName], random) {
  const ways = [
    () => lock[name](),
    () => lock[`${name}Blocking`](),
    () => lock[tryName](),
    () => lock[name]({ timeout: random.fraction() }),
    () => lock[`${name}Blocking`]({ timeout: random.fraction() / 10 }),
    () => {
      const controller = new AbortController();
      queueMicrotask(() => controller.abort());
      return lock[name]({ signal: controller.signal });
    },
  ];
  try {
    return await random.pick(ways)();
  } catch (error) {
    assert.match(error.name, /^(Abort|Timeout)Error$/);
  }
}

function increment(guard, words) {
  const { count, text } = guard.value;
  assert.equal(text, textOf(count));
  assert(count >= Atomics.load(words, STORED), "A value that was stored is lost");
  const seen = Atomics.exchange(words, SEEN, count);
  // Only a thread that died with its guard can have seen this count before.
  assert(count === seen + 1 || (count === seen && guard.wasAbandoned), `The count ${count} came after ${seen}`);
  guard.value = { count: count + 1, text: textOf(count + 1) };
  guard.close();
  Atomics.store(words, STORED, count + 1);
}

export default async function work({ mutex, semaphore, words, me, seed }) {
  for (const random = randomFrom(seed); Atomics.load(words, STOP) === 0; Atomics.add(words, roundsAt(me), 1)) {
    const permit = random.below(2) === 0 && (await take(semaphore, ["acquire", "tryAcquire"], random));
    if (permit) {
      // The main thread clears a victim's word before it kills it, and the word then stays clear.
      Atomics.compareExchange(words, holdsAt(me), 0, 1);
      const holders = range(THREADS).filter((each) => Atomics.load(words, holdsAt(each)) === 1);
      // One pass may count a thread that has let go since, beside the one that followed it.
      const isCrowded = () => holders.every((each) => Atomics.load(words, holdsAt(each)) === 1);
      assert(holders.length <= PERMITS || !range(1000).every(isCrowded), "Too many threads hold a permit");
    }
    const guard = await take(mutex, ["lock", "tryLock"], random);
    if (guard) increment(guard, words);
    Atomics.compareExchange(words, holdsAt(me), 1, 0);
    if (permit) permit.close();
  }
}

async function soak(kills) {
  const { bytesInUse, threadsOnRecord } = await import("../support/memory.js");
  const [random, before] = [randomFrom(SEED), bytesInUse()];
  const [mutex, semaphore] = [new Mutex({ count: 0, text: textOf(0) }), new Semaphore(PERMITS)];
  const words = new Int32Array(new SharedArrayBuffer(4 * holdsAt(THREADS)));
  words[SEEN] = -1;
  const start = (me) => {
    Atomics.store(words, holdsAt(me), 0);
    const data = { mutex: mutex.clone(), semaphore: semaphore.clone(), words, me, seed: random.below(2 ** 31) };
    const thread = spawn(new URL(import.meta.url), data);
    // Any failure but a kill is unhandled, and ends the run.
    const ended = thread.join().catch((error) => assert(Atomics.load(words, holdsAt(me)) < 0 && error.threadId, error));
    return { thread, ended };
  };
  const members = range(THREADS).map(start);
  for (let kill = 0; kill < kills; kill++) {
    // No thread may starve or hang.
    const rounds = range(THREADS).map((me) => Atomics.load(words, roundsAt(me)));
    await until(() => rounds.every((count, me) => Atomics.load(words, roundsAt(me)) > count + 20));
    await delay(random.below(3));
    const me = random.below(THREADS);
    Atomics.store(words, holdsAt(me), -1);
    await Promise.all([members[me].thread.terminate(), members[me].ended]);
    members[me] = start(me);
  }
  Atomics.store(words, STOP, 1);
  await Promise.all(members.map(({ ended }) => ended));
  await until(() => threadsOnRecord() === 1);
  const guard = mutex.tryLock();
  const { count } = guard.value;
  increment(guard, words);
  assert.equal(semaphore.available, PERMITS);
  closeAll(mutex, semaphore);
  assert.equal(bytesInUse(), before);
  console.log(`${count} stores and ${kills} kills accounted for`);
}

if (isMainThread) {
  console.log(`SEED=${SEED}`);
  await soak(Number(parseArgs({ options: { kills: { type: "string", default: "1000" } } }).values.kills));
}
