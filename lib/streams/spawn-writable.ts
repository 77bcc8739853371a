/** `spawnWritable`: a blocking `toWritable` whose receiver is on a new thread, and which is flushed at exit. */
import type { Writable } from "node:stream";
import { platform } from "#platform";
import { sendBlocking, trySend } from "../drivers/send.js";
import { ChannelError, DisconnectedError, TimeoutError, checkNumber, describe, summarize } from "../errors.js";
import { HandleKind } from "../handles/kind.js";
import type { AsyncRx } from "../handles/receivers.js";
import { ENDPOINT } from "../handles/resource.js";
import type { AsyncTx } from "../handles/senders.js";
import { bounded, makePair } from "../kinds/queues.js";
import { checkOptions } from "../options.js";
import { isExiting, missesExit, onLastExit } from "../platform/node-exit.js";
import type { WritableData } from "../threads/envelope.js";
import { Flavor } from "../protocols/header.js";
import { locateModule } from "../threads/locate.js";
import { OUTPUTS } from "../threads/output.js";
import { type ThreadOptions, startThread } from "../threads/start.js";
import type { Outcome, SpawnedThread } from "../threads/thread.js";
import { type Endpoint, State } from "../waiting/endpoint.js";
import { Joiner } from "./joiner.js";
import { type Callback, ChannelWritable } from "./node.js";

/** Options of {@link spawnWritable}. */
export interface SpawnWritableOptions {
  /** Whether `write` blocks this thread while the channel is full, as it does by default, or drops the chunk. */
  whenFull?: "block" | "drop" | undefined;
  /** How many chunks the channel holds. By default it holds 10,000, or more if they are short strings. */
  capacity?: number | undefined;
  /** A limit on the encoded size of the chunks in the channel, as for `bounded`. */
  maxBytes?: number | undefined;
  /** Whether a chunk may be any value but `null`. By default it is a string or bytes. */
  objectMode?: boolean | undefined;
  /** The most milliseconds to wait for the thread at exit. The default is 10,000. */
  flushTimeout?: number | undefined;
  /** The options of the thread, as for `spawn`. */
  workerOptions?: ThreadOptions | undefined;
}

/** The stream that {@link spawnWritable} returns. */
export interface SpawnedWritable extends Writable {
  /** How many chunks `whenFull: "drop"` has dropped. */
  readonly dropped: number;
}

const OPTIONS = ["whenFull", "capacity", "maxBytes", "objectMode", "flushTimeout", "workerOptions"];

interface Settings {
  readonly whenFull: "block" | "drop";
  readonly objectMode: boolean;
  readonly flushTimeout: number;
  /** Whether strings may be joined. They are not if the program counts chunks, or may write arrays. */
  readonly joins: boolean;
}

const NAME = "spawnWritable";
const CAPACITY = 10_000;

/** The streams that have not closed, or whose thread has not exited. */
const unflushed = new Set<ThreadWritable>();
let flushesAtExit = false;
let hasClosedSenders = false;

/** Every sender is closed before the first wait, so that the threads finish side by side. */
function flushAll(): void {
  for (const stream of unflushed) stream.sendBuffered();
  for (const stream of unflushed) stream.closeSender();
  hasClosedSenders = true;
  const start = platform.now();
  for (const stream of unflushed) stream.flushAtExit(start);
}

class ThreadWritable extends ChannelWritable implements SpawnedWritable {
  dropped = 0;
  readonly #sender: Endpoint;
  readonly #thread: SpawnedThread;
  /** Its channel is disconnected when the thread's function has finished. */
  readonly #running: AsyncRx<never>;
  /** Resolves then, with the function's error if it failed. */
  readonly #finished: Promise<Error | undefined>;
  readonly #whenFull: Settings["whenFull"];
  readonly #joiner: Joiner | undefined;
  /** What is left of `flushTimeout`. Writes that block in exit listeners use it up too. */
  #flushTime: number;

