import { platform } from "#platform";
import type { Joined } from "../channels/joined.js";
import { Deadline } from "../waiting/deadlines.js";

/** Joined strings are sent once they have this many characters, or are this many. */
const MOST_CHARACTERS = 8192;
const MOST_STRINGS = 256;

/** A *burst* is the writes up to the next microtask, for at most this long. */
const BURST_MS = 10;
/** This many chunks of each burst are sent at once, so that they arrive even if the writer then never yields. */
const SENT_AT_ONCE = 4;

/**
 * Sends the chunks of a `JoinedChannel`, in order. The later strings of a burst are held until there are enough, the
 * burst ends, or the thread blocks in the library.
 */
export class Joiner {
  readonly #send: (message: unknown) => void;
  readonly #onError: (error: Error) => void;
  readonly #deadline = new Deadline(() => this.tryFlush());
  #burstEndsAt = -Infinity;
  #chunksInBurst = 0;
  #text = "";
  #ends: number[] = [];
  /** The chunk that follows the held strings. The program may exit while they wait for room, and then flushes it. */
  #following: unknown = undefined;

  /** `onError` gets an error of `send` that has no caller to be thrown to. */
  constructor(send: (message: unknown) => void, onError: (error: Error) => void) {
    this.#send = send;
    this.#onError = onError;
  }

  write(chunk: unknown): void {
    const now = platform.now();
    if (now >= this.#burstEndsAt) this.#startBurst(now);
    this.#chunksInBurst++;
    const isShortString = typeof chunk === "string" && chunk.length < MOST_CHARACTERS;
    if (isShortString && this.#chunksInBurst > SENT_AT_ONCE) return this.#hold(chunk);
    this.#following = chunk;
    try {
      this.#flush();
    } finally {
      this.#following = undefined;
    }
  }

  tryFlush(): void {
    try {
      this.#flush();
    } catch (error) {
      this.#onError(error as Error);
    }
  }

  #hold(text: string): void {
    if (this.#ends.length === 0) this.#deadline.setWithin(0);
    this.#text += text;
    this.#ends.push(this.#text.length);
    if (this.#text.length >= MOST_CHARACTERS || this.#ends.length >= MOST_STRINGS) this.#flush();
  }

  #flush(): void {
    if (this.#ends.length > 0) this.#sendHeld();
    const chunk = this.#following;
    this.#following = undefined;
    if (chunk !== undefined) this.#send(chunk);
  }

  #sendHeld(): void {
    const joined: Joined = [this.#text, this.#ends];
    this.#text = "";
    this.#ends = [];
    this.#send(joined);
  }

  #startBurst(now: number): void {
    void Promise.resolve().then(this.#endBurst);
    this.#burstEndsAt = now + BURST_MS;
    this.#chunksInBurst = 0;
  }

  readonly #endBurst = (): void => {
    this.#burstEndsAt = -Infinity;
  };
}
