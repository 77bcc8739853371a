/**
 * Keeps a pool's threads running. It holds a receiver of the queue, so queued calls outlast the death of every thread,
 * and if no thread can be started, it fails those calls itself. Nothing here keeps the process alive but `ended`.
 */
import { ChannelError, DisconnectedError, summarize } from "../errors.js";
import type { OneshotTx } from "../handles/oneshot-tx.js";
import type { AsyncRx } from "../handles/receivers.js";
import { oneshot } from "../sync/oneshot.js";
import type { Outcome, SpawnedThread as Thread } from "../threads/thread.js";
import { refuse } from "./job.js";
import type { Call } from "./types.js";

/** The pause before a restart doubles with each death, until a thread has served for as long as the longest. */
const FIRST_PAUSE_MS = 10;
const LONGEST_PAUSE_MS = 1000;
/** How many times in a row a thread may fail to start, where that might be a passing fault. */
const MOST_FAILED_STARTS = 6;

/** @internal */
export interface Staffing {
  readonly size: number;
  /** Starts a thread that serves `queue`, and uses `ready` first. */
  readonly start: (queue: AsyncRx<Call>, ready: OneshotTx<true>) => Thread;
  readonly onDeath: (death: ChannelError) => void;
}

/** How a thread ended, or failed to start. */
interface Life {
  /** Undefined if it never got ready. */
  readonly servedMs: number | undefined;
  readonly death: ChannelError;
}

const died = (account: string, options?: { cause: unknown }): ChannelError =>
  new ChannelError("ERR_CHANNEL_THREAD_DIED", account, options);

const deathBy = (error: unknown, subject: string): ChannelError =>
  error instanceof ChannelError && error.code === "ERR_CHANNEL_THREAD_DIED"
    ? error
    : died(`${subject} of an error (${summarize(error)}).`, { cause: error });

/** @internal */
export class Supervisor {
  readonly #queue: AsyncRx<Call>;
  readonly #staffing: Staffing;
  readonly #threads = new Set<Thread>();
  /** The places that have a thread, or soon will. */
  #places = 0;
  /** Whether any thread ever got ready, which proves that the module can load. */
  #hasLoaded = false;
  #state: "running" | "terminated" | "ended" = "running";
  readonly #end = oneshot<void>();
  #ended: Promise<void> | undefined;

  /** Throws if a first thread cannot even be spawned, which is a fault in the arguments. */
  constructor(queue: AsyncRx<Call>, staffing: Staffing) {
    this.#queue = queue.unref();
    this.#staffing = staffing;
    try {
      while (this.#places < staffing.size) void this.#keepPlace(this.#launch());
    } catch (error) {
      this.terminate();
      if (this.#places === 0) this.#finish();
      void this.ended();
      throw error;
    }
  }

  /** Waits until the queue is disconnected and empty, and every thread has ended. */
  ended(): Promise<void> {
    return (this.#ended ??= this.#end[1].recv());
  }

  terminate(): void {
    if (this.#state !== "running") return;
    this.#state = "terminated";
    const cause = died("The pool was terminated.");
    this.#queue.disconnect(cause);
    const error = new DisconnectedError("The call never ran. See `cause` for why.", { cause });
    for (const call of this.#queue.tryIter()) refuse(call, error);
    for (const thread of this.#threads) thread.stop();
  }

  get #hasWork(): boolean {
    return !(this.#queue.isDisconnected && this.#queue.isEmpty);
  }

  /** Keeps one place filled, for as long as there is work and hope. */
  async #keepPlace(first: Promise<Life | undefined>): Promise<void> {
    this.#places++;
    let life = await first;
    for (let pause = FIRST_PAUSE_MS, failedStarts = 0; life; life = await this.#relaunch()) {
      const { servedMs, death } = life;
      this.#staffing.onDeath(death);
      failedStarts = servedMs === undefined ? failedStarts + 1 : 0;
      if (failedStarts === MOST_FAILED_STARTS || (!this.#hasLoaded && "cause" in death)) break;
      if (servedMs !== undefined && servedMs >= LONGEST_PAUSE_MS) pause = FIRST_PAUSE_MS;
      // A pool that is closing has few calls left, and no time to lose.
      await this.#queue.disconnected({ timeout: pause }).catch(() => undefined);
      pause = Math.min(pause * 2, LONGEST_PAUSE_MS);
    }
    if (--this.#places > 0) return;
    if (life) await this.#refuseCalls(life.death);
    this.#finish();
  }

  /** Gives undefined if there is no need of a thread. */
  async #relaunch(): Promise<Life | undefined> {
    try {
      return this.#hasWork ? await this.#launch() : undefined;
    } catch (error) {
      return { servedMs: undefined, death: deathBy(error, "A thread could not be started because") };
    }
  }

  #launch(): Promise<Life | undefined> {
    const queue = this.#queue.clone();
    const [ready, readiness] = oneshot<true>();
    try {
      return this.#follow(this.#staffing.start(queue, ready), readiness.unref());
    } catch (error) {
      for (const handle of [queue, ready, readiness]) handle.close();
      throw error;
    }
  }

  /** Gives undefined if the thread ended because it was meant to. */
  async #follow(thread: Thread, readiness: AsyncRx<true>): Promise<Life | undefined> {
    const { threadId } = thread.worker;
    const subject = `A thread (threadId ${threadId})`;
    thread.worker.unref();
    this.#threads.add(thread);
    const [readyAt, death] = await Promise.all([
      readiness.recv().then(
        () => this.#gotReady(),
        () => undefined,
      ),
      new Promise<Outcome>((resolve) => thread.onExit(resolve)).then((outcome) => {
        if ("error" in outcome) return deathBy(outcome.error, `${subject} died`);
        return this.#hasWork ? died(`${subject} exited with code 0.`) : undefined;
      }),
    ]);
    this.#threads.delete(thread);
    if (!death || this.#state === "terminated") return undefined;
    death.threadId = threadId;
    return { servedMs: readyAt === undefined ? undefined : performance.now() - readyAt, death };
  }

  /** Gives the time. The places that were given up get another try, now that the module has loaded. */
  #gotReady(): number {
    this.#hasLoaded = true;
    for (let vacant = this.#staffing.size - this.#places; vacant > 0; vacant--) void this.#keepPlace(this.#relaunch());
    return performance.now();
  }

  async #refuseCalls(death: ChannelError): Promise<void> {
    try {
      for await (const call of this.#queue) refuse(call, "cause" in death ? death.cause : death);
    } catch {
      // The pool was terminated.
    }
  }

  #finish(): void {
    this.#state = "ended";
    this.#queue.close();
    this.#end[0].send();
  }
}
