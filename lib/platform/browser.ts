/** The platform of pages and Web Workers. */
import { findEnded, observeLifetimes, ownProbe } from "./browser-lifetimes.js";
import type { Platform } from "./platform.js";

let turns: MessageChannel | undefined;
const awaitingTurn: (() => void)[] = [];

/** A message is a task that, unlike a timer's, is neither clamped nor faked. */
function nextTurn(): Promise<void> {
  if (!turns) {
    turns = new MessageChannel();
    turns.port1.onmessage = () => awaitingTurn.shift()?.();
  }
  turns.port2.postMessage(undefined);
  return new Promise((resolve) => awaitingTurn.push(resolve));
}

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

export const platform: Platform = {
  text: {
    view: (buffer, length) => new Uint8Array(buffer, 0, length),
    write: (view, start, text) => encoder.encodeInto(text, view.subarray(start)).written,
    // The copy is because browsers refuse to decode shared memory.
    read: (view, start, end) => decoder.decode(view.slice(start, end)),
  },

  now: performance.now.bind(performance),
  timeOrigin: performance.timeOrigin,
  // A browser cannot tell, so a proxy is copied as the object it poses as.
  isProxy: () => false,
  cores: () => navigator.hardwareConcurrency,
  nextTurn,
  // Pages and workers stay until they are closed.
  keepAlive: () => undefined,
  // Only a token brings an arena to a Web Worker.
  inheritedArena: () => undefined,
  bequeathArena: () => undefined,
  identify: (unique, reviseProbe) => ({ id: unique, probe: ownProbe(reviseProbe), ancestors: [] }),
  observeLifetimes,
  findEnded,
};
