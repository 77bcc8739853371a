// Lets one thread run at a time, in an order that a seed decides, as Rust's loom and shuttle do.
//
// A thread may lose its turn at any step in shared memory. Waiting and time are simulated, so that a run depends on
// the seed alone, and so that "every thread waits" is known at once.
import { real } from "../support/atomics.js";
import { GOLDEN_STEP, scramble } from "../support/random.js";

export const MAX_THREADS = 4;
const NOBODY = -1;
const DEADLOCK = -2;

/** Longer sleeps end in a look for dead or idle threads. They count as endless, and so cannot hide a lost wake-up. */
const ENDLESS_MS = 35;
/** Between two schedules, every sleep that is still under way ends. */
const BREAK_MS = 1000;
const STEP_MS = 0.001;
const MAX_STEPS = 200_000;

const [TICKS, RANDOM, STEPS, TRACE, SWITCH_ODDS, STANDSTILL, THREADS] = [0, 1, 2, 3, 4, 5, 8];
const [UNWANTED, EXPECTED, REACHED] = [0, 1, 2];
/** Each thread's words: its status, the words that its `wait` and `waitAsync` are on, and whether it may run. */
const [STATUS, WAITS_ON, LISTENS_ON, HAS_TURN, WORDS] = [0, 1, 2, 3, 4];
const [DONE, READY, BLOCKED, IDLE] = [0, 1, 2, 3];
const [NO_WORD, NOTIFIED] = [0, -1];

const addressOf = (thread, field) => THREADS + thread * WORDS + field;

export class Scheduler {
  /** `times` holds the clock, then each thread's deadline. */
  constructor(buffers = [new SharedArrayBuffer(256), new SharedArrayBuffer(8 * (MAX_THREADS + 1))]) {
    this.buffers = buffers;
    this.words = new Int32Array(buffers[0]);
    this.times = new Float64Array(buffers[1]);
  }

  now = () => this.times[0];
  random = () => scramble((this.words[RANDOM] = (this.words[RANDOM] + GOLDEN_STEP) | 0)) / 2 ** 32;
  /** A number above all that any thread has drawn so far. */
  tick = () => ++this.words[TICKS];

  /** A hash of who ran when. Equal seeds give equal traces. */
  get trace() {
    return this.words[TRACE];
  }

  begin(seed, threads) {
    this.words[RANDOM] = seed;
    this.words[STANDSTILL] = UNWANTED;
    this.times[0] += BREAK_MS;
    this.words[STEPS] = this.words[TICKS] = 0;
    // Rare switches find bugs that need one thread to go far while another stands still; frequent ones the rest.
    this.words[SWITCH_ODDS] = [3, 10, 30, 100][Math.floor(this.random() * 4)];
    for (let thread = 0; thread < threads; thread++) this.#set(thread, STATUS, READY);
    this.#set(Math.floor(this.random() * threads), HAS_TURN, 1);
  }

  awaitTurn(me) {
    const turn = addressOf(me, HAS_TURN);
    while (real.exchange(this.words, turn, 0) === 0) real.wait(this.words, turn, 0);
  }

  step(me) {
    if (++this.words[STEPS] > MAX_STEPS) throw new Error("Livelock: the threads run, and never finish");
    this.times[0] += STEP_MS;
    if (this.random() * this.words[SWITCH_ODDS] < 1) this.#pass(me);
  }

  /** Blocks until `word` is notified, or time is up. */
  wait(me, word, ms) {
    this.#set(me, WAITS_ON, word);
    // A sleep on no word is a pause between retries, which waits for no wake-up and so cannot hide a lost one.
    const ends = ms < ENDLESS_MS || word === NO_WORD;
    this.#suspend(me, BLOCKED, ends ? this.now() + ms : Infinity);
    const wasNotified = this.#get(me, WAITS_ON) === NOTIFIED;
    this.#set(me, WAITS_ON, NO_WORD);
    return wasNotified ? "ok" : "timed-out";
  }

  listen(me, word) {
    this.#set(me, LISTENS_ON, word);
  }

  /** Stands in for an event loop with nothing to do. True if the `waitAsync` was notified. */
  idle(me, deadline) {
    if (this.#get(me, LISTENS_ON) !== NOTIFIED)
      this.#suspend(me, IDLE, deadline - this.now() < ENDLESS_MS ? deadline : Infinity);
    const wasNotified = this.#get(me, LISTENS_ON) === NOTIFIED;
    if (wasNotified) this.#set(me, LISTENS_ON, NO_WORD);
    return wasNotified;
  }

  /** Gives the number of waits that it ended. */
  notify(word) {
    let woken = 0;
    for (let thread = 0; thread < MAX_THREADS; thread++) {
      for (const [field, status] of [
        [WAITS_ON, BLOCKED],
        [LISTENS_ON, IDLE],
      ]) {
        if (this.#get(thread, field) !== word) continue;
        this.#set(thread, field, NOTIFIED);
        if (this.#get(thread, STATUS) === status) this.#set(thread, STATUS, READY);
        woken++;
      }
    }
    return woken;
  }

  /** The next time that every thread waits is no deadlock: it ends their waits instead. */
  expectStandstill() {
    this.words[STANDSTILL] = EXPECTED;
  }

  get hasStoodStill() {
    return this.words[STANDSTILL] === REACHED;
  }

  finish(me) {
    this.#set(me, STATUS, DONE);
    this.#handOver(this.#choose());
  }

  #suspend(me, status, deadline) {
    this.times[1 + me] = deadline;
    this.#set(me, STATUS, status);
    this.#pass(me);
  }

  #pass(me) {
    const next = this.#choose();
    if (next === me) return;
    this.#handOver(next);
    this.awaitTurn(me);
  }

  #handOver(next) {
    this.words[TRACE] = scramble(this.words[TRACE] + this.words[STEPS]) + next;
    if (next === DEADLOCK) this.onDeadlock();
    if (next < 0) return;
    real.store(this.words, addressOf(next, HAS_TURN), 1);
    real.notify(this.words, addressOf(next, HAS_TURN));
  }

  /** A ready thread, or now and then one whose time is up, which moves the clock on. */
  #choose() {
    const ready = [];
    let [soonest, deadline, otherwise] = [NOBODY, Infinity, NOBODY];
    for (let thread = 0; thread < MAX_THREADS; thread++) {
      const status = this.#get(thread, STATUS);
      if (status === READY) ready.push(thread);
      if (status === READY || status === DONE) continue;
      otherwise = DEADLOCK;
      if (this.times[1 + thread] < deadline) [soonest, deadline] = [thread, this.times[1 + thread]];
    }
    if (soonest !== NOBODY && (ready.length === 0 || deadline <= this.now() || this.random() < 0.2)) {
      this.times[0] = Math.max(this.now(), deadline);
      this.#set(soonest, STATUS, READY);
      return soonest;
    }
    if (ready.length > 0) return ready[Math.floor(this.random() * ready.length)];
    if (this.words[STANDSTILL] !== EXPECTED) return otherwise;
    this.words[STANDSTILL] = REACHED;
    for (let thread = 0; thread < MAX_THREADS; thread++) {
      if (this.#get(thread, STATUS) === IDLE) this.#set(thread, STATUS, READY);
    }
    return this.#choose();
  }

  #get(thread, field) {
    return this.words[addressOf(thread, field)];
  }

  #set(thread, field, value) {
    this.words[addressOf(thread, field)] = value;
  }
}
