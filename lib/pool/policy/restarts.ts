/** Decides when a thread that has died is replaced, and when calls fail rather than wait for it. */
import { type Action, type Child, type Exit, type State, drop, enter, hasThread, isActive } from "./state.js";

/** The pause before a restart doubles with each death. It is reset once a thread has served for `LONGEST_PAUSE_MS`. */
const FIRST_PAUSE_MS = 10;
const LONGEST_PAUSE_MS = 1000;
/**
 * A thread that dies during a call was most likely killed by that call, so the calls behind it should not wait long.
 */
const LONGEST_PAUSE_AFTER_CALL_MS = 80;

const MOST_FAILED_STARTS = 6;
/** The exhausted children of a pool make one try in this time, between them. */
const SLOW_RETRY_MS = 1000;

/**
 * A child is *exhausted* if its threads have failed to start so often, or so clearly, that no call should wait for it.
 */
export const isExhausted = ({ status, failedStarts }: Child): boolean =>
  status === "failed" || failedStarts >= MOST_FAILED_STARTS;

export const areExhausted = (children: readonly Child[]): boolean => children.length > 0 && children.every(isExhausted);

/**
 * How long a child with no thread waits before it may start one. A closed pool does not pause, so that it ends soon.
 */
export function pauseOf(state: State, child: Child): number {
  if (isExhausted(child)) return SLOW_RETRY_MS;
  return state.phase === "open" ? child.pauseMs : 0;
}

export function start(state: State, child: Child): Action {
  enter(child, "starting");
  if (isExhausted(child)) putOffSlowRetries(state);
  return { type: "start", id: child.id };
}

export function onReady(state: State, child: Child): void {
  const isRecovery = !state.hasLoaded || child.failedStarts > 0;
  state.hasLoaded = true;
  child.failedStarts = 0;
  if (child.status === "starting") enter(child, "serving");
  if (child.status === "stopping") enter(child, "retiring");
  if (!isRecovery) return;
  // Whatever kept threads from starting has passed, so the other children need not wait.
  for (const other of state.children) {
    if (hasThread(other) || other.failedStarts === 0) continue;
    enter(other, "waiting");
    other.failedStarts = 0;
    other.pauseMs = 0;
  }
}

export function onExit(state: State, child: Child, { how, wasInCall }: Exit, now: number): Action | undefined {
  if (!isActive(child)) {
    drop(state, child);
    const wasAsked = child.status === "killed" || (how === "returned" && !wasInCall);
    return wasAsked ? undefined : { type: "report", isRepeat: false };
  }
  const wasStarting = child.status === "starting";
  const isFaultOfModule = wasStarting && how === "threw" && !state.hasLoaded;
  const isRepeat = isExhausted(child) || (isFaultOfModule && child.failedStarts > 0);
  const hadSettled = !wasStarting && now - (child.since ?? now) >= LONGEST_PAUSE_MS;
  const doubled = hadSettled ? FIRST_PAUSE_MS : Math.max(2 * child.pauseMs, FIRST_PAUSE_MS);
  child.pauseMs = Math.min(doubled, wasInCall ? LONGEST_PAUSE_AFTER_CALL_MS : LONGEST_PAUSE_MS);
  if (wasStarting) child.failedStarts++;
  enter(child, isFaultOfModule ? "failed" : "waiting");
  if (isExhausted(child)) putOffSlowRetries(state);
  return { type: "report", isRepeat };
}

/** Gives a module that has never loaded another try. Calls wait for that try, as they did for the first. */
export function onRequest(state: State, now: number): void {
  const active = state.children.filter(isActive);
  const child = active.find(({ status, since = now }) => status === "failed" && now >= since + SLOW_RETRY_MS);
  if (!child || !areExhausted(active)) return;
  enter(child, "waiting");
  child.failedStarts = 1;
  child.pauseMs = 0;
}

function putOffSlowRetries(state: State): void {
  for (const child of state.children) if (isExhausted(child) && !hasThread(child)) child.since = undefined;
}
