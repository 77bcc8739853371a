/**
 * A pool has one *place* for each thread that it wants. A place outlasts a thread that dies, and starts another. This
 * file has the states of a place, and all their transitions.
 */
import type { MessagePort } from "node:worker_threads";
import { closeHandlesIn } from "../calls/handles.js";
import { ChannelError, summarize } from "../errors.js";
import { builtin } from "../platform/node-builtins.js";
import { startThread } from "../threads/start.js";
import type { Outcome, SpawnedThread } from "../threads/thread.js";
import type { Assignment, FromThread } from "./messages.js";
import type { Settings } from "./options.js";

export type ThreadState =
  /** There is no thread, and one is due to start at `dueAt`. */
  | "waiting"
  /** The thread is loading the module, or running its set-up. */
  | "starting"
  | "serving"
  /** The thread takes no more calls, and will end by itself. The place no longer counts towards the pool's size. */
  | "retiring"
  /** The thread was terminated, but may be stuck in native code. The place no longer counts towards the pool's size. */
  | "killed"
  /** There is no thread, because the module threw and no thread of the pool has ever loaded it. */
  | "failed"
  | "ended";

export type ThreadEvent = "start" | "ready" | "retire" | "kill" | "exit" | "giveUp" | "retry" | "drop";

/**
 * An event that a state does not list changes nothing. An example is a "ready" that arrives after the thread was
 * killed.
 */
const TRANSITIONS: Readonly<Record<ThreadState, Partial<Record<ThreadEvent, ThreadState>>>> = {
  waiting: { start: "starting", giveUp: "failed", drop: "ended" },
  starting: { ready: "serving", retire: "retiring", kill: "killed", exit: "waiting" },
  serving: { retire: "retiring", kill: "killed", exit: "waiting" },
  retiring: { kill: "killed", exit: "ended" },
  killed: { exit: "ended" },
  failed: { retry: "waiting", drop: "ended" },
  ended: {},
};

/** The events that a place reports to its supervisor. */
export interface ThreadListener {
  onMessage(place: Supervised, message: FromThread): void;
  onExit(place: Supervised, outcome: Outcome): void;
}

export const deathOf = (account: string, options?: { cause: unknown }): ChannelError =>
  new ChannelError("ERR_CHANNEL_THREAD_DIED", account, options);

const { MessageChannel, receiveMessageOnPort } = builtin("node:worker_threads");

export class Supervised {
  state: ThreadState = "waiting";
  /**
   * A time whose meaning depends on the state. "waiting": when to start a thread. "starting", in a closed pool: when to
   * kill the thread. "killed": when the thread counts as stuck.
   */
  dueAt = 0;
  /** The pause before the latest start. */
  pauseMs = 0;
  /** How many threads in a row have failed to start here. */
  failedStarts = 0;
  /** How the latest thread died, or why it was killed. */
  death: ChannelError | undefined = undefined;
  servingSince = 0;
  /** The thread's row in the pool's loads, and its id. Both are -1 while there is no thread. */
  row = -1;
  threadId = -1;
  thread: SpawnedThread | undefined = undefined;
  private port: MessagePort | undefined = undefined;
  private readonly listener: ThreadListener;

  constructor(listener: ThreadListener) {
    this.listener = listener;
  }

  /** Whether the place counts towards the pool's size. */
  get isActive(): boolean {
    return this.state !== "retiring" && this.state !== "killed" && this.state !== "ended";
  }

  /** Makes the transition for `event`. Returns false if the present state has none. */
  on(event: ThreadEvent): boolean {
    const next = TRANSITIONS[this.state][event];
    this.state = next ?? this.state;
    return next !== undefined;
  }

  /** Starts a thread. It needs no event loop. If it throws, no thread has started. */
  launch({ module, data, workerOptions }: Settings, assignment: Omit<Assignment, "data" | "port">): SpawnedThread {
    const { port1, port2 } = new MessageChannel();
    let own: unknown;
    let thread: SpawnedThread;
    this.row = assignment.row;
    try {
      own = typeof data === "function" ? (data as () => unknown)() : data;
      thread = startThread({
        role: "pool",
        module,
        data: { ...assignment, data: own, port: port2 } satisfies Assignment,
        workerOptions: { ...workerOptions, transferList: [...(workerOptions?.transferList ?? []), port2] },
      });
    } catch (error) {
      port1.close();
      if (own !== data) closeHandlesIn(own);
      throw explained(error, data);
    }
    this.thread = thread.unref();
    this.threadId = thread.worker.threadId;
    this.port = port1.on("message", (message: FromThread) => this.listener.onMessage(this, message));
    port1.unref();
    thread.onExit((outcome) => this.thread === thread && this.exited(outcome));
    return thread;
  }

  post(...message: Parameters<MessagePort["postMessage"]>): void {
    this.port?.postMessage(...message);
  }

  /** Delivers the messages that the thread has posted, without waiting for the event loop. */
  readPort(): void {
    for (let received; this.port && (received = receiveMessageOnPort(this.port));)
      this.listener.onMessage(this, received.message as FromThread);
  }

  /** Processes the thread's messages and its exit, for a caller whose event loop is blocked. */
  poll(): void {
    this.readPort();
    const outcome = this.thread?.poll();
    if (outcome) this.exited(outcome);
  }

  /** Terminates the thread without waiting for it. The thread does not keep the process alive meanwhile. */
  stop(): void {
    this.thread?.stop();
    this.thread?.unref();
  }

  private exited(outcome: Outcome): void {
    // The thread's last messages show whether it retired or died.
    this.readPort();
    this.port?.close();
    this.thread = this.port = undefined;
    this.listener.onExit(this, outcome);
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
