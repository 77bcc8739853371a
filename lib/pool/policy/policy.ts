/**
 * The supervisor's policy: a pure function of a state, an event and the time. It reads no clock and touches no thread
 * or queue, so spec/supervision can run it through simulated histories.
 *
 * An event gives at most one action. After any event, the supervisor sends "check" until the action is "wait". So each
 * action is decided just before it is carried out, whatever the program's callbacks did during the one before.
 */
import { assert } from "../../assert.js";
import { callLimit, noteDemand, sampleMs } from "./demand.js";
import { areExhausted, onExit, onReady, onRequest, pauseOf, start } from "./restarts.js";
import type { Action, Child, Event, KillReason, Load, State, Wait } from "./state.js";
import { drop, enter, hasThread, isActive } from "./state.js";

/** No thread starts while more than this many, and more than `maxSize`, should have ended and have not. */
const MOST_ENDING = 4;
/** A thread that has not ended this long after it was killed is taken to be in native code. */
const STUCK_AFTER_MS = 500;
/** How long a thread that is still starting has to answer "stop", before it may be killed. */
const STOP_GRACE_MS = 1500;
/** How long a teardown may take, before its thread may be killed to make room for another. */
const TEARDOWN_GRACE_MS = 5000;
/** If there is no `killAfter`, the pool warns once runaways have occupied every thread for this long. */
export const WARN_AFTER_MS = 5000;

/** It changes neither `before` nor `event`. The functions that it calls change its own copy of the state. */
export function decide(before: State, event: Event, now: number): { state: State; action: Action | undefined } {
  const state = { ...before, children: before.children.map((child) => ({ ...child })) };
  const action = apply(state, event, now);
  return { state, action };
}

/** "ready" once `size` threads are serving, and "failing" if they will not be soon. */
export function readinessOf({ limits, children }: State): "ready" | "starting" | "failing" {
  const active = children.filter(isActive);
  const missing = active.filter(({ status }) => status !== "serving");
  if (active.length - missing.length >= limits.size) return "ready";
  return areExhausted(missing) ? "failing" : "starting";
}

function apply(state: State, event: Event, now: number): Action | undefined {
  switch (event.type) {
    case "check":
      return check(state, event.load, now);
    case "exit":
      return onExit(state, childWith(state, event.id), event, now);
    case "ready":
      onReady(state, childWith(state, event.id));
      return undefined;
    case "retiring":
      onRetiring(childWith(state, event.id));
      return undefined;
    case "request":
      onRequest(state, now);
      return undefined;
    case "close":
      if (state.phase === "open") state.phase = "closed";
      return undefined;
    case "terminate":
      return terminate(state);
  }
}

function childWith({ children }: State, id: number): Child {
  const child = children.find((each) => each.id === id) as Child;
  assert(hasThread(child), "only a child that has a thread has events");
  return child;
}

function onRetiring(child: Child): void {
  if (child.status !== "killed" && child.status !== "retiring") enter(child, "retiring");
}

function terminate(state: State): Action | undefined {
  if (state.phase === "terminated" || state.phase === "ended") return undefined;
  state.phase = "terminated";
  state.children = state.children.filter(hasThread);
  for (const child of state.children) if (child.status !== "killed") enter(child, "killed");
  return { type: "killAll" };
}

function check(state: State, load: Load, now: number): Action {
  const isNeeded = state.phase === "open" || (state.phase === "closed" && load.queued > 0);
  const shrinking = isNeeded ? resize(state, load, now) : undefined;
  if (shrinking) return shrinking;
  for (const child of state.children) {
    // A teardown begins only when the thread's last call has ended.
    if (isFinishingCalls(child, load)) child.since = undefined;
    else child.since ??= now;
  }
  const action = checkRunaways(state, load, now) ?? (isNeeded ? startNext(state, load, now) : windDown(state, now));
  return action ?? wait(state, load, isNeeded, now);
}

const isFinishingCalls = ({ id, status }: Child, load: Load): boolean => status === "retiring" && load.busy.has(id);

/** When the child's pause or period of grace ends. */
function dueAt(state: State, child: Child): number {
  const { since = Infinity } = child;
  switch (child.status) {
    case "waiting":
      return since + pauseOf(state, child);
    case "stopping":
      return since + STOP_GRACE_MS;
    case "retiring":
      return since + TEARDOWN_GRACE_MS;
    case "killed":
      return since + STUCK_AFTER_MS;
    default:
      return Infinity;
  }
}