  constructor(sender: Endpoint, thread: SpawnedThread, running: AsyncRx<never>, settings: Settings) {
    super(() => sender, { objectMode: settings.objectMode, decodeStrings: false }, true);
    this.#sender = sender;
    this.#thread = thread.unref();
    this.#running = running;
    this.#whenFull = settings.whenFull;
    this.#flushTime = settings.flushTimeout;
    if (settings.joins) this.#joiner = new Joiner(this.#send, (error) => this.destroy(error));
    running.unref();
    this.#finished = running.recv().catch(crashOf);
    void this.#finished.then((crash) => crash && this.destroy(crash));
    thread.onExit((outcome) => void this.#finished.then(() => this.#onExit(outcome)));
    thread.allowStartAtExit();
    unflushed.add(this);
    if (!flushesAtExit) onLastExit(flushAll);
    flushesAtExit = true;
    if (missesExit()) warnOfLoss("at exit", "it was made in an exit listener, which is too late. Make it earlier.");
  }

  override _final(callback: Callback): void {
    this.closeSender();
    this.#afterFunction(callback);
  }

  /** The thread's receiver may close just before its function throws. The function's error is the one to report. */
  override _destroy(error: Error | null, callback: Callback): void {
    this.#joiner?.tryFlush();
    super._destroy(error, () => {
      if (error instanceof DisconnectedError) this.#afterFunction((crash) => callback(crash ?? error));
      else callback(error);
    });
  }

  protected override sendBlocking(sender: Endpoint, chunk: unknown): void {
    if (hasClosedSenders && sender.isClosed) {
      // Node would report the stream's error in a later tick, and there is none.
      warnOfLoss("at exit", "it was written to after the last exit listener, as by a handler of signal-exit.");
      throw sender.unusable();
    }
    if (this.#joiner) this.#joiner.write(chunk);
    else this.#send(chunk);
  }

  /**
   * Node buffers the writes that are made during another. If the program exits from within a write that is blocked, as
   * a pool's `onDeath` can, Node never passes them on.
   */
  sendBuffered(): void {
    const { writableBuffer = [] } = this as { writableBuffer?: { chunk: unknown; encoding: BufferEncoding }[] };
    this.#joiner?.tryFlush();
    for (const { chunk, encoding } of writableBuffer) {
      if (!this.errored && !this.destroyed) this._write(chunk, encoding, (error) => error && this.destroy(error));
    }
  }

  /** A stream that has failed cuts the channel off, as it would if there were time for it to be destroyed. */
  closeSender(): void {
    this.#joiner?.tryFlush();
    this.#sender.close(this.errored ? { given: this.errored } : undefined);
  }

  flushAtExit(start: number): void {
    let problem: unknown = this.closed ? undefined : this.errored;
    try {
      const timeout = Math.max(start + this.#flushTime - platform.now(), 0);
      this.#thread.joinBlocking({ timeout });
    } catch (error) {
      const isRunning = error instanceof TimeoutError && !this.#thread.poll();
      if (isRunning) {
        this.#thread.stop();
        problem = "its thread did not finish within flushTimeout";
      } else if (this.closed ? this.writableFinished : !problem || problem instanceof DisconnectedError) {
        // Any other error of this side is what made the thread fail, and so is the one to report.
        problem = error;
      }
    }
    if (problem) warnOfLoss("at exit", problem);
  }

  readonly #send = (message: unknown): void => {
    if (isExiting()) return this.#sendAtExit(message);
    if (this.#whenFull === "block") return sendBlocking(this.#sender, message, undefined);
    const result = trySend(this.#sender, message);
    if (result.ok) return;
    if (result.reason === "disconnected") throw this.#sender.disconnection();
    this.dropped++;
  };

  #sendAtExit(message: unknown): void {
    const start = platform.now();
    try {
      sendBlocking(this.#sender, message, { timeout: this.#flushTime });
    } finally {
      this.#flushTime = Math.max(this.#flushTime - (platform.now() - start), 0);
    }
  }

  /** Keeps the process alive meanwhile, as a pending `join` does. */
  #afterFunction(callback: Callback): void {
    if (!this.#running[ENDPOINT].isClosed) this.#running.ref();
    void this.#finished.then(callback);
  }

  /** The thread may also fail after its function has returned, and so after the stream has finished. */
  #onExit(outcome: Outcome): void {
    if ("error" in outcome) {
      if (this.writableFinished) warnOfLoss("after its end", outcome.error);
      else this.destroy(outcome.error as Error);
    }
    const forget = (): void => {
      unflushed.delete(this);
      this.#running.close();
    };
    if (this.closed) forget();
    else this.once("close", forget);
  }
}

/** The error that `join` would throw, given the error of a receive from a thread that has let go of its sender. */
function crashOf({ cause: death }: DisconnectedError): Error | undefined {
  if (!(death instanceof ChannelError)) return undefined;
  return (death.cause || death) as Error;
}

function warnOfLoss(when: string, problem: unknown): void {
  platform.warn(`crosslane: spawnWritable may have lost chunks ${when}: ${summarize(problem).replaceAll("\n", " ")}`);
}

/**
 * Starts a thread, and returns a Node `Writable` whose chunks go to it. The default export of the module at `url` is
 * called with an async receiver of the chunks, and `data`. Strings stay strings.
 *
 * The stream keeps no process alive, except while `end()` waits for the function to return. If the thread crashes, its
 * error is the stream's. At exit the thread gets every chunk, and is waited for up to `flushTimeout`. A failure then is
 * a line on stderr.
 *
 * @throws `TypeError` or `RangeError` if an option is invalid, and otherwise as `spawn` does. No thread has started
 *   then.
 * @example const log = pino(spawnWritable(new URL("./shipper.js", import.meta.url), { file }));
 */
export function spawnWritable(url: URL | string, data?: unknown, options: SpawnWritableOptions = {}): SpawnedWritable {
  const settings = parseSettings(options);
  const module = locateModule(url);
  const { capacity = CAPACITY, maxBytes, workerOptions } = options;
  const [tx, chunks] = settings.joins ? joinedChannel() : bounded(capacity, { maxBytes, name: NAME });
  const opened = [tx, chunks];
  try {
    const [running, finished] = bounded<never>(1);
    opened.push(running, finished);
    const directOutputs = OUTPUTS.filter((name) => !workerOptions?.[name]);
    const parts: WritableData = { chunks, data, running, directOutputs };
    const thread = startThread({ role: "writable", module, data: parts, workerOptions });
    return new ThreadWritable(tx[ENDPOINT].moveTo(State.Given), thread, finished, settings);
  } catch (error) {
    for (const handle of opened) handle.close();
    throw error;
  }
}

function joinedChannel(): [AsyncTx<unknown>, AsyncRx<unknown>] {
  const pair = makePair(CAPACITY, Flavor.Joined, HandleKind.AsyncTx, { local: false, name: NAME });
  return pair as [AsyncTx<unknown>, AsyncRx<unknown>];
}

function parseSettings(options: SpawnWritableOptions): Settings {
  checkOptions("options", options, OPTIONS);
  const { whenFull = "block", objectMode = false, flushTimeout = 10_000 } = options;
  if (!["block", "drop"].includes(whenFull))
    throw new TypeError(`whenFull must be "block" or "drop", not ${describe(whenFull)}.`);
  if (typeof objectMode !== "boolean")
    throw new TypeError(`objectMode must be true or false, not ${describe(objectMode)}.`);
  const countsChunks = whenFull === "drop" || options.capacity !== undefined || options.maxBytes !== undefined;
  const joins = !countsChunks && !objectMode;
  return { whenFull, objectMode, joins, flushTimeout: checkNumber("flushTimeout", flushTimeout, 0) };
}
