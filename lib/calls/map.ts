/** `client.map`: a call for each item of a source, with a bound on the items that are pulled and not yet read. */
import { platform } from "#platform";
import type { Cancellable } from "../drivers/signals.js";
import { type Wait, WaitLimits, checkSignal, isThenable } from "../drivers/wait-limits.js";
import { TimeoutError, abortError, checkInteger, describe } from "../errors.js";
import { checkOptions } from "../options.js";
import { type Items, type Step, abandon, hasItems, itemsOf } from "./iterables.js";
import { enforceLimits } from "./limits.js";
import type { PendingCall } from "./pending-call.js";

/**
 * The options of `map`. A `timeout` or a `timer` applies anew to each call; a `signal` or a `deadline` ends them all.
 */
export interface MapOptions extends Wait {
  /** The most items that may be pulled from the source and not yet read. The default keeps the threads busy. */
  ahead?: number | undefined;
  /** Whether results come in the order of their items, as they do by default. If false, each comes when it is ready. */
  ordered?: boolean | undefined;
}

const MAP_OPTIONS = ["ahead", "ordered", "timeout", "signal", "deadline", "timer"];

/** An item that has been pulled, and whose result has not been read. */
interface Entry {
  readonly call: PendingCall | undefined;
  /** Returns the result or throws the error. It is undefined until the call is done. */
  read: (() => unknown) | undefined;
}

const FINISHED = { value: undefined, done: true } as const;

export class Mapping implements AsyncIterableIterator<unknown>, Cancellable {
  /** Whether the last result or the error has been read, or the reader has left. */
  isDone = false;
  readonly #source: object;
  readonly #startCall: (item: unknown, wait: Wait) => PendingCall;
  readonly #ahead: number;
  readonly #isOrdered: boolean;
  readonly #wait: Wait;
  /** In the order of their items. */
  readonly #entries = new Set<Entry>();
  /**
   * The entries in the order in which they are to be read, from `#nextDue` on. Without `ordered`, an entry joins when
   * its outcome is known.
   */
  #due: Entry[] = [];
  #nextDue = 0;
  /** The `next` calls that are waiting. */
  readonly #readers: ((step: Promise<Step>) => void)[] = [];
  #items: Items | undefined;
  #state: "unstarted" | "idle" | "pulling" | "stopped" = "unstarted";
  #stopEnforcing: (() => void) | undefined;
  /** The clean-up of a source that was released. An error or a `return` waits for it, as in a `for await` loop. */
  #closing: PromiseLike<unknown> | undefined;

  /** Throws for bad arguments. Nothing is pulled until the first result is asked for. */
  constructor(
    source: unknown,
    options: MapOptions | undefined,
    defaultAhead: number,
    startCall: (item: unknown, wait: Wait) => PendingCall,
  ) {
    if (!hasItems(source)) throw new TypeError(`map takes an iterable of items, not ${describe(source)}.`);
    checkOptions("options", options, MAP_OPTIONS);
    const { ahead = defaultAhead, ordered = true, signal, timeout, deadline, timer } = options ?? {};
    if (typeof ordered !== "boolean") throw new TypeError(`ordered must be true or false, not ${describe(ordered)}.`);
    checkSignal(signal);
    WaitLimits.of({ timeout, deadline, timer });
    this.#source = source;
    this.#startCall = startCall;
    this.#ahead = checkInteger("ahead", ahead, 1);
    this.#isOrdered = ordered;
    this.#wait = { signal, timeout, deadline, timer };
  }

  next(): Promise<Step> {
    return new Promise((resolve) => {
      this.#readers.push(resolve);
      if (this.#state === "unstarted") this.#open();
      this.#advance();
    });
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
  cancel(failure: () => unknown): void {
    // A signal's listener must not run the program's code, such as the source's `return`.
    void Promise.resolve().then(() => {
      if (this.isDone) return;
      this.#dropAfter(undefined);
      this.#fail(failure());
      this.#hurry();
      this.#advance();
    });
  }

  #open(): void {
    this.#state = "idle";
    try {
      const { signal, deadline } = this.#wait;
      this.#items = itemsOf(this.#source);
      const timeOut = (): void => this.cancel(() => new TimeoutError("The deadline of map passed before it finished."));
      this.#stopEnforcing = enforceLimits(this, WaitLimits.of({ signal, deadline }), timeOut);
    } catch (error) {
      this.#fail(error);
    }
  }

  /** Resolves the waiting `next` calls whose results are ready, and pulls items while there is room. */
  #advance(): void {
    this.#give();
    while (this.#state === "idle" && this.#entries.size < this.#ahead) this.#pull();
    // The source may just have ended or failed.
    this.#give();
  }

  #give(): void {
    while (this.#readers.length > 0) {
      const entry = this.#due[this.#nextDue];
      if (this.#state === "stopped" && this.#entries.size === 0) this.#finish();
      else if (!entry?.read) break;
      this.#readers.shift()?.(this.isDone ? Promise.resolve(FINISHED) : this.#take(entry));
    }
  }

  #take(entry: Entry): Promise<Step> {
    this.#entries.delete(entry);
    if (2 * ++this.#nextDue >= this.#due.length) [this.#due, this.#nextDue] = [this.#due.slice(this.#nextDue), 0];
    try {
      return Promise.resolve({ value: entry.read?.(), done: false });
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
    const call = this.#startCall(step.value, this.#wait);
    const entry = this.#add(call);
    this.#state = "idle";
    void Promise.resolve(call.done()).then(() => {
      if (!this.#entries.has(entry)) return;
      this.#settle(entry, () => call.result(), call.failure !== undefined);
      this.#advance();
    });
  }

  /** Adds an error of the source, or of a call that could not be made, after the items so far. */
  #fail(error: unknown): void {
    const read = (): never => {
      throw error;
    };
    this.#settle(this.#add(undefined), read, true);
  }

  #add(call: PendingCall | undefined): Entry {
    const entry: Entry = { call, read: undefined };
    this.#entries.add(entry);
    if (this.#isOrdered) this.#due.push(entry);
    return entry;
  }

  #settle(entry: Entry, read: () => unknown, hasFailed: boolean): void {
    entry.read = read;
    if (!this.#isOrdered) this.#due.push(entry);
    if (!hasFailed) return;
    this.#stop();
    if (this.#isOrdered) this.#dropAfter(entry);
    else for (const each of [...this.#entries].reverse()) if (!each.read) this.#drop(each);
  }

  /**
   * Drops the entries that follow `last`, or all of them. It goes backwards, because cancelling an earlier call would
   * make room in the queue for a later one.
   */
  #dropAfter(last: Entry | undefined): void {
    const entries = [...this.#entries];
    for (const entry of entries.slice(last ? entries.indexOf(last) + 1 : 0).reverse()) this.#drop(entry);
    [this.#due, this.#nextDue] = [this.#due.filter((entry) => this.#entries.has(entry)), 0];
  }

  #drop(entry: Entry): void {
    const { call } = entry;
    this.#entries.delete(entry);
    call?.cancel(abortError);
    call?.dropUnread();
  }

  /** Pulls no more, and releases the source unless it has ended. */
  #stop(): void {
    const [items, isPulling] = [this.#items, this.#state === "pulling"];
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
    this.#stopEnforcing?.();
    this.#stopEnforcing = undefined;
    this.#dropAfter(undefined);
    this.#stop();
  }
}