/** When the child's oldest runaway is to be killed, or else warned of. */
function runawayDueAt({ limits, hasWarnedOfRunaways }: State, child: Child, load: Load): number {
  const runaway = load.runaways.get(child.id);
  if (!runaway || child.status === "killed") return Infinity;
  const isWarningNext = limits.killAfter === Infinity && !hasWarnedOfRunaways;
  return runaway.cancelledAt + (isWarningNext ? WARN_AFTER_MS : limits.killAfter);
}

function checkRunaways(state: State, load: Load, now: number): Action | undefined {
  const isOverdue = (child: Child): boolean => now >= runawayDueAt(state, child, load);
  const overdue = state.children.find(isOverdue);
  if (!overdue) return undefined;
  if (state.limits.killAfter !== Infinity) return kill(overdue, "runaway");
  const serving = state.children.filter(({ status }) => status === "serving");
  if (serving.length === 0 || !serving.every(isOverdue)) return undefined;
  state.hasWarnedOfRunaways = true;
  return { type: "warnOfRunaway", id: serving[0].id };
}

/** Adds the children that are missing, or removes those that are not needed. The most useful ones are kept. */
function resize(state: State, load: Load, now: number): Action | undefined {
  const active = state.children.filter(isActive);
  let surplus = active.length - noteDemand(state, active, load, now);
  for (; surplus < 0; surplus++) {
    state.children.push({ id: state.nextId, status: "waiting", since: undefined, pauseMs: 0, failedStarts: 0 });
    state.nextId++;
  }
  for (const child of active.reverse()) {
    if (surplus === 0 || hasThread(child)) continue;
    drop(state, child);
    surplus--;
  }
  if (surplus === 0) return undefined;
  const unneeded =
    active.find(({ status }) => status === "starting") ??
    active.find(({ id, status }) => status === "serving" && !load.busy.has(id));
  return unneeded && stop(unneeded);
}

/** Starts a thread that is due. If too many are still ending, it kills one that has had its time instead. */
function startNext(state: State, load: Load, now: number): Action | undefined {
  const isDue = (child: Child): boolean => now >= dueAt(state, child);
  const next = state.children.find((child) => child.status === "waiting" && isDue(child));
  if (!next) return undefined;
  const ending = state.children.filter((child) => !isActive(child) && !isFinishingCalls(child, load));
  const excess = ending.length - Math.max(MOST_ENDING, state.limits.maxSize);
  if (excess <= 0) return start(state, next);
  // A thread that was just killed will most likely exit, and make room.
  const exiting = ending.filter((child) => child.status === "killed" && !isDue(child));
  const hung = ending.find((child) => child.status !== "killed" && isDue(child));
  return hung && exiting.length < excess ? kill(hung, "teardown") : undefined;
}

/**
 * Ends a pool that no call needs any more. Serving threads end by themselves, when they find the queue disconnected.
 */
function windDown(state: State, now: number): Action | undefined {
  state.children = state.children.filter(hasThread);
  for (const child of state.children) {
    if (child.status === "starting") return stop(child);
    if (child.status === "stopping" && now >= dueAt(state, child)) return kill(child, "closed");
  }
  if (state.children.length > 0 || state.phase === "ended") return undefined;
  state.phase = "ended";
  return { type: "end" };
}

function stop(child: Child): Action {
  enter(child, child.status === "starting" ? "stopping" : "retiring");
  return { type: "stop", id: child.id };
}

function kill(child: Child, reason: KillReason): Action {
  enter(child, "killed");
  return { type: "kill", id: child.id, reason };
}

function wait(state: State, load: Load, isNeeded: boolean, now: number): Wait {
  const active = state.children.filter(isActive);
  const refusesCalls = areExhausted(active);
  let until = isNeeded ? now + sampleMs(state, active, load) : Infinity;
  for (const child of state.children) {
    for (const time of [dueAt(state, child), runawayDueAt(state, child, load)]) {
      if (time > now) until = Math.min(until, time);
    }
  }
  const isStuck = (child: Child): boolean => child.status === "killed" && now >= dueAt(state, child);
  return {
    type: "wait",
    until,
    callLimit: refusesCalls ? 0 : callLimit(state, active, load),
    refusesCalls,
    hasClosed: !isNeeded && state.children.every(isStuck),
  };
}
