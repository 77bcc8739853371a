import type { Worker } from "node:worker_threads";
import { platform } from "#platform";
import { sleepBlocking } from "../drivers/blocking.js";
import { isOwnError } from "../drivers/own-errors.js";
import { cancelOnAbort } from "../drivers/signals.js";
import { type AbortSignalLike, type BlockingWait, type Wait, WaitLimits, abortReason } from "../drivers/wait-limits.js";
import { ChannelError, DisconnectedError, TimeoutError, summarize } from "../errors.js";
import { directoryOfToken } from "../kinds/adopt.js";
import { bounded } from "../kinds/queues.js";
import type { Rx } from "../handles/receivers.js";
import { ENDPOINT } from "../handles/resource.js";
import type { TokenData } from "../handles/token.js";
import { builtin } from "../platform/node-builtins.js";
import { exitEventIsProof, idOf, watchWorker } from "../platform/node-lifetimes.js";
import { makeAnchor } from "../platform/node.js";
import { Deadline } from "../waiting/deadlines.js";
import type { Startup } from "../platform/node-startup.js";
import type { Death } from "../platform/platform.js";
import { causeValue } from "../protocols/cause.js";
import type { Member } from "../memory/member.js";
import { scanForDeadThreads, scanIfDue } from "../protocols/dead-threads.js";
import { postStopNotice } from "../protocols/stop-notice.js";
import { type Claim, isOutstanding, redeem } from "../protocols/token.js";
import { holdTokens, releaseTokens, stopHoldingTokens } from "./supervise.js";

/** A thread started by `spawn`, whose function returns `R`. It keeps the process alive until it ends or is unref'd. */
export interface Thread<R = unknown> {
  /** Node's `Worker`, for its `threadId`, its streams and its events. */
  readonly worker: Worker;
  /**
   * Waits until the thread has exited, and returns its function's result. Every call has the same outcome, and a
   * pending call keeps the process alive. Cancelling is safe: the thread goes on, and can be joined again.
   *
   * @throws The error that the module or its function threw, or the reason of the signal that stopped the thread.
   * @throws {ChannelError} `ERR_CHANNEL_THREAD_DIED` if the thread was terminated or exited with a code other than 0.
   * @throws {TimeoutError} If `wait` runs out of time. If its signal aborts, the signal's reason is thrown.
   * @example const total = await thread.join({ timeout: 5000 });
   */
  join(wait?: Wait): Promise<R>;
  /**
   * Blocks the calling thread until the function has finished, and returns its result. It does not wait for the thread
   * to exit, because a thread that has written to the console cannot exit while its parent is blocked.
   *
   * @throws The same errors as {@link join}. After a timeout the thread goes on, and can be joined again.
   */
  joinBlocking(wait?: BlockingWait): R;
  /**
   * Stops the thread, and resolves once it has exited and its handles are released. This counts as a death: its
   * channels report `ERR_CHANNEL_THREAD_DIED` as their cause, and `join` throws it unless the function had returned.
   * A thread that is in native code stops only when that code returns. It is safe to call more than once.
   */
  terminate(): Promise<void>;
  /**
   * Lets the process exit while this thread is still running, and returns the thread. A pending `join` or `terminate`
   * still keeps the process alive.
   *
   * @example const logger = spawn(new URL("./logger.js", import.meta.url), rx).unref();
   */
  unref(): this;
  /** Undoes {@link unref}, so that the running thread keeps the process alive again, and returns the thread. */
  ref(): this;
}

/** @internal How a thread ended. After `process.exit(0)`, the value is undefined. */
export type Outcome = { readonly value: unknown } | { readonly error: unknown };

const { scheduler } = builtin("node:timers/promises");

const TERMINATED: Death = { how: "was terminated" };

/** The longest wait for the rest of a failed thread's handles to be released. */
const CLEAN_UP_MS = 1000;

/** How often a blocked parent checks whether a thread that is starting has failed. */
const STARTUP_CHECK_MS = 100;

const failureOf = (death: Death): Outcome => ({ error: death.thrown ? death.thrown.error : causeValue({ death }) });

/** @internal */
export class SpawnedThread<R = unknown> implements Thread<R> {
  readonly worker: Worker;
  readonly #id: number;
  readonly #member: Member;
  /** Carries the function's result. If the thread dies first, it is disconnected with the error as its cause. */
  readonly #result: Rx<unknown>;
  readonly #tokens: readonly TokenData[];
  readonly #stop: Int32Array | undefined;
  /** A local channel that carries nothing, and is disconnected when the thread has exited. */
  readonly #life = bounded<never>(0, { local: true });
  readonly #startup: Startup;
  readonly #startupCheck = new Deadline((isBlocked) => this.#checkStartup(isBlocked));
  #outcome: Outcome | undefined;
  /** Why this thread's parent stopped it, if it did. */
  #stoppedBy: Death | undefined;
  #stopNotice: Claim | undefined;
  #ignoreSignal: (() => void) | undefined;
  /** How many joins are waiting for the outcome, or have reported it. */
  #observers = 0;
  #onExit: ((outcome: Outcome) => void) | undefined;

