/**
 * A module's top level runs on every thread, so a thread that starts its own module from there may never stop doing so.
 * That is refused at once in a bundle, or in a module that calls `runThread`. Any other module may have a guard of its
 * own, and after an `await` the top level looks like the thread's function. Those get a limit on their depth.
 */
import { ChannelError } from "../errors.js";
import { type ModuleLocation, type ModuleState, moduleState, ownEnvelope } from "./envelope.js";

/** How deep a module may nest threads of itself. Each level of pools multiplies their number. */
const MAX_NESTING = { spawn: 16, writable: 16, pool: 1 };
/** The limit for a top level is lower, because one with no guard may start several threads on every level. */
const MAX_LOADING_NESTING = 3;

/** @internal The `nesting` of a thread that this one would start from `url`. */
export function nestingOf(url: string): number {
  const own = moduleState() && ownEnvelope().module;
  return own?.url === url ? own.nesting + 1 : 0;
}

/** @internal Call it before starting a thread from `module`. It throws if that could go on without end. */
export function checkNesting({ nesting }: ModuleLocation): void {
  if (nesting === 0) return;
  const state = moduleState() as ModuleState;
  if (nesting > maxNesting(state)) throw unguardedError();
  if (state.isLoading) state.hasStartedItself = true;
}

function maxNesting({ isLoading, isBundled, registration }: ModuleState): number {
  const limit = MAX_NESTING[ownEnvelope().role];
  if (!isLoading) return registration ? limit : Infinity;
  return isBundled || registration ? 0 : Math.min(limit, MAX_LOADING_NESTING);
}

/** @internal */
export const unguardedError = (): ChannelError =>
  new ChannelError(
    "ERR_CHANNEL_UNSUPPORTED",
    `${ownEnvelope().module.url.slice(0, 200)} starts a thread of itself on every thread that runs it. Put that call ` +
      'under "if (isMainThread)", with isMainThread from node:worker_threads.',
  );
