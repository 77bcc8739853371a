/** `client.map`: a call for each item of a source, with a bound on the items that are pulled and not yet read. */
import { platform } from "#platform";
import type { Alarm } from "../drivers/alarm.js";
import { enforceLimits } from "../drivers/limits.js";
import { owedTurn } from "../drivers/pace.js";
import type { Cancellable } from "../drivers/signals.js";
import { WaitLimits, isThenable } from "../drivers/wait-limits.js";
import { DisconnectedError, TimeoutError, abortError, describe } from "../errors.js";
import type { Failure } from "../waiting/arm.js";
import type { Endpoint } from "../waiting/endpoint.js";
import { holdThread } from "../waiting/keep-alive.js";
import { type Items, type Step, abandon, hasItems, itemsOf } from "./iterables.js";
import type { MapSettings } from "./map-options.js";
import type { PendingCall } from "./pending-call.js";

/** An item that has been pulled, and whose result has not been read. */
interface Entry {
  /** The item's position in the source. */
  readonly index: number;
  readonly call: PendingCall | undefined;
  /** Returns what the loop yields, or throws what ends it. It is undefined until the call is done. */
  read: (() => unknown) | undefined;
}

/** A queue whose `shift` takes constant time on average, which an array's does not once it is long. */
class Fifo<T> {
  private items: T[] = [];
  private head = 0;

  get first(): T | undefined {
    return this.items.at(this.head);
  }

  get last(): T | undefined {
    return this.head < this.items.length ? this.items.at(-1) : undefined;
  }

  push(item: T): void {
    this.items.push(item);
  }

  pop(): void {
    this.items.pop();
  }

  shift(): void {
    this.head++;
    if (2 * this.head < this.items.length) return;
    this.items = this.items.slice(this.head);
    this.head = 0;
  }
}

const FINISHED = { value: undefined, done: true } as const;

const pastDeadline = (): Error => new TimeoutError("The deadline of map passed before it finished.");

export class Mapping implements AsyncIterableIterator<unknown>, Cancellable {
  /** Whether the last result or the error has been read, or the reader has left. */
  isDone = false;
  readonly #source: object;
  readonly #settings: MapSettings;
  readonly #queue: Endpoint;
  readonly #startCall: (item: unknown) => PendingCall;
  #pulledCount = 0;
  /** How many entries there are. */
  #unreadCount = 0;
  /** The entries in the order in which they are to be read. Without `ordered`, one joins when its call is done. */
  readonly #due = new Fifo<Entry>();
  /** The entries whose calls are not done, in the order of their items. */
  readonly #running = new Set<Entry>();
  /** The `next` calls that are waiting. */
  readonly #readers = new Fifo<(step: Promise<Step>) => void>();
  #items: Items | undefined;
  #state: "unstarted" | "idle" | "pulling" | "stopped" = "unstarted";
  #enforcement: Alarm | undefined;
  /** The clean-up of a source that was released. An error or a `return` waits for it, as in a `for await` loop. */
  #closing: PromiseLike<unknown> | undefined;

  /** Throws unless `source` is iterable. Nothing is pulled until the first result is asked for. */
  constructor(source: unknown, settings: MapSettings, queue: Endpoint, startCall: (item: unknown) => PendingCall) {
    if (!hasItems(source)) throw new TypeError(`map takes an iterable of items, not ${describe(source)}.`);
    this.#source = source;
    this.#settings = settings;
    this.#queue = queue;
    this.#startCall = startCall;
  }

