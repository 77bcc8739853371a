/**
 * Keeps a pool's threads running. It holds a receiver of the queue, so queued calls outlast the death of every thread.
 *
 * It decides nothing: it tells the policy (policy/policy.ts) what happens, and carries out the policy's actions. Its
 * only timer is a deadline, so it works while its thread is blocked too. Nothing here keeps the process alive.
 */
import { platform } from "#platform";
import { type ChannelError, describe } from "../errors.js";
import type { AsyncRx } from "../handles/receivers.js";
import { ENDPOINT } from "../handles/resource.js";
import type { Token } from "../handles/token.js";
import type { Outcome } from "../threads/thread.js";
import { Deadline } from "../waiting/deadlines.js";
import type { RecvEndpoint } from "../waiting/receiver.js";
import { type CallListener, CallTracker } from "./call-tracker.js";
import { Loads } from "./loads.js";
import type { FromThread } from "./messages.js";
import type { Settings } from "./options.js";
import { WARN_AFTER_MS, decide, readinessOf } from "./policy/policy.js";
import type { Action, Event, Exit, KillReason, Load, State, Wait } from "./policy/state.js";
import { hasThread, initialState } from "./policy/state.js";
import type { Runaway } from "./runaways.js";
import { SupervisedThread, type ThreadListener, deathBy, deathOf } from "./supervised-thread.js";
import { callBack, warn } from "./warnings.js";

/**
 * A blocked thread gets no event when another thread posts a message or exits, so it polls while it expects one. A
 * thread in its event loop may block at any moment, so it keeps the deadline too, at a slower rate.
 */
const BLOCKED_POLL_MS = 25;
const UNBLOCKED_POLL_MS = 100;

/** This many small frames take more of the stack than an update does, even one that starts a thread. */
const UPDATE_FRAMES = 2500;

/** The codes of errors that mean that the system ran short of a resource, and not that the module is at fault. */
const SHORTAGES = ["ERR_WORKER_INIT_FAILED", "ERR_CHANNEL_LIMIT", "EMFILE", "ENFILE", "EAGAIN", "ENOMEM"];

/** A load that also names the runaways' calls. */
interface Observation extends Load {
  readonly runaways: ReadonlyMap<number, Runaway>;
}

export class Supervisor implements CallListener, ThreadListener {
  readonly calls: CallTracker;
  readonly threads = new Map<unknown, SupervisedThread>();
  /** Whether the pool is closed, and has no thread left but those that are stuck in native code. */
  hasClosed = false;
  /** Called after each update. */
  onUpdate: () => void = () => undefined;
  private state: State;
  private readonly queue: AsyncRx<unknown>;
  private readonly token: Token<AsyncRx<unknown>>;
  private readonly settings: Settings;
  private readonly loads = new Loads();
  /** The threads by the id of their child. Unlike `threads`, it has one that is being launched. */
  private readonly byChild = new Map<number, SupervisedThread>();
  private readonly deadline = new Deadline((isBlocked) => this.onDeadline(isBlocked));
  private pollMs = BLOCKED_POLL_MS;
  /** Whether the deadline is known to be within `pollMs`, which saves most calls from reading the clock. */
  private isPolling = false;
  private callLimit = Infinity;
  /** Why a thread last failed to start: what its module threw, or else its death. */
  private startError: unknown = undefined;

  /** Starts the first threads. It throws if one cannot be spawned, which means that an argument is bad. */
  constructor(queue: AsyncRx<unknown>, settings: Settings) {
    this.queue = queue;
    this.token = queue.share();
    this.settings = settings;
    this.state = initialState(settings);
    this.calls = new CallTracker(queue[ENDPOINT] as RecvEndpoint, this);
    this.update(true);
  }

  get hasEnded(): boolean {
    return this.state.phase === "ended";
  }

  /** True once `size` threads are serving, an error if they will not be soon, and otherwise undefined. */
  get readiness(): true | { readonly error: unknown } | undefined {
    const readiness = readinessOf(this.state);
    if (readiness === "starting") return undefined;
    return readiness === "ready" || { error: this.startError };
  }

  get threadCount(): number {
    return this.state.children.filter(({ status }) => status === "starting" || status === "serving").length;
  }

