// A simulated pool: threads, calls and a clock around the supervisor's real policy. It checks the rules that must hold
// at every step. history.js supplies the faults, and checks what must happen in the end.
import assert from "node:assert/strict";
import { decide } from "../../build/pool/policy/policy.js";
import { initialState } from "../../build/pool/policy/state.js";

/** How threads behave with no fault. `startFails` is how a starting thread exits, if it does. */
export const HEALTHY = { startFails: undefined, startMs: 30, teardownMs: 5, killMs: 1 };
/** The supervisor checks this often while calls are open. The simulation makes only the first check after a change. */
const POLL_MS = 100;

export class World {
  now = 0;
  faults = { ...HEALTHY };
  /** Each has a `stage`: "starting", "serving", "retiring" or "killed". */
  threads = [];
  /** The queue, with the cancelled calls that no thread has discarded yet. */
  queue = [];
  wait = undefined;
  hasEnded = false;
  #state;
  #timers = [];
  #checkAt = 0;
  #isClosed = false;
  #calls = 0;
  #most = 0;
  #fewest = 0;
  #observe;

  /** `observe(state, event, action, now)` is called for each step of the policy. */
  constructor(limits, observe) {
    this.limits = limits;
    this.#state = initialState(limits);
    this.#observe = observe;
  }

  /** The threads that count towards the pool's size. */
  get active() {
    return this.threads.filter(({ stage }) => stage === "starting" || stage === "serving");
  }

  after(ms, run) {
    if (ms === Infinity) return;
    const at = this.now + ms;
    const index = this.#timers.findLastIndex((timer) => timer.at > at);
    this.#timers.splice(index + 1, 0, { at, run });
  }