  next(): Promise<Step> {
    const step = new Promise<Step>((resolve) => {
      this.#readers.push(resolve);
      if (this.#state === "unstarted") this.#open();
      this.#advance();
    });
    if (this.#settings.whole.deadline === undefined || !this.#queue.isRefed) return step;
    // The source may keep nothing alive, and the reader is owed an error at the deadline.
    holdThread(1);
    return step.finally(() => holdThread(-1));
  }

  /** Cancels the calls and releases the source. A `next` that is waiting ends. */
  async return(): Promise<Step> {
    if (this.#state === "unstarted") this.#open();
    this.#finish();
    this.#advance();
    await this.#closing;
    return FINISHED;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  /**
   * Called when the signal aborts or the deadline passes. The error is thrown before any result that has not been read.
   */
  cancel(failure: Failure): void {
    // A signal's listener must not run the program's code, such as the source's `return`.
    void Promise.resolve().then(() => {
      if (this.isDone) return;
      this.#dropAfter(undefined);
      this.#fail(failure());
      this.#hurry();
      this.#advance();
    });
    for (const { call } of [...this.#running].reverse()) call?.cancel(failure);
  }

  #open(): void {
    this.#state = "idle";
    try {
      this.#items = itemsOf(this.#source);
      const limits = WaitLimits.of(this.#settings.whole);
      if (!limits.hasTime) throw pastDeadline();
      this.#enforcement = enforceLimits(this, limits, false, () => this.cancel(pastDeadline));
    } catch (error) {
      this.#fail(error);
    }
  }

  /** Resolves the waiting `next` calls whose results are ready, and pulls items while there is room. */
  #advance(): void {
    this.#give();
    while (this.#state === "idle" && this.#unreadCount < this.#settings.ahead) this.#pull();
    // The source may just have ended or failed.
    this.#give();
  }

  #give(): void {
    for (let reader = this.#readers.first; reader; reader = this.#readers.first) {
      if (this.#state === "stopped" && this.#unreadCount === 0) this.#finish();
      else if (!this.#due.first?.read) break;
      this.#readers.shift();
      reader(this.isDone ? Promise.resolve(FINISHED) : this.#takeFirst());
    }
  }

  #takeFirst(): Promise<Step> {
    const { read } = this.#due.first as Entry;
    this.#due.shift();
    this.#unreadCount--;
    try {
      return Promise.resolve({ value: read?.(), done: false });
    } catch (error) {
      this.#finish();
      return Promise.resolve(this.#closing).then(() => Promise.reject(error));
    }
  }

  #pull(): void {
    this.#state = "pulling";
    try {
      const step = (this.#items as Items).next();
      if (!isThenable(step)) return this.#pulled(step);
      void Promise.resolve(step)
        .then((each) => this.#pulled(each))
        .catch((error: unknown) => this.#state === "stopped" || this.#fail(error))
        .then(() => this.#advance());
    } catch (error) {
      this.#fail(error);
    }
  }

  #pulled(step: Step): void {
    if (this.#state !== "pulling") return;
    if (step.done) {
      this.#items = undefined;
      return this.#stop();
    }
    const item = step.value;
    let call: PendingCall;
    try {
      call = this.#startCall(item);
    } catch (error) {
      if (this.isDone) return;
      this.#state = "idle";
      return this.#refuseItem(error);
    }
    // The option `transfer`, or a getter in the item, may have left the loop.
    if (this.isDone) return call.cancel(abortError);
    this.#state = "idle";
    const entry = this.#add(call);
    this.#runUntil(entry, call.done(), () => this.#callEnded(entry, call));
  }

  /** With `settled`, a run of refused items has to be paced as calls are, or no timer or abort could end it. */
  #refuseItem(error: unknown): void {
    const entry = this.#add(undefined);
    const turn = this.#settings.settled ? owedTurn() : undefined;
    if (turn) this.#runUntil(entry, turn, () => this.#rejectItem(entry, error));
    else this.#rejectItem(entry, error);
  }

  /** Calls `end` once `done` has resolved, unless the entry has been dropped meanwhile. */
  #runUntil(entry: Entry, done: Promise<void> | undefined, end: () => void): void {
    this.#running.add(entry);
    void Promise.resolve(done).then(() => {
      if (!this.#running.delete(entry)) return;
      end();
      this.#advance();
    });
  }

  #callEnded(entry: Entry, call: PendingCall): void {
    const { index } = entry;
    if (call.failure) this.#rejectItem(entry, call.error);
    else if (this.#settings.settled) this.#settle(entry, () => ({ status: "fulfilled", value: call.result(), index }));
    else this.#settle(entry, () => call.result());
  }

  #rejectItem(entry: Entry, reason: unknown): void {
    if (!this.#settings.settled || this.#endsEveryCall(reason)) this.#endWith(entry, reason);
    else this.#settle(entry, () => ({ status: "rejected", reason, index: entry.index }));
  }

  /** Whether the error of one item means that no later one could succeed. */
  #endsEveryCall(error: unknown): boolean {
    const queue = this.#queue;
    if (this.#settings.whole.signal?.aborted) return true;
    if (error instanceof DisconnectedError) return queue.isClosed || queue.channel.isDisconnected;
    return queue.isClosed && (error as { code?: unknown } | undefined)?.code === "ERR_CHANNEL_HANDLE_CLOSED";
  }

  /** Adds an error of the source, or of the whole loop, after the items so far. */
  #fail(error: unknown): void {
    this.#endWith(this.#add(undefined), error);
  }

  #add(call: PendingCall | undefined): Entry {
    const entry: Entry = { index: this.#pulledCount, call, read: undefined };
    this.#pulledCount++;
    this.#unreadCount++;
    if (this.#settings.ordered) this.#due.push(entry);
    return entry;
  }

  #settle(entry: Entry, read: () => unknown): void {
    entry.read = read;
    if (!this.#settings.ordered) this.#due.push(entry);
  }

  /** Makes the loop throw `error` when it gets to `entry`. */
  #endWith(entry: Entry, error: unknown): void {
    this.#settle(entry, () => {
      throw error;
    });
    this.#stop();
    this.#dropAfter(entry);
  }

  /**
   * Drops the entries that would be read after `last`, or all of them. It goes backwards, because cancelling an earlier
   * call would make room in the queue for a later one.
   */
  #dropAfter(last: Entry | undefined): void {
    if (!this.#settings.ordered) for (const entry of [...this.#running].reverse()) this.#drop(entry);
    for (let entry = this.#due.last; entry && entry !== last; entry = this.#due.last) {
      this.#due.pop();
      this.#drop(entry);
    }
  }

  #drop(entry: Entry): void {
    this.#running.delete(entry);
    this.#unreadCount--;
    entry.call?.cancel(abortError);
    entry.call?.dropUnread();
  }

  /** Pulls no more, and releases the source unless it has ended. */
  #stop(): void {
    const items = this.#items;
    const isPulling = this.#state === "pulling";
    this.#state = "stopped";
    this.#items = undefined;
    if (items) this.#closing = abandon(items);
    // A generator does not start its clean-up until it has yielded the pending item, which may be never.
    if (isPulling) this.#hurry();
  }

  /** Limits the wait for the source's clean-up to one turn of the event loop. */
  #hurry(): void {
    this.#closing &&= Promise.race([this.#closing, platform.nextTurn()]);
  }

  #finish(): void {
    this.isDone = true;
    this.#enforcement?.cancel();
    this.#enforcement = undefined;
    this.#dropAfter(undefined);
    this.#stop();
  }
}
