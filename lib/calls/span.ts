/** Stretches one `wait` over all the channel operations of a call. The first of them checks it. */
import { platform } from "#platform";
import { type AbortSignalLike, type Wait, abortReason } from "../drivers/wait-limits.js";

/** One listener for each signal, however many calls share it. */
const spansBySignal = new WeakMap<AbortSignalLike, { spans: Set<Span>; stopListening: () => void }>();

export class Span {
  /** The `wait` for the first operation. */
  readonly first: Wait;
  readonly #start = performance.now();
  readonly #startTime = Date.now();
  readonly #signal: AbortSignalLike | undefined;
  readonly #giveUp: () => void;
  #timerController: AbortController | undefined;

  /** An abort calls `giveUp` at once. Its rejection comes later, and by then a server might have started the call. */
  constructor(wait: Wait, giveUp: () => void) {
    const { timer, signal } = Object(wait) as Wait;
    this.first = typeof timer === "function" ? { ...wait, timer: this.#calledOnce(timer) } : wait;
    this.#giveUp = giveUp;
    this.#signal = typeof signal?.addEventListener === "function" ? signal : undefined;
    if (this.#signal) this.#listen(this.#signal);
  }

  /** The `wait` for a later operation. */
  get rest(): Wait {
    const { signal, timer, timeout = Infinity, deadline = Infinity } = this.first;
    const allowed = Math.min(timeout, Number(deadline) - this.#startTime);
    return { signal, timer, timeout: Math.max(allowed - (performance.now() - this.#start), 0) };
  }

  get isAborted(): boolean {
    return this.#signal?.aborted === true;
  }

  get abortReason(): unknown {
    return this.#signal && abortReason(this.#signal);
  }

  end(): void {
    this.#timerController?.abort();
    const signal = this.#signal as AbortSignalLike;
    const watch = spansBySignal.get(signal);
    if (!watch?.spans.delete(this) || watch.spans.size > 0) return;
    spansBySignal.delete(signal);
    watch.stopListening();
  }

  #listen(signal: AbortSignalLike): void {
    if (spansBySignal.get(signal)?.spans.add(this)) return;
    const spans = new Set<Span>([this]);
    const stopListening = platform.onAbort(signal, () => spans.forEach((span) => span.#giveUp()));
    spansBySignal.set(signal, { spans, stopListening });
  }

  #calledOnce(timer: (signal: AbortSignal) => PromiseLike<unknown>): () => PromiseLike<unknown> {
    let promise: PromiseLike<unknown> | undefined;
    return () => (promise ??= timer((this.#timerController = new AbortController()).signal));
  }
}