  runFor(ms) {
    const end = this.now + ms;
    for (;;) {
      const timerAt = this.#timers.at(-1)?.at ?? Infinity;
      if (Math.min(timerAt, this.#checkAt) > end) break;
      this.now = Math.min(timerAt, this.#checkAt);
      if (timerAt === this.now) this.#timers.pop().run();
      else this.#update();
      this.#serve();
    }
    this.now = end;
  }

  /** A call that `computes` keeps its thread from taking others. `then` is "crash" or "retire". */
  call({ ms, timeout = Infinity, computes = false, then = undefined }) {
    const call = { ms, computes, then, outcome: undefined, cancelledAt: undefined, thread: undefined };
    if (this.#isClosed) return { outcome: "closed" };
    this.queue.push(call);
    this.#count(1);
    this.after(timeout, () => this.#cancel(call));
    if (this.#calls > this.wait.callLimit) this.#event({ type: "request" });
    else this.#checkWithin(POLL_MS);
    this.after(0, () => {});
    return call;
  }

  close() {
    this.#isClosed = true;
    this.#event({ type: "close" });
  }

  terminate() {
    this.#isClosed = true;
    if (!this.#event({ type: "terminate" })) return;
    for (const thread of this.threads) if (thread.stage !== "killed") this.#kill(thread);
    this.#refuse();
  }

  // The supervisor's part.

  #tell(event) {
    const { state, action } = decide(this.#state, event, this.now);
    this.#observe?.(this.#state, event, action, this.now);
    this.#state = state;
    return action;
  }

  #event(event) {
    this.#checkWithin(0);
    return this.#tell(event);
  }

  #checkWithin(ms) {
    this.#checkAt = Math.min(this.#checkAt, this.now + ms);
  }

  #update() {
    this.#checkAt = Infinity;
    for (let steps = 0; !this.hasEnded; steps++) {
      assert(steps < 100, "An update does not end");
      const action = this.#tell({ type: "check", load: this.#load() });
      const thread = this.threads.find(({ id }) => id === action.id);
      if (action.type === "wait") return this.#onWait(action);
      if (action.type === "start") this.#start(action.id);
      if (action.type === "stop") this.#stop(thread);
      if (action.type === "kill") this.#killFor(action.reason, thread);
      if (action.type === "end") this.hasEnded = true;
    }
    assert(this.#isClosed && this.threads.length === 0 && this.#calls === 0, "The pool ended too soon");
  }

  #load() {
    const busy = new Set();
    const runaways = new Map();
    for (const { id, running } of this.threads) {
      if (running.length > 0) busy.add(id);
      for (const call of running) {
        if (call.cancelledAt < (runaways.get(id)?.cancelledAt ?? Infinity)) runaways.set(id, call);
      }
    }
    const calls = this.#calls;
    const queued = this.queue.reduce((count, { outcome }) => count + Number(!outcome), 0);
    const isQueueEmpty = this.queue.length === 0;
    const load = { calls, mostCalls: this.#most, fewestCalls: this.#fewest, queued, isQueueEmpty, busy, runaways };
    this.#most = calls;
    this.#fewest = calls;
    return load;
  }

  #onWait(wait) {
    assert(wait.until > this.now, "The supervisor would spin");
    this.wait = wait;
    this.#checkAt = wait.until;
    for (const { running } of this.threads) {
      const isOverdue = ({ cancelledAt }) => this.now >= cancelledAt + this.limits.killAfter;
      assert(!running.some(isOverdue), "A runaway outlived killAfter");
    }
    if (!wait.refusesCalls) return;
    assert(!this.threads.some(({ stage }) => stage === "serving"), "Calls are refused though a thread serves");
    this.#refuse();
  }

  #refuse() {
    for (const call of this.queue.splice(0)) if (!call.outcome) this.#end(call, "refused");
  }

  #start(id) {
    const { maxSize } = this.limits;
    const ending = this.threads.filter(({ running }) => running.length === 0).filter((t) => !this.active.includes(t));
    assert(this.active.length < maxSize, "More than maxSize threads");
    assert(ending.length <= Math.max(4, maxSize), "Threads pile up");
    const thread = { id, stage: "starting", running: [], idleSince: this.now, isSetUp: false };
    const { startFails, startMs } = this.faults;
    this.threads.push(thread);
    this.after(startMs, () => {
      if (thread.stage === "killed") return;
      if (startFails) return this.#exit(thread, startFails);
      thread.isSetUp = true;
      this.#event({ type: "ready", id });
      if (thread.stage === "starting") thread.stage = "serving";
      else this.#retire(thread);
    });
  }

  #stop(thread) {
    const others = this.active.filter((other) => other !== thread);
    assert(thread.running.length === 0, "A busy thread was stopped");
    assert(this.#isClosed || thread.stage === "starting" || others.length >= this.limits.size, "Fewer than size");
    assert(
      thread.stage === "starting" || others.every(({ stage }) => stage === "serving"),
      "A warm thread was stopped",
    );
    if (thread.isSetUp) this.#retire(thread);
    else thread.stage = "retiring";
    thread.idleSince = this.now;
  }

  #killFor(reason, thread) {
    const { killAfter } = this.limits;
    const hasRunaway = thread.running.some(({ cancelledAt }) => this.now >= cancelledAt + killAfter);
    const graceMs = thread.isSetUp ? 5000 : 1500;
    const isHung = thread.stage === "retiring" && thread.running.length === 0 && this.now >= thread.idleSince + graceMs;
    assert(reason === "runaway" ? hasRunaway : isHung, "A healthy thread was killed");
    this.#kill(thread);
  }

  #kill(thread) {
    thread.stage = "killed";
    for (const call of thread.running.splice(0)) this.#end(call, "lost");
    this.after(this.faults.killMs, () => this.#exit(thread, "died"));
  }

  // The part of the threads and the calls.

  #serve() {
    for (const thread of this.threads) {
      const { running } = thread;
      const hasRoom = () => running.length < this.limits.concurrency && !running.some(({ computes }) => computes);
      while (thread.stage === "serving" && this.queue.length > 0 && hasRoom()) this.#run(thread, this.queue.shift());
      if (thread.stage === "serving" && this.#isClosed && this.queue.length === 0) this.#retire(thread);
    }
  }

  #run(thread, call) {
    if (call.outcome) return;
    call.thread = thread;
    thread.running.push(call);
    if (call.then === "retire") this.#retire(thread);
    this.after(call.ms, () => {
      if (!thread.running.includes(call)) return;
      if (call.then === "crash") return this.#exit(thread, "threw");
      thread.running.splice(thread.running.indexOf(call), 1);
      this.#end(call, "answered");
      this.#tearDownIfDone(thread);
    });
  }

  #cancel(call) {
    if (call.outcome) return;
    if (!call.thread) return this.#end(call, "timed out");
    call.outcome = "timed out";
    call.cancelledAt = this.now;
    this.#checkWithin(Math.min(this.limits.killAfter, POLL_MS));
  }

  #end(call, outcome) {
    call.outcome ??= outcome;
    this.#count(-1);
    this.#checkWithin(this.#isClosed ? 0 : POLL_MS);
  }

  #count(change) {
    this.#calls += change;
    this.#most = Math.max(this.#most, this.#calls);
    this.#fewest = Math.min(this.#fewest, this.#calls);
  }

  #retire(thread) {
    thread.stage = "retiring";
    this.#event({ type: "retiring", id: thread.id });
    this.#tearDownIfDone(thread);
  }

  #tearDownIfDone(thread) {
    if (thread.stage !== "retiring" || thread.running.length > 0) return;
    thread.idleSince = this.now;
    this.after(this.faults.teardownMs, () => thread.stage === "retiring" && this.#exit(thread, "returned"));
  }

  #exit(thread, how) {
    const wasInCall = thread.running.length > 0;
    const isDeath = thread.stage !== "killed" && how !== "returned";
    this.threads.splice(this.threads.indexOf(thread), 1);
    for (const call of thread.running.splice(0)) this.#end(call, "lost");
    const action = this.#event({ type: "exit", id: thread.id, how, wasInCall });
    assert.equal(action?.type === "report", isDeath, "Deaths, and only deaths, are reported");
  }
}
