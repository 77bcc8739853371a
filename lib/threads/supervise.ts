import type { Worker } from "node:worker_threads";
import { processAllWakeUps } from "../waiting/schedule.js";
import { retryBriefly } from "../channels/retry.js";
import { describe } from "../errors.js";
import { directoryOfToken } from "../kinds/adopt.js";
import { type Token, type TokenData, checkToken } from "../handles/token.js";
import { builtin } from "../platform/node-builtins.js";
import { watchWorker } from "../platform/node-lifetimes.js";
import type { Death } from "../platform/platform.js";
import { removeHandle, storableCause } from "../protocols/handle-table.js";
import { redeem } from "../protocols/token.js";

/** The tokens of workers that are still running. If this thread ends, they stop without an exit event. */
const outstanding = new Set<readonly TokenData[]>();

function releaseOutstanding(): void {
  for (const tokens of outstanding) releaseTokens(tokens, { how: "was stopped because its parent ended" });
}

/** @internal Undoes `holdTokens`. */
export function stopHoldingTokens(tokens: readonly TokenData[]): void {
  if (outstanding.delete(tokens) && outstanding.size === 0) process.off("exit", releaseOutstanding);
}

/** @internal Closes the handles of those tokens that nobody has adopted. */
export function releaseTokens(tokens: readonly TokenData[], death: Death | undefined): void {
  stopHoldingTokens(tokens);
  for (const token of tokens) {
    const { member } = directoryOfToken(token);
    const handle = token.shared ? undefined : redeem(member, token);
    if (handle) removeHandle(member, handle.channel, handle.slot, death && storableCause({ death }), retryBriefly);
  }
  processAllWakeUps();
}

/** @internal Makes sure that `tokens` are released if this thread ends before it calls `releaseTokens`. */
export function holdTokens(tokens: readonly TokenData[]): void {
  if (builtin("node:worker_threads").isMainThread) return;
  if (outstanding.size === 0) process.prependListener("exit", releaseOutstanding);
  outstanding.add(tokens);
}

/**
 * Watches a worker that `spawn` did not start. When the worker ends, its handles are released, and so are those of
 * `tokens` that no thread has adopted. Otherwise a worker that failed to load would leave its channels open for ever.
 *
 * A worker that was started after its parent's first shared channel is already watched, and needs this call only for
 * its tokens. The call does not block, does not keep the process alive, and does not handle the worker's "error" event.
 *
 * @throws {TypeError} If `worker` is not a `Worker`.
 * @throws {ChannelError} `ERR_CHANNEL_TOKEN` if one of `tokens` is not a token, or is from an incompatible version.
 * @example
 * const token = tx.transfer();
 * supervise(new Worker(url, { workerData: token }), token);
 */
export function supervise(worker: Worker, ...tokens: Token[]): void {
  if (typeof (worker as Partial<Worker> | undefined)?.threadId !== "number") {
    throw new TypeError(`supervise takes a Worker, not ${describe(worker)}.`);
  }
  const checked = tokens.map(checkToken);
  checked.forEach(directoryOfToken);
  holdTokens(checked);
  const { threadId } = worker;
  watchWorker(worker, (death) => releaseTokens(checked, death && { ...death, threadId }));
}
