/** One of a pool's threads, as the supervisor holds it: its worker and its port. */
import type { MessagePort, Worker } from "node:worker_threads";
import { closeHandlesIn } from "../calls/handles.js";
import { ChannelError, summarize } from "../errors.js";
import { builtin, runtime } from "../platform/node-builtins.js";
import { startThread } from "../threads/start.js";
import type { Outcome, SpawnedThread } from "../threads/thread.js";
import type { HandOver } from "./hand-over.js";
import type { Loads } from "./loads.js";
import type { Assignment, FromThread } from "./messages.js";
import type { Settings } from "./options.js";

export interface ThreadListener {
  onMessage(thread: SupervisedThread, message: FromThread): void;
  onExit(thread: SupervisedThread, outcome: Outcome): void;
}

export const deathOf = (account: string, options?: { cause: unknown }): ChannelError =>
  new ChannelError("ERR_CHANNEL_THREAD_DIED", account, options);

const { MessageChannel, receiveMessageOnPort } = builtin("node:worker_threads");

/**
 * The program's `data` function runs within `launch`, and may close the pool. So every method works before that ends.
 */
export class SupervisedThread {
  /** The id of the thread's child in the policy, and its row in the pool's loads. */
  readonly id: number;
  readonly row: number;
  /** It is -1 until the thread has been launched. */
  threadId = -1;
  whyKilled: ChannelError | undefined = undefined;
  /** The last call that was handed over to the thread, which may have redeemed it long ago. */
  handedOver: Pick<HandOver, "key" | "request"> | undefined = undefined;
  /** Set from the launch until the exit. */
  private spawned: SpawnedThread | undefined = undefined;
  /** Whether anyone has called the worker's `terminate`. No event says so until the thread has ended. */
  private isTerminated = false;
  private readonly ports = new MessageChannel();
  private readonly loads: Loads;
  private readonly listener: ThreadListener;

  constructor(id: number, row: number, loads: Loads, listener: ThreadListener) {
    this.id = id;
    this.row = row;
    this.loads = loads;
    this.listener = listener;
  }

  /** Starts the thread. It needs no event loop. If it throws, no thread has started. */
  launch({ module, data, workerOptions }: Settings, assignment: Omit<Assignment, "data" | "port" | "row">): Worker {
    const { port1, port2 } = this.ports;
    let own: unknown;
    let spawned: SpawnedThread;
    try {
      own = typeof data === "function" ? (data as () => unknown)() : data;
      spawned = startThread({
        role: "pool",
        module,
        data: { ...assignment, row: this.row, data: own, port: port2 } satisfies Assignment,
        workerOptions: { ...workerOptions, transferList: [...(workerOptions?.transferList ?? []), port2] },
      });
    } catch (error) {
      port1.close();
      if (own !== data) closeHandlesIn(own);
      throw explained(error, data);
    }
    this.spawned = spawned.unref();
    this.threadId = spawned.worker.threadId;
    keepUnreferenced(spawned.worker, workerOptions);
    this.watchForTerminate(spawned.worker);
    port1.on("message", (message: FromThread) => this.listener.onMessage(this, message));
    port1.unref();
    spawned.onExit((outcome) => this.exited(outcome));
    if (this.whyKilled) this.kill(this.whyKilled);
    return spawned.worker;
  }

  post(...message: Parameters<MessagePort["postMessage"]>): void {
    this.ports.port1.postMessage(...message);
  }

  get hasNoCall(): boolean {
    return this.loads.running(this.row) === 0;
  }

  /** Reserves the thread for a call, if it is idle. `handOver` must follow. */
  reserve(): boolean {
    return !this.isTerminated && this.loads.reserveForCaller(this.row);
  }

  /**
   * Whether the thread's event loop is waiting for events, which is when its idle time rises. A thread with no call may
   * still be busy, as in a timer. It is false if the runtime cannot tell.
   */
  get isAsleep(): boolean {
    const performance = runtime === "node" ? this.spawned?.worker.performance : undefined;
    if (!performance) return false;
    const before = performance.eventLoopUtilization().idle;
    return performance.eventLoopUtilization().idle > before;
  }

