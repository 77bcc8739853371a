/** What each thread of a pool runs. */
import type { OneshotTx } from "../handles/oneshot-tx.js";
import type { AsyncRx } from "../handles/receivers.js";
import { exitThread } from "../platform/node-lifetimes.js";
import { serve } from "./serve.js";
import type { AsyncHandlers, Call, UntypedApi } from "./types.js";

export interface Assignment {
  readonly data: unknown;
  readonly concurrency: number;
  readonly queue: AsyncRx<Call>;
  /** Used once the module has loaded, and its default export has run. */
  readonly ready: OneshotTx<true>;
}

/** All that a CommonJS module exports is in its default export. Node finds only some of the names for itself. */
function flattened(exports: { readonly default?: unknown }): Record<string, unknown> {
  return typeof exports.default === "object" ? { ...exports, ...exports.default } : { ...exports };
}

export async function servePool(assignment: Assignment, exports: object): Promise<never> {
  const { data, concurrency, queue, ready } = assignment;
  const { default: setUp, ...handlers } = flattened(exports);
  if (typeof setUp === "function") await (setUp as (data: unknown) => unknown)(data);
  ready.send(true);
  await serve(queue, handlers as AsyncHandlers<UntypedApi>, { concurrency });
  // The module may hold timers or connections, which would keep the thread for ever.
  exitThread(0);
}
