/** A receiver or a merge as an observable, for RxJS and other libraries that look for the interop key. */
import { type DecliningArm, PushReceiver } from "./push-receiver.js";
import { DisconnectedError, reportUncaught } from "../errors.js";
import type { Receivable } from "../waiting/receiver.js";

interface Observer {
  next?(value: unknown): void;
  error?(error: unknown): void;
  complete?(): void;
}

/**
 * A library uses `Symbol.observable` if that exists when it loads, and otherwise the string. The last key is the symbol
 * that the usual polyfill defines, which may load after crosslane.
 */
const INTEROP_KEYS = [
  "@@observable",
  (Symbol as { observable?: symbol }).observable ?? Symbol.for("https://github.com/benlesh/symbol-observable"),
];

/** Gives every instance of a class a method under each interop key. */
export function defineInterop<T extends object>(prototype: T, observableOf: (instance: T) => Messages): void {
  function value(this: T): Messages {
    return observableOf(this);
  }
  for (const key of INTEROP_KEYS) Object.defineProperty(prototype, key, { value, writable: true, configurable: true });
}

/** Ends and fails as a loop over the receiver does. Unsubscribing leaves the handle open, as `break` does. */
export class Messages {
  readonly #source: Receivable;
  readonly #newArm: () => DecliningArm;
  /** Keeps the handle from being garbage collected between two messages. */
  readonly owner: object;

  static {
    defineInterop(this.prototype, (messages) => messages);
  }

  constructor(source: Receivable, newArm: () => DecliningArm, owner: object) {
    this.#source = source;
    this.#newArm = newArm;
    this.owner = owner;
  }

  /** The observer gets each message in the step that takes it, so none is on its way when the observer unsubscribes. */
  subscribe(given: Observer | ((value: unknown) => void)): { unsubscribe(): void } {
    const observer: Observer = typeof given === "function" ? { next: given } : given;
    const received = (message: unknown): void => {
      // The next receive starts only in a microtask, so an observer that unsubscribes in `next` cancels it in time.
      receiver.receive();
      notify(() => observer.next?.(message));
    };
    const receiveFailed = (error: unknown): void => {
      const isEnd = error instanceof DisconnectedError ? !("cause" in error) : this.#source.isClosed;
      if (isEnd) notify(() => observer.complete?.());
      else if (observer.error) notify(() => observer.error?.(error));
      else reportUncaught(error);
    };
    const receiver = new PushReceiver(this.#source, this.#newArm, { received, receiveFailed });
    receiver.receive();
    return { unsubscribe: () => receiver.close() };
  }
}

function notify(callObserver: () => void): void {
  try {
    callObserver();
  } catch (error) {
    reportUncaught(error);
  }
}