  /** Called when the program wants a thread. It runs none of the program's code. */
  request(): void {
    this.callLimit = Infinity;
    this.tell({ type: "request" });
    this.deadline.setWithin(0);
  }

  /** Called when the client's sender has been closed. The threads end after the calls that were already made. */
  close(): void {
    this.tell({ type: "close" });
    this.update();
  }

  /** Kills the threads, and fails every call without waiting for them to end. */
  terminate(): void {
    if (!this.tell({ type: "terminate" })) return;
    const cause = deathOf("The pool was terminated.");
    for (const thread of this.byChild.values()) this.kill(thread, cause);
    this.calls.failAll(cause);
    this.update();
  }

  // Events from calls and threads.

  onCallOpened(calls: number): void {
    if (calls > this.callLimit) this.request();
    else if (!this.isPolling) this.poll();
  }

  onRunaway(): void {
    this.deadline.setWithin(this.settings.killAfter);
  }

  onLastCallEnded(): void {
    if (this.state.phase !== "open") this.deadline.setWithin(0);
  }

  /** This must run none of the program's code, because a call may read the ports while wait queues are being served. */
  onMessage({ id }: SupervisedThread, message: FromThread): void {
    if (typeof message === "object") return this.calls.deliver(message);
    this.tell({ type: message, id });
    this.deadline.setWithin(0);
  }

  onExit(thread: SupervisedThread, outcome: Outcome): void {
    const subject = `A thread (threadId ${thread.threadId})`;
    const hasFailed = "error" in outcome;
    const death = hasFailed ? deathBy(outcome.error, `${subject} died`) : deathOf(`${subject} exited with code 0.`);
    death.threadId = thread.threadId;
    this.calls.failHandedTo(thread, thread.whyKilled ?? death);
    const action = this.forget(thread, hasFailed ? howOf(death) : "returned", death);
    if (action?.type === "report") this.report(death, action.isRepeat);
    this.update();
  }

  private onDeadline(isBlocked: boolean): void {
    // An overflow between a decision and its action would lose the action. One here only has the deadline run again.
    if (isBlocked) descend(UPDATE_FRAMES);
    this.pollMs = isBlocked ? BLOCKED_POLL_MS : UNBLOCKED_POLL_MS;
    if (isBlocked) for (const thread of [...this.threads.values()]) thread.pollExit();
    this.update();
  }

  private poll(): void {
    this.deadline.setWithin(this.pollMs);
    this.isPolling = true;
  }

  // Asking the policy.

  private tell(event: Event): Action | undefined {
    const { state, action } = decide(this.state, event, platform.now());
    this.state = state;
    return action;
  }

  /** Acts until nothing is left to do. The program's callbacks run within it, and may call it again. */
  private update(isFirst = false): void {
    while (!this.hasEnded) {
      const load = this.observe();
      const action = this.tell({ type: "check", load }) as Action;
      this.isPolling = false;
      this.deadline.cancel();
      if (action.type === "wait") return this.wait(action, load);
      if (action.type === "end") return this.end();
      // The action may call the program, which may block on this very pool.
      this.poll();
      if (action.type === "start") this.start(action.id, isFirst);
      if (action.type === "stop") this.threadOf(action).post("stop");
      if (action.type === "kill") this.killFor(action.reason, this.threadOf(action), load);
      if (action.type === "warnOfRunaway") this.warnOfRunaway(load.runaways.get(action.id) as Runaway);
    }
  }

  private observe(): Observation {
    const { calls } = this;
    calls.readPorts();
    // The queue is also disconnected if the pool is garbage collected.
    if (this.queue[ENDPOINT].channel.isDisconnected) this.tell({ type: "close" });
    const oldest = calls.runaways.sweep((threadId) => calls.whyKilled(threadId) !== undefined);
    const busy = new Set<number>();
    const runaways = new Map<number, Runaway>();
    for (const { id, row, threadId } of this.threads.values()) {
      const runaway = oldest.get(threadId);
      if (runaway) runaways.set(id, runaway);
      if (this.loads.running(row) > 0) busy.add(id);
    }
    return { ...calls.measure(), busy, runaways };
  }

  // Carrying out its actions.

