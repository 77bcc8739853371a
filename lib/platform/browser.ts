/** The platform of pages, Web Workers and worklets. */
import { onAbort } from "./abort.js";
import { findEnded, retireOtherCopies, observeLifetimes, ownProbe, randomWord } from "./browser-lifetimes.js";
import { inspection, text } from "./browser-values.js";
import type { Platform } from "./platform.js";
import { sleepAsync } from "./sleep.js";

const SHORTEST_SLEEP_MS = 0.01;

let turns: MessageChannel | undefined;
const awaitingTurn: (() => void)[] = [];

/** Uses a port's message, because browsers delay nested timers and test runners fake them. */
function nextTurn(): Promise<void> {
  // A worklet has no `MessageChannel`.
  if (typeof MessageChannel === "undefined") return sleepAsync(SHORTEST_SLEEP_MS) as Promise<void>;
  if (!turns) {
    turns = new MessageChannel();
    turns.port1.onmessage = () => awaitingTurn.shift()?.();
  }
  turns.port2.postMessage(undefined);
  return new Promise((resolve) => awaitingTurn.push(resolve));
}

function realClock(): Pick<Performance, "now" | "timeOrigin"> {
  // A worklet has no clock but `Date`.
  if (typeof Performance === "undefined") return { now: Date.now, timeOrigin: 0 };
  // Fake timers installed before the import have replaced `performance`, but an event's time stamp is still real.
  return performance instanceof Performance ? performance : { now: () => new Event("").timeStamp, timeOrigin: 0 };
}

const clock = realClock();

export const platform: Platform = {
  text,
  inspection,

  now: clock.now.bind(clock),
  timeOrigin: clock.timeOrigin,
  // The monotonic clocks of two workers drift apart if the computer sleeps between their starts.
  sharedNow: Date.now,
  cores: () => (typeof navigator === "undefined" ? 1 : navigator.hardwareConcurrency),
  newArenaId: () => [randomWord(), randomWord()],
  addressSpace: () => Infinity,
  nextTurn,
  // A browser cannot tell when the microtasks are done, so this lets a few rounds of them run.
  afterMicrotasks: (run) => void Promise.resolve().then().then().then().then(run),
  detached: (run) => run(),
  onAbort,
  warn: (text) => console.warn(text),
  // Pages and workers stay alive until they are closed.
  keepAlive: () => undefined,
  // A Web Worker inherits no arena, and gets one only from a token.
  inheritedArena: () => undefined,
  passArenaToChildren: () => undefined,
  identify: (unique) => ({ id: unique, probe: ownProbe(), ancestors: [] }),
  threadIdOf: (id) => id,
  retireOtherCopies,
  observeLifetimes,
  findEnded,
};
