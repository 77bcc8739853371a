/** The platform of Node, Bun and Deno. */
import { Buffer } from "node:buffer";
import { availableParallelism } from "node:os";
import { performance } from "node:perf_hooks";
import { scheduler } from "node:timers/promises";
import { types } from "node:util";
import {
  getEnvironmentData,
  MessageChannel,
  type MessagePort,
  setEnvironmentData,
  threadId,
} from "node:worker_threads";
import { idOf, observeLifetimes } from "./node-lifetimes.js";
import { findEnded, ownProbe } from "./node-probe.js";
import type { Platform } from "./platform.js";

const HERITAGE = "crosslane";

interface Heritage {
  readonly buffer: SharedArrayBuffer;
  readonly lineage: readonly number[];
}

const heritage = (): Heritage | undefined => getEnvironmentData(HERITAGE) as Heritage | undefined;

function ancestors(): number[] {
  return (heritage()?.lineage ?? []).filter((id) => id !== idOf(threadId));
}

/** A pending `Atomics.waitAsync` does not hold a thread open. A listening port does, and no test runner fakes it. */
let anchor: MessagePort | undefined;

export const platform: Platform = {
  // A Buffer takes offsets, where the web's encoders need a new view for each string. That halves the time.
  text: {
    view: (buffer, length) => Buffer.from(buffer, 0, length),
    write: (view, start, text) => (view as Buffer).write(text, start),
    read: (view, start, end, isAscii) => (view as Buffer).toString(isAscii ? "latin1" : "utf8", start, end),
  },

  now: performance.now.bind(performance),
  timeOrigin: performance.timeOrigin,
  isProxy: types.isProxy,
  cores: availableParallelism,
  nextTurn: () => scheduler.yield(),

  keepAlive(alive) {
    anchor ??= new MessageChannel().port1.on("message", () => undefined);
    if (alive) anchor.ref();
    else anchor.unref();
  },

  inheritedArena: () => heritage()?.buffer,
  bequeathArena(buffer) {
    setEnvironmentData(HERITAGE, { buffer, lineage: [idOf(threadId), ...ancestors()] } satisfies Heritage);
  },

  identify: () => ({ id: idOf(threadId), probe: ownProbe(), ancestors: ancestors() }),
  observeLifetimes,
  findEnded,
};
