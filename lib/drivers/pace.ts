/**
 * *Pacing* lets the event loop turn about every millisecond. Promises that are always ready would otherwise starve it.
 * In this library a *turn* is always one iteration of the event loop.
 *
 * Pacing delays the promise of an operation that has already happened. A lock must not be held meanwhile, so acquiring
 * one waits for the turn first.
 */
import { platform } from "#platform";
import { Side } from "../protocols/header.js";

const SLICE_MS = 1;
/**
 * Reading the clock costs half as much as a message, so while results come quickly it is read only for one in this
 * many. Counting the result that waited for the turn, at most 8 slow ones can then run between two turns.
 */
const STRIDE = 7;
const QUICK_MS = 0.1;
/** How many results after a wake-up skip reading the clock. It is enough to receive a message and answer it. */
const FREE_RESULTS = 3;
/** Requesting a turn costs as much as several messages, so a burst after a wake-up requests none for this long. */
const BURST_MS = SLICE_MS / 2;

let countdown = 1;
let lastCheck = 0;
/** When `turn` was requested, or should have been. */
let sliceStart = 0;
/** Resolves when the event loop has turned. Undefined if no turn has been requested. */
let turn: Promise<void> | undefined;
/** The time of the first check after the latest wake-up, or 0 until that check. `-Infinity` once its burst ends. */
let wokenAt = -Infinity;

/** Returns a promise of the next turn if the event loop is overdue for one, and otherwise undefined. */
export function owedTurn(): Promise<void> | undefined {
  countdown--;
  return countdown > 0 ? undefined : checkClock();
}

/** Records that the event loop has just delivered a wake-up. */
export function noteTurn(): void {
  if (turn) return;
  countdown = FREE_RESULTS + 1;
  wokenAt = 0;
}

function checkClock(): Promise<void> | undefined {
  const now = platform.now();
  // The countdown stays at zero, so later results also wait, and keep their order.
  if (turn && now - sliceStart >= SLICE_MS) return turn;
  if (!turn && wokenAt === 0) wokenAt = now;
  if (!turn && now - wokenAt >= BURST_MS) requestTurn(now);
  countdown = now - lastCheck < QUICK_MS ? STRIDE : 1;
  lastCheck = now;
  return undefined;
}

function requestTurn(now: number): void {
  turn = platform.nextTurn().then(turned);
  // A burst that passed several checks may still be running, so a slow step in it must not earn it a whole new slice.
  const wasInBurst = wokenAt > 0 && lastCheck > wokenAt;
  sliceStart = wasInBurst ? wokenAt + BURST_MS : now;
  wokenAt = -Infinity;
}

function turned(): void {
  turn = undefined;
  countdown = 1;
}

const DONE = Promise.resolve();

/** For each side: how many operations have waited and ended, but have not settled their promises yet. */
const lagging = [0, 0];

/** A promise of a result that is ready. It settles after the promises of earlier operations of its side. */
export function paced<T>(value: T, side = Side.Recv): Promise<T> {
  const owed = lagging[side] > 0 ? (owedTurn()?.then() ?? DONE) : owedTurn();
  return owed ? after(owed, value) : Promise.resolve(value);
}

/** Like `paced`, for a caller that checked `owedTurn` before its operation. No event runs before it settles. */
export const unpaced = <T>(value: T, side: Side): Promise<T> =>
  lagging[side] > 0 ? after(DONE, value) : Promise.resolve(value);

export const pacedVoid = (): Promise<void> =>
  lagging[Side.Send] > 0 ? paced(undefined, Side.Send) : (owedTurn() ?? DONE);

let captured: (() => void) | undefined;

function capture(resolve: typeof captured): void {
  captured = resolve;
}

/**
 * A promise of what `read` returns or throws after `settle` is called.
 *
 * It settles a microtask late, which lets a peer on this thread get one message ahead. Otherwise the two would stay in
 * step, with one of them waiting for every message, at five times the cost. Also, an error that is made in a promise
 * reaction gets the stack frames of whoever awaits the promise.
 */
export function deferred<T>(side: Side, read: () => T, isPaced = true): { promise: Promise<T>; settle: () => void } {
  // The constructor would swallow a stack overflow in its executor, so the executor is first called from here.
  capture(undefined);
  const promise = new Promise<void>(capture).then(() => {
    lagging[side]--;
    return read();
  });
  const resolve = captured as () => void;
  captured = undefined;
  const settle = (): void => {
    const owed = isPaced ? owedTurn() : undefined;
    if (owed) void owed.then(resolve);
    else resolve();
    lagging[side]++;
  };
  return { promise, settle };
}

export function pacedRejection(error: unknown): Promise<never> {
  return pacedVoid().then(() => {
    throw error;
  });
}

/** A separate function, so that the fast path makes no closure. */
const after = <T>(owed: Promise<void>, value: T): Promise<T> => owed.then(() => value);
