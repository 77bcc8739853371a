import type { Joined } from "../channels/joined.js";
import { Deadline } from "../waiting/deadlines.js";

/** Joined strings are sent once they have this many characters, or are this many. */
const MOST_CHARACTERS = 8192;
const MOST_STRINGS = 256;

/**
 * Sends the chunks of a `JoinedChannel`, in order. A *burst* is the writes up to the next microtask. Its first chunk is
 * sent at once. Later strings are held until there are enough, the burst ends, or the thread blocks in the library.
 */
export class Joiner {
  readonly #send: (message: unknown) => void;
  readonly #onError: (error: Error) => void;
  readonly #deadline = new Deadline(() => this.tryFlush());
  #isInBurst = false;
  #text = "";
  #lengths: number[] = [];

  /** `onError` gets an error of `send` that has no caller to be thrown to. */
  constructor(send: (message: unknown) => void, onError: (error: Error) => void) {
    this.#send = send;
    this.#onError = onError;
  }

  write(chunk: unknown): void {
    if (this.#isInBurst && typeof chunk === "string" && chunk.length < MOST_CHARACTERS) return this.#hold(chunk);
    this.#flush();
    this.#send(chunk);
    if (!this.#isInBurst) void Promise.resolve().then(this.#endBurst);
    this.#isInBurst = true;
  }

  tryFlush(): void {
    try {
      this.#flush();
    } catch (error) {
      this.#onError(error as Error);
    }
  }

  #hold(text: string): void {
    if (this.#lengths.length === 0) this.#deadline.setWithin(0);
    this.#text += text;
    this.#lengths.push(text.length);
    if (this.#text.length >= MOST_CHARACTERS || this.#lengths.length >= MOST_STRINGS) this.#flush();
  }

  #flush(): void {
    if (this.#lengths.length === 0) return;
    const joined: Joined = [this.#text, this.#lengths];
    this.#text = "";
    this.#lengths = [];
    this.#send(joined);
  }

  readonly #endBurst = (): void => {
    this.#isInBurst = false;
  };
}
