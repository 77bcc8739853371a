// A semaphore or a mutex beside a model of it: a list of holders, and a queue of waiting calls.
import assert from "node:assert/strict";
import { Mutex, Semaphore, adopt, snapshot } from "crosslane";
import { closeAll, nextTurn, tracked } from "../support/tools.js";

const MOST_TURNS = 100;

export class LockModel {
  #handles;
  /** The permits or the guard that are out. */
  #held = [];
  #waiting = [];
  #value = "initial";

  /** With no `permits`, it is a mutex. */
  constructor(permits) {
    this.isMutex = permits === undefined;
    this.permits = permits ?? 1;
    const options = { name: "model" };
    this.#handles = [this.isMutex ? new Mutex(this.#value, options) : new Semaphore(permits, options)];
  }

  /** `choose(n)` gives a number below `n`. */
  async step(action, choose) {
    const pick = (list) => list[choose(list.length || 1)];
    const [handle, held, call] = [this.#handles, this.#held, this.#waiting].map(pick);
    const [acquire, tryAcquire] = this.isMutex ? ["lock", "tryLock"] : ["acquire", "tryAcquire"];
    const expectIfFree = (got) => (this.#isFree ? this.#hold(got) : assert.equal(got, undefined));
    const actions = {
      acquire: () => {
        const controller = new AbortController();
        this.#waiting.push({ handle, controller, outcome: tracked(handle[acquire]({ signal: controller.signal })) });
      },
      tryAcquire: () => expectIfFree(handle[tryAcquire]()),
      acquireNow: async () =>
        expectIfFree(await handle[acquire]({ timeout: 0 }).catch(({ name }) => assert.equal(name, "TimeoutError"))),
      release: () => held && this.#release(held, "x".repeat(choose(800))),
      releaseUnstorable: () => held && this.#release(held, Symbol()),
      abort: () => call && (call.controller.abort(), this.#expectFailure([call], "AbortError")),
      clone: () => this.#handles.push(handle.clone()),
      share: () => this.#handles.push(adopt(handle.share())),
      move: () => {
        if (this.#callsOn(handle).length > 0) assert.throws(() => handle.transfer(), /pending operations/);
        else this.#handles[this.#handles.indexOf(handle)] = adopt(handle.transfer());
      },
      close: () => this.#handles.length > 1 && this.#close(handle),
    };
    await actions[action]();
    await this.#compare();
  }

  async finish() {
    for (const handle of this.#handles) await this.#close(handle);
    closeAll(this.#held);
    assert.equal(this.#shown, undefined);
  }

  get #isFree() {
    return this.#held.length < this.permits;
  }

  get #shown() {
    return snapshot().channels.find(({ name }) => name === "model")?.lock;
  }

  #callsOn(handle) {
    return this.#waiting.filter((call) => call.handle === handle);
  }

  #hold(got) {
    assert(got, "A free lock was refused");
    if (this.isMutex) assert.deepEqual([got.value, got.wasAbandoned], [this.#value, false]);
    this.#held.push(got);
  }

  #release(held, value) {
    this.#held = this.#held.filter((other) => other !== held);
    if (!this.isMutex) return held.close();
    held.value = value;
    if (typeof value === "symbol") return assert.throws(() => held.close(), { code: "ERR_CHANNEL_ENCODE" });
    held.close();
    this.#value = value;
  }

  #close(handle) {
    this.#handles = this.#handles.filter((other) => other !== handle);
    handle.close();
    return this.#expectFailure(this.#callsOn(handle), "ChannelError");
  }

  async #expectFailure(calls, name) {
    this.#waiting = this.#waiting.filter((call) => !calls.includes(call));
    for (const call of calls) assert.equal((await outcomeOf(call)).error?.name, name);
  }

  async #compare() {
    while (this.#isFree && this.#waiting.length > 0) this.#hold((await outcomeOf(this.#waiting.shift())).value);
    assert(!this.#waiting.some(({ outcome }) => outcome.isSettled), "A call ended, though it had to wait");
    const { holders, waiters } = this.#shown;
    assert.deepEqual([holders.length, waiters.length], [this.#held.length, this.#waiting.length]);
    if (!this.isMutex) assert.equal(this.#handles[0].available, this.permits - this.#held.length);
  }
}

async function outcomeOf({ outcome }) {
  for (let turns = 0; !outcome.isSettled; turns++) {
    assert(turns < MOST_TURNS, "A call waits, though it could proceed");
    await nextTurn();
  }
  return outcome;
}
