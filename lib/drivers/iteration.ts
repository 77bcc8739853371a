import { isThenable } from "./wait-limits.js";

type Step = IteratorResult<unknown, unknown>;

/**
 * Runs a source's clean-up for a caller that has a result or an error of its own to report. The promise never rejects.
 */
export function ignoringErrors(cleanUp: () => unknown): Promise<unknown> {
  return new Promise((resolve) => resolve(cleanUp())).catch(() => undefined);
}

/** Reads the program's iterator as `for await` does: `return` is called only if it has neither ended nor thrown. */
export class Iteration {
  readonly iterator: Iterator<unknown> | AsyncIterator<unknown>;
  private isOver = false;

  constructor(iterator: Iterator<unknown> | AsyncIterator<unknown>) {
    this.iterator = iterator;
  }

  next(): Step | Promise<Step> {
    try {
      const step = this.iterator.next();
      if (!isThenable(step)) {
        this.noteStep(step);
        return step;
      }
      // The caller gets the same promise, so that it has the item no later than it would from the iterator.
      const promise = Promise.resolve(step);
      promise.then(this.noteStep, this.noteEnd);
      return promise;
    } catch (error) {
      this.noteEnd();
      throw error;
    }
  }

  /** Returns what the iterator's `return` does, which may be a promise for its clean-up. */
  leave(): unknown {
    if (this.isOver) return undefined;
    this.isOver = true;
    return this.iterator.return?.();
  }

  private readonly noteStep = (step: Step | undefined): void => {
    if (!step || step.done) this.noteEnd();
  };

  private readonly noteEnd = (): void => {
    this.isOver = true;
  };
}
