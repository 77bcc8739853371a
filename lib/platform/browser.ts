/** The platform of pages, Web Workers and worklets. */
import { onAbort } from "./abort.js";
import { findEnded, makeRoom, observeLifetimes, ownProbe, randomWord } from "./browser-lifetimes.js";
import { inspection, text } from "./browser-values.js";
import type { Platform } from "./platform.js";
import { sleepAsync } from "./sleep.js";

const SHORTEST_SLEEP_MS = 0.01;

let turns: MessageChannel | undefined;
const awaitingTurn: (() => void)[] = [];

/** A message is a task that, unlike a timer's, is neither clamped nor faked. */
function nextTurn(): Promise<void> {
  // A worklet can make no port.
  if (typeof MessageChannel === "undefined") return sleepAsync(SHORTEST_SLEEP_MS) as Promise<void>;
  if (!turns) {
    turns = new MessageChannel();
    turns.port1.onmessage = () => awaitingTurn.shift()?.();
  }
  turns.port2.postMessage(undefined);
  return new Promise((resolve) => awaitingTurn.push(resolve));
}

function realClock(): Pick<Performance, "now" | "timeOrigin"> {
  // A worklet has only the date.
  if (typeof Performance === "undefined") return { now: Date.now, timeOrigin: 0 };
  // Fake timers that came before the import have replaced `performance`. An event is still stamped with the real time.
  return performance instanceof Performance ? performance : { now: () => new Event("").timeStamp, timeOrigin: 0 };
}

const clock = realClock();

export const platform: Platform = {
  text,
  inspection,

  now: clock.now.bind(clock),
  timeOrigin: clock.timeOrigin,
  cores: () => (typeof navigator === "undefined" ? 1 : navigator.hardwareConcurrency),
  randomWord,
  addressSpace: () => Infinity,
  nextTurn,
  detached: (run) => run(),
  onAbort,
  warn: (text) => console.warn(text),
  // Pages and workers stay until they are closed.
  keepAlive: () => undefined,
  // Only a token brings an arena to a Web Worker.
  inheritedArena: () => undefined,
  passArenaToChildren: () => undefined,
  identify: (unique) => ({ id: unique, probe: ownProbe(), ancestors: [] }),
  threadIdOf: (id) => id,
  makeRoom,
  observeLifetimes,
  findEnded,
};
