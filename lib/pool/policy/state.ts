/**
 * What the supervisor's policy knows and decides. It is all plain data.
 *
 * A *child* is the policy's record of one thread that the pool wants or still has. It outlasts a thread that dies, and
 * then starts another.
 */

export interface Limits {
  readonly size: number;
  readonly maxSize: number;
  readonly concurrency: number;
  readonly idleTimeout: number;
  readonly killAfter: number;
}

/** The first four are *active*: they count towards the pool's size. The others are dropped when their thread exits. */
export type Status =
  /** There is no thread, and one will start after a pause. */
  | "waiting"
  /** There is no thread, because the module threw and has never loaded. Only a later request starts one. */
  | "failed"
  /** The thread is loading the module, or running its set-up. */
  | "starting"
  | "serving"
  /** The thread was asked to stop while it was starting, and has not answered. */
  | "stopping"
  /** The thread takes no more calls. It finishes those that it has, runs its teardown, and exits. */
  | "retiring"
  /** The thread was terminated, but may be stuck in native code. */
  | "killed";

export interface Child {
  readonly id: number;
  status: Status;
  /**
   * When a check first found the child in this status. Counting from a check, and not from the event, keeps the time
   * that the program's `onDeath` takes out of the pause.
   */
  since: number | undefined;
  /** The pause before the next start, or before the latest. */
  pauseMs: number;
  /** How many of its threads in a row have failed to start. */
  failedStarts: number;
}

export interface State {
  readonly limits: Limits;
  phase: "open" | "closed" | "terminated" | "ended";
  /** Oldest first. */
  children: Child[];
  nextId: number;
  /** Whether any thread ever got ready, which proves that the module can load. */
  hasLoaded: boolean;
  hasWarnedOfRunaways: boolean;
  /** At index `n`: when more than `n` threads were last needed. */
  neededAt: readonly number[];
  /** Since when there has been a backlog. See demand.ts. */
  backlogSince: number | undefined;
}

/** What the calls are doing at the time of a check. A *runaway* is a cancelled call whose handler is still running. */
export interface Load {
  /** How many calls are queued or running, including runaways. */
  readonly calls: number;
  /** The most and the fewest such calls since the last check. */
  readonly mostCalls: number;
  readonly fewestCalls: number;
  /** How many of the calls have not started. */
  readonly queued: number;
  /** A cancelled call stays in the queue until a thread discards it, so this may be false though none is queued. */
  readonly isQueueEmpty: boolean;
  /** The ids of the children that are running a call. */
  readonly busy: ReadonlySet<number>;
  /** The oldest runaway of each child that has one, by the child's id. */
  readonly runaways: ReadonlyMap<number, { readonly cancelledAt: number }>;
}

export interface Exit {
  readonly type: "exit";
  readonly id: number;
  /** "threw" is for an error that trying again is unlikely to change, and "died" is for any other failure. */
  readonly how: "returned" | "threw" | "died";
  readonly wasInCall: boolean;
}

export type Event =
  | { readonly type: "check"; readonly load: Load }
  | { readonly type: "ready" | "retiring"; readonly id: number }
  | Exit
  /** A call has taken the load above `Wait.callLimit`, or the program has asked whether the pool is ready. */
  | { readonly type: "request" }
  | { readonly type: "close" | "terminate" };

/** Nothing is left to do for now. */
export interface Wait {
  readonly type: "wait";
  /** When to check again, if no event comes first. */
  readonly until: number;
  /** A call that takes `Load.calls` above this number is a "request". */
  readonly callLimit: number;
  /** True during an *outage*, when no thread can start. Queued calls then fail with the error of the last start. */
  readonly refusesCalls: boolean;
  /** Whether the pool is closed, and has no thread left but those that are stuck in native code. */
  readonly hasClosed: boolean;
}

export type KillReason = "runaway" | "teardown" | "closed";

export type Action =
  | { readonly type: "start" | "stop" | "warnOfRunaway"; readonly id: number }
  | { readonly type: "kill"; readonly id: number; readonly reason: KillReason }
  /** The exit was a death. `isRepeat` is true if the same failure to start has been reported already. */
  | { readonly type: "report"; readonly isRepeat: boolean }
  /** Kill every thread, and fail every call. */
  | { readonly type: "killAll" }
  /** Release the queue. */
  | { readonly type: "end" }
  | Wait;

export const initialState = ({ size, maxSize, concurrency, idleTimeout, killAfter }: Limits): State => ({
  limits: { size, maxSize, concurrency, idleTimeout, killAfter },
  phase: "open",
  children: [],
  nextId: 0,
  hasLoaded: false,
  hasWarnedOfRunaways: false,
  neededAt: [],
  backlogSince: undefined,
});

export const isActive = ({ status }: Child): boolean =>
  status !== "stopping" && status !== "retiring" && status !== "killed";

export const hasThread = ({ status }: Child): boolean => status !== "waiting" && status !== "failed";

export function enter(child: Child, status: Status): void {
  child.status = status;
  child.since = undefined;
}

export function drop(state: State, child: Child): void {
  state.children = state.children.filter((other) => other !== child);
}