  /** Posts what `prepare` returns. If that throws, the thread is idle again. */
  handOver(prepare: () => HandOver): void {
    try {
      const message = prepare();
      this.handedOver = { key: message.key, request: message.request };
      this.post(message, message.transfer);
    } catch (error) {
      this.loads.release(this.row);
      throw error;
    }
  }

  /** Delivers the messages that the thread has posted, without waiting for the event loop. */
  readPort(): void {
    while (this.spawned) {
      const received = receiveMessageOnPort(this.ports.port1);
      if (!received) return;
      this.listener.onMessage(this, received.message as FromThread);
    }
  }

  /** Processes the thread's exit, for a caller whose event loop is blocked. */
  pollExit(): void {
    const outcome = this.spawned?.poll();
    if (outcome) this.exited(outcome);
  }

  /** Terminates the thread without waiting for it. The thread does not keep the process alive meanwhile. */
  kill(cause: ChannelError): void {
    this.whyKilled ??= cause;
    this.spawned?.stop();
    this.spawned?.unref();
  }

  private watchForTerminate(worker: Worker): void {
    const terminate = worker.terminate.bind(worker);
    worker.terminate = (...args) => {
      this.isTerminated = true;
      return terminate(...args);
    };
  }

  private exited(outcome: Outcome): void {
    if (!this.spawned) return;
    // The thread's last messages show whether it retired or died.
    this.readPort();
    this.ports.port1.close();
    this.spawned = undefined;
    this.listener.onExit(this, outcome);
  }
}

/**
 * Node refs an unref'd worker again when the program listens for its messages, or reads its output. An idle pool would
 * then keep the process alive, which only the program's own `ref` should do. For the output, the only switch is the
 * private one that Node sets on a stream which it forwards itself. A runtime that lacks it is left as it is.
 */
function keepUnreferenced(worker: Worker, options: Settings["workerOptions"]): void {
  const unrefAgain = (event: unknown): unknown => event === "message" && worker.unref();
  const ref = worker.ref.bind(worker);
  worker.on("newListener", unrefAgain);
  worker.ref = () => {
    worker.off("newListener", unrefAgain);
    ref();
  };
  for (const name of ["stdout", "stderr"] as const) {
    const stream = options?.[name] ? worker[name] : undefined;
    const key = Object.getOwnPropertySymbols(stream ?? {}).find((each) => each.description === "kIncrementsPortRef");
    if (stream && key) Reflect.set(stream, key, false);
  }
}

/** Adds advice to the errors that the option `data` can cause. */
function explained(error: unknown, data: unknown): unknown {
  if (!(error instanceof ChannelError)) return error;
  // The path in the message should start at the caller's `data`, not at the assignment that contains it.
  if (error.code === "ERR_CHANNEL_ENCODE")
    return new ChannelError(error.code, error.message.replace("data.data", "data"));
  if (error.code !== "ERR_CHANNEL_HANDLE_CLOSED") return error;
  const reason =
    typeof data === "function"
      ? "its data function uses a handle that is no longer open"
      : "a handle in its data is no longer open, as happens once it has moved to the first thread";
  return new ChannelError(
    error.code,
    `The pool can start no thread, because ${reason}. Make data a function that clones a handle which stays open as ` +
      "long as the pool: data: () => handle.clone(). For a watch or a broadcast, clone a subscriber: " +
      "const rx = tx.subscribe(); pool(url, { data: () => rx.clone() }).",
    { cause: error },
  );
}

/** Wraps what a thread threw in an error that reports its death, unless `error` is such a report already. */
export const deathBy = (error: unknown, subject: string): ChannelError =>
  error instanceof ChannelError && error.code === "ERR_CHANNEL_THREAD_DIED"
    ? error
    : deathOf(`${subject} of an error (${summarize(error)}).`, { cause: error });