  private wait({ until, callLimit, refusesCalls, hasClosed }: Wait, { busy }: Load): void {
    this.callLimit = callLimit;
    this.hasClosed = hasClosed;
    this.deadline.setBy(until);
    if (refusesCalls) this.calls.refuseQueued(this.startError);
    const isThreadChanging = this.state.children.some((child) => hasThread(child) && child.status !== "serving");
    // A thread that dies in a call fails that call before its exit can be seen. It counts as busy until then.
    if (isThreadChanging || this.calls.length > 0 || busy.size > 0) this.poll();
    this.onUpdate();
  }

  private end(): void {
    this.hasClosed = true;
    this.queue[ENDPOINT].close();
    this.onUpdate();
  }

  private start(id: number, isFirst: boolean): void {
    const { settings, loads } = this;
    const rows = new Set(Array.from(this.byChild.values(), ({ row }) => row));
    let row = 0;
    while (rows.has(row)) row++;
    const thread = new SupervisedThread(id, row, loads, this);
    this.byChild.set(id, thread);
    try {
      loads.reset(row);
      const worker = thread.launch(settings, {
        concurrency: settings.concurrency,
        queue: this.token,
        loads: loads.words,
      });
      this.threads.set(thread.threadId, thread);
      if (settings.onStart) callBack(settings.name, "onStart", settings.onStart, worker);
    } catch (error) {
      const death = deathBy(error, "A thread could not be started because");
      const action = this.forget(thread, howOf(death), death);
      if (isFirst) {
        this.terminate();
        throw error;
      }
      if (action?.type === "report") this.report(death, action.isRepeat);
    }
  }

  /** Tells the policy that a thread has exited, or could not be launched. */
  private forget({ id, row, threadId }: SupervisedThread, how: Exit["how"], death: ChannelError): Action | undefined {
    const wasLaunched = this.threads.delete(threadId);
    const wasInCall = wasLaunched && this.loads.running(row) > 0;
    const wasStarting = this.state.children.some((child) => child.id === id && child.status === "starting");
    this.byChild.delete(id);
    if (wasLaunched) this.loads.reset(row);
    if (wasStarting) this.startError = "cause" in death ? death.cause : death;
    return this.tell({ type: "exit", id, how, wasInCall });
  }

  private killFor(reason: KillReason, thread: SupervisedThread, load: Observation): void {
    if (reason === "closed") return this.kill(thread, deathOf("The pool was closed."));
    const why =
      reason === "runaway"
        ? `its call of ${describe(load.runaways.get(thread.id)?.call.name)} was still running ` +
          `${this.settings.killAfter} ms after it was cancelled (the option killAfter)`
        : "it was slow to end, and too many other threads had yet to end. Look for an onClose function, or a set-up, " +
          "that never finishes";
    const death = deathOf(`A thread (threadId ${thread.threadId}) was terminated, because ${why}.`);
    death.threadId = thread.threadId;
    this.kill(thread, death);
    this.calls.failTakenBy(thread.threadId, death);
    this.report(death, false);
  }

  private kill(thread: SupervisedThread, cause: ChannelError): void {
    if (thread.whyKilled) return;
    this.loads.setOpen(thread.row, false);
    thread.kill(cause);
  }

  private report(death: ChannelError, isRepeat: boolean): void {
    const { onDeath, name } = this.settings;
    // The callback may block on this very pool.
    this.poll();
    if (onDeath) callBack(name, "onDeath", onDeath, death);
    else if (!isRepeat) warn(name, death);
  }

  private warnOfRunaway({ call }: Runaway): void {
    const problem =
      `Every thread has been running a cancelled call, such as one of ${JSON.stringify(call.name)}, for ` +
      `${WARN_AFTER_MS / 1000} s. Have the handler check this.isCancelled, or set the option killAfter to have such ` +
      "a thread terminated and replaced.";
    warn(this.settings.name, problem, "ERR_CHANNEL_TIMEOUT");
  }

  private threadOf({ id }: { readonly id: number }): SupervisedThread {
    return this.byChild.get(id) as SupervisedThread;
  }
}

function descend(frames: number): number {
  return frames === 0 ? 0 : 1 + descend(frames - 1);
}

function howOf(death: ChannelError): Exit["how"] {
  const { code } = Object(death.cause) as { code?: unknown };
  return "cause" in death && !SHORTAGES.includes(String(code)) ? "threw" : "died";
}
