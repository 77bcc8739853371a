/** The options of `map`, and their checks. */
import { type Wait, WaitLimits, checkSignal } from "../drivers/wait-limits.js";
import { checkInteger, describe } from "../errors.js";
import { checkOptions, warnOfForeign } from "../options.js";
import { type CallLimits, CallTimeouts } from "./timeouts.js";

/**
 * The options of `map`. A `signal` or a `deadline` ends the whole loop, and the other limits apply anew to each call.
 */
export interface MapOptions<Settled extends boolean = boolean> extends Wait, CallLimits {
  /** The most items that may be pulled from the source and not yet read. The default keeps the threads busy. */
  ahead?: number | undefined;
  /** Whether results come in the order of their items, as they do by default. If false, each comes when it is ready. */
  ordered?: boolean | undefined;
  /**
   * If true, a failed item ends nothing: each result is as from `Promise.allSettled`, with the item's `index`. A closed
   * pool, an abort, the deadline or an error of the source still ends the loop.
   */
  settled?: Settled | undefined;
}

/** The option that only a pool's `map` has. */
export interface MapTransfer<Item> {
  /** Returns the `ArrayBuffer`s or `MessagePort`s to move with an item's call, as a call's `transfer` lists them. */
  transfer?: ((item: Item) => readonly object[] | undefined) | undefined;
}

/** What `map` yields for a call whose result is `R`. */
export type MapResult<R, Settled> = Settled extends true
  ? PromiseSettledResult<R> & {
      /** The item's position in the source, from 0. */
      index: number;
    }
  : R;

/** @internal The options, checked and with their defaults. */
export interface MapSettings {
  readonly ahead: number;
  readonly ordered: boolean;
  readonly settled: boolean;
  readonly transfer: MapTransfer<unknown>["transfer"];
  /** The limits of the whole loop. */
  readonly whole: Wait;
  /** The limits of each call. They include the signal, so that no call is made after an abort. */
  readonly each: Wait & CallLimits;
}

const MAP_OPTIONS = [
  ...["ahead", "ordered", "settled", "transfer"],
  ...["timeout", "signal", "deadline", "timer", "startTimeout", "runTimeout"],
];

/** Options of p-map, and what to write in their place. */
const COUNTERPARTS = { concurrency: '"ahead"', backpressure: '"ahead"', stopOnError: '"settled"' };

/** @internal Throws an error that names a bad option. */
export function mapSettingsOf(options: MapOptions & MapTransfer<never> = {}, defaultAhead: number): MapSettings {
  checkOptions("options", options, MAP_OPTIONS);
  warnOfForeign("map", options, COUNTERPARTS);
  const { ahead = defaultAhead, ordered = true, settled = false, transfer } = options;
  const { signal, timeout, deadline, timer, startTimeout, runTimeout } = options;
  checkInteger("ahead", ahead, 1);
  checkBoolean("ordered", ordered);
  checkBoolean("settled", settled);
  if (transfer !== undefined && typeof transfer !== "function")
    throw new TypeError(`transfer must be a function from an item to a list, not ${describe(transfer)}.`);
  checkSignal(signal);
  WaitLimits.of({ timeout, deadline, timer });
  CallTimeouts.of(options, false);
  return {
    ahead,
    ordered,
    settled,
    transfer: transfer as MapSettings["transfer"],
    whole: { signal, deadline },
    each: { signal, timeout, timer, startTimeout, runTimeout },
  };
}

function checkBoolean(name: string, value: unknown): void {
  if (typeof value !== "boolean") throw new TypeError(`${name} must be true or false, not ${describe(value)}.`);
}
