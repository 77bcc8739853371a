import type { Worker } from "node:worker_threads";
import { sleepBlocking } from "../core/block.js";
import { ChannelError, DisconnectedError, summarize } from "../errors.js";
import type { Rx } from "../handles/receivers.js";
import { ENDPOINT } from "../handles/resource.js";
import type { TokenData } from "../handles/token.js";
import { idOf, watchWorker } from "../platform/node-lifetimes.js";
import type { Death } from "../platform/platform.js";
import { causeValue } from "../shared/cause.js";
import type { Tenant } from "../shared/tenant.js";
import { holdTokens, releaseTokens } from "./supervise.js";

/** A thread started by `spawn`, whose function returns `R`. */
export interface Thread<R = unknown> {
  /** The underlying worker. */
  readonly worker: Worker;
  /** Waits until the thread has ended. Gives its function's result, or throws the thread's error. */
  join(): Promise<R>;
  /**
   * Blocks until the function has finished, and gives its result or throws the thread's error. It does not wait for
   * the thread to end, which a thread that has written to the console cannot do while its parent is blocked.
   */
  joinBlocking(): R;
  /** Stops the thread, and resolves once its handles are released. Its channels are cut off, and `join` throws. */
  terminate(): Promise<void>;
}

type Outcome = { readonly value: unknown } | { readonly error: unknown };

const TERMINATED: Death = { how: "was terminated" };

/** The longest that `joinBlocking` waits for the rest of a failed thread's handles to be released. */
const CLEAN_UP_MS = 1000;

const failureOf = (death: Death): Outcome => ({ error: death.thrown ? death.thrown.error : causeValue({ death }) });

/** @internal */
export class SpawnedThread<R> implements Thread<R> {
  readonly worker: Worker;
  readonly #id: number;
  readonly #tenant: Tenant;
  /** Carries the function's result. If the thread dies first, it is cut off with the error. */
  readonly #result: Rx<unknown>;
  readonly #tokens: readonly TokenData[];
  readonly #ended: Promise<void>;
  #outcome: Outcome | undefined;
  #isTerminated = false;
  #isObserved = false;

  constructor(worker: Worker, result: Rx<unknown>, tokens: readonly TokenData[]) {
    this.worker = worker;
    this.#id = idOf(worker.threadId);
    this.#tenant = result[ENDPOINT].shared().site.tenant;
    this.#result = result;
    this.#tokens = tokens;
    holdTokens(tokens);
    // The error goes to `join` or to a warning, and must not bring this thread down.
    worker.on("error", () => undefined);
    this.#ended = new Promise((resolve) => {
      watchWorker(worker, (death) => {
        this.#end(death);
        resolve();
      });
    });
  }

  async join(): Promise<R> {
    this.#isObserved = true;
    await this.#ended;
    return this.#report();
  }

  joinBlocking(): R {
    // Where this thread could not see the other stop, the request to stop it has to do.
    const cannotSee =
      this.#isTerminated && !this.#tenant.canPatrol && this.#outcome === undefined && this.#result.isEmpty;
    this.#outcome ??= cannotSee ? failureOf(TERMINATED) : this.#receive();
    if ("error" in this.#outcome) {
      this.#isObserved = true;
      for (let ms = 0; !cannotSee && ms < CLEAN_UP_MS && this.#tenant.threads.has(this.#id); ms++) sleepBlocking(1);
    }
    return this.#report();
  }

  async terminate(): Promise<void> {
    this.#isTerminated = true;
    const stopped = this.worker.terminate();
    // A thread that has not started yet never will, and the caller may block before the exit event says so.
    releaseTokens(this.#tokens, TERMINATED);
    await stopped;
    await this.#ended;
  }

  #receive(): Outcome {
    try {
      return { value: this.#result.recv() };
    } catch (error) {
      if (!(error instanceof DisconnectedError)) return { error };
      const death: unknown = error.cause;
      // With no cause, the thread called `process.exit(0)`.
      if (!(death instanceof ChannelError)) return { value: undefined };
      return { error: "cause" in death ? death.cause : death };
    }
  }

  #end(death: Death | undefined): void {
    releaseTokens(this.#tokens, death ?? TERMINATED);
    const isReleased = this.#outcome !== undefined || this.#result.isDisconnected || !this.#result.isEmpty;
    this.#outcome ??= isReleased ? this.#receive() : failureOf(death ?? TERMINATED);
    this.#result.close();
    // The thread may fail after its function has returned, or in a way that only the event describes.
    const saysMore = "value" in this.#outcome ? !this.#isTerminated : death?.thrown && !isThrown(this.#outcome.error);
    if (death && saysMore) this.#outcome = failureOf(death);
    if ("error" in this.#outcome && !this.#isObserved && !this.#isTerminated) warn(this.#outcome.error);
  }

  #report(): R {
    const outcome = this.#outcome as Outcome;
    if ("error" in outcome) throw outcome.error;
    return outcome.value as R;
  }
}

/** Whether an error is the thread's own, rather than our account of its death. */
const isThrown = (error: unknown): boolean =>
  !(error instanceof ChannelError && error.code === "ERR_CHANNEL_THREAD_DIED");

function warn(error: unknown): void {
  const { stack } = Object(error) as Partial<Error>;
  process.emitWarning(`A spawned thread failed, and no join() was waiting for it: ${summarize(error)}`, {
    type: "ChannelWarning",
    code: "ERR_CHANNEL_THREAD_DIED",
    detail: stack,
  });
}