  constructor(startup: Startup, result: Rx<unknown>, tokens: readonly TokenData[], stop?: Int32Array) {
    const { worker } = startup;
    this.worker = worker;
    this.#id = idOf(worker.threadId);
    this.#member = result[ENDPOINT].shared().member;
    this.#result = result;
    this.#tokens = tokens;
    this.#stop = stop;
    this.#startup = startup;
    holdTokens(tokens);
    this.#startupCheck.setWithin(STARTUP_CHECK_MS);
    // The error is reported by `join` or by a warning. With no listener, it would be an uncaught exception on this
    // thread.
    worker.on("error", () => undefined);
    watchWorker(worker, (death) => this.#end(death));
  }

  async join(wait?: Wait): Promise<R> {
    this.#observers++;
    try {
      await this.#waitForExit(wait);
    } catch (error) {
      this.#observers--;
      throw this.#explainTimeout(error);
    }
    return this.#report();
  }

  joinBlocking(wait?: BlockingWait): R {
    // A thread that was stopped may be in native code for any length of time, so `wait` limits its clean-up too.
    const cleanUpLimits = this.#stoppedBy ? WaitLimits.ofBlocking(wait) : WaitLimits.NONE;
    // Where a blocked thread cannot detect a death, having called `terminate` is taken as the outcome.
    const isUndetectable = this.#stoppedBy !== undefined && !(exitEventIsProof && this.#member.canDetectDeaths);
    if (isUndetectable && !this.#hasOutcome) this.#outcome = failureOf(this.#withThreadId(TERMINATED));
    try {
      if (this.#outcome === undefined) this.#result.disconnected(wait);
    } catch (error) {
      throw this.#explainTimeout(error);
    }
    this.#outcome ??= this.#receive();
    if ("error" in this.#outcome) {
      this.#observers++;
      if (!isUndetectable) this.#blockUntilReleased(cleanUpLimits);
    }
    return this.#report();
  }

  #blockUntilReleased(limits: WaitLimits): void {
    for (let ms = 0; ms < CLEAN_UP_MS && this.#member.threads.has(this.#id) && !limits.hasExpired; ms++) {
      sleepBlocking(1);
    }
  }

  /** Makes a join's own timeout name the thread, and the usual reason why a thread does not end. */
  #explainTimeout(error: unknown): unknown {
    if (!(error instanceof TimeoutError) || !isOwnError(error)) return error;
    return new TimeoutError(
      `The wait for a thread (threadId ${platform.threadIdOf(this.#id)}) timed out, and the thread goes on. If it loops over a channel, ` +
        "close every sender first. A sender that was moved into a stream is closed by ending that stream.",
    );
  }

  async terminate(): Promise<void> {
    this.stop();
    await this.#waitForExit();
    if (!exitEventIsProof) await this.#waitForRelease();
  }

  unref(): this {
    this.worker.unref();
    return this;
  }

  ref(): this {
    this.worker.ref();
    return this;
  }

  /**
   * Does what `terminate` does, without waiting for the thread to end. Node refs a worker that it is terminating, so
   * the caller may have to `unref` it again.
   */
  stop(death = TERMINATED): void {
    this.#stoppedBy ??= death;
    void this.worker.terminate();
    this.#askToStop();
    // A thread that has not started yet never will, and the caller may block before the exit event says so.
    releaseTokens(this.#tokens, this.#withThreadId(this.#stoppedBy));
  }

  stopOnAbort(signal: AbortSignalLike): void {
    const cancel = (): void => this.#abort(abortReason(signal));
    // A getter in the thread's data, or a listener for new workers, may have aborted the signal.
    if (signal.aborted) cancel();
    else this.#ignoreSignal = cancelOnAbort({ isDone: false, cancel }, signal);
  }

  #abort(reason: unknown): void {
    if (this.#stoppedBy) return;
    const death: Death = { how: "was stopped by its signal", thrown: { error: reason } };
    // The outcome is fixed now, since the thread may yet fail because another thread was stopped by the same signal.
    if (!this.#hasOutcome) this.#outcome = { error: reason };
    this.#stopNotice = postStopNotice(this.#member, this.#id, death);
    this.stop(death);
  }

  /**
   * Lets the thread start even while this one is exiting. At that exit, the caller must wait for it or `stop` it, or
   * the handles that it has not adopted stay open.
   */
  allowStartAtExit(): void {
    stopHoldingTokens(this.#tokens);
  }

  /**
   * Sets the one function to call from the worker's exit event, even if `poll` has reported the outcome already. It
   * keeps no process alive, and it takes the place of the warning about a failure that nobody joined.
   */
  onExit(listener: (outcome: Outcome) => void): void {
    this.#observers++;
    this.#onExit = listener;
  }

  /**
   * Returns the outcome if the thread has ended and its handles are released, and otherwise undefined. It needs no
   * event loop and does not wait. It limits its own system calls, so it may be called often. Without an event loop, a
   * thread that was terminated or ran out of memory is seen only on Linux, and up to about 125 ms late.
   */
  poll(): Outcome | undefined {
    if (this.#life[1].isDisconnected) return this.#outcome;
    scanIfDue(this.#member);
    // The result is read first: a thread that is not in the table may also be one that has yet to join it.
    if (!this.#hasOutcome || this.#member.threads.has(this.#id)) return undefined;
    this.#outcome ??= this.#receive();
    return this.#outcome;
  }

  /** Whether the outcome is known, or can be received without waiting. */
  get #hasOutcome(): boolean {
    return this.#outcome !== undefined || this.#result.isDisconnected || !this.#result.isEmpty;
  }

  /** Waits for the exit event. A port keeps the process alive meanwhile, since the program may unref the worker. */
  async #waitForExit(wait?: Wait): Promise<void> {
    const anchor = makeAnchor();
    try {
      await this.#life[1].disconnected(wait);
    } finally {
      anchor.port1.close();
    }
  }

  #askToStop(): void {
    if (this.#stop) Atomics.store(this.#stop, 0, 1);
  }

  /**
   * Waits for the thread's handles to be released, for a limited time. On Deno, a terminated thread that neither blocks
   * nor yields keeps running, and so keeps its handles.
   */
  async #waitForRelease(): Promise<void> {
    const end = platform.now() + CLEAN_UP_MS;
    while (this.#member.threads.has(this.#id) && platform.now() < end) {
      await scheduler.wait(5);
      scanForDeadThreads(this.#member);
    }
  }

  /**
   * Checks whether the thread has failed before adopting its handles. Until then, it cannot report a failure through
   * them.
   */
  #checkStartup(isBlocked: boolean): void {
    const isStarting = this.#tokens.some((token) => isOutstanding(directoryOfToken(token).member, token));
    // A thread whose event loop is running gets the worker's events instead.
    const death = isStarting && isBlocked ? this.#startup.findDeath() : undefined;
    if (death) releaseTokens(this.#tokens, this.#withThreadId(death));
    else if (isStarting) this.#startupCheck.setWithin(STARTUP_CHECK_MS);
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
    this.#startupCheck.cancel();
    this.#askToStop();
    this.#ignoreSignal?.();
    // On Deno the thread may still be running, and will take the notice itself.
    if (this.#stopNotice && !this.#member.threads.has(this.#id)) redeem(this.#member, this.#stopNotice);
    releaseTokens(this.#tokens, this.#withThreadId(death ?? TERMINATED));
    this.#outcome ??= this.#hasOutcome ? this.#receive() : failureOf(this.#withThreadId(death ?? TERMINATED));
    this.#result.close();
    if (death && this.#saysMore(death, this.#outcome)) this.#outcome = failureOf(this.#withThreadId(death));
    if ("error" in this.#outcome && this.#observers === 0 && !this.#stoppedBy) warn(this.#outcome.error);
    this.#life[0].close();
    this.#onExit?.(this.#outcome);
  }

  /** The thread may fail after its function has returned, or in a way that only the exit event's `death` describes. */
  #saysMore(death: Death, outcome: Outcome): boolean {
    if ("value" in outcome) return !this.#stoppedBy;
    return death.thrown !== undefined && !this.#stoppedBy?.thrown && mayStandIn(outcome.error);
  }

  #withThreadId(death: Death): Death {
    return { ...death, threadId: platform.threadIdOf(this.#id) };
  }

  #report(): R {
    const outcome = this.#outcome as Outcome;
    if ("error" in outcome) throw outcome.error;
    return outcome.value as R;
  }
}

/** Whether an error may be the library's report of a death, or of an error that there was no memory to keep. */
const mayStandIn = (error: unknown): boolean =>
  error instanceof ChannelError && (error.code === "ERR_CHANNEL_THREAD_DIED" || error.code === "ERR_CHANNEL_LIMIT");

function warn(error: unknown): void {
  const { stack } = Object(error) as Partial<Error>;
  process.emitWarning(`A spawned thread failed, and no join() was waiting for it: ${summarize(error)}`, {
    type: "ChannelWarning",
    code: "ERR_CHANNEL_THREAD_DIED",
    detail: stack,
  });
}
