/**
 * Lets the event loop turn about every millisecond. Promises that are always ready would otherwise starve it.
 *
 * The operation itself has already happened; only its promise waits for the turn.
 */
import { platform } from "#platform";
import { Side } from "../shared/header.js";

const SLICE_MS = 1;
/** Reading the clock costs as much as a message, so it is read at most this rarely, and about this often. */
const LONGEST_STRIDE = 64;
const LOOK_EVERY_MS = 0.1;

let countdown = 1;
let stride = 1;
let lastLook = 0;
let sliceStart = 0;
/** Resolves when the event loop has turned. Undefined if it has done so since the last look. */
let turn: Promise<void> | undefined;

/** The promise to wait for, if the event loop is owed a turn. */
export function owedTurn(): Promise<void> | undefined {
  return --countdown > 0 ? undefined : look();
}

function look(): Promise<void> | undefined {
  const now = platform.now();
  if (!turn) {
    sliceStart = now;
    turn = platform.nextTurn().then(() => {
      turn = undefined;
      countdown = 1;
    });
  } else if (now - sliceStart >= SLICE_MS) {
    // The countdown stays spent, so later results also wait, and keep their order.
    if (now - lastLook > 2 * SLICE_MS) stride = 1;
    return turn;
  } else {
    stride = now - lastLook < LOOK_EVERY_MS ? Math.min(stride * 2, LONGEST_STRIDE) : Math.max(stride >> 2, 1);
  }
  lastLook = now;
  countdown = stride;
  return undefined;
}

const DONE = Promise.resolve();

/** For each side: how many results of operations that waited are a microtask away. */
const lagging = [0, 0];

/** A promise of a result that is ready. It settles after those of earlier operations of its side. */
export function paced<T>(value: T, side = Side.Recv): Promise<T> {
  const owed = owedTurn() ?? (lagging[side] > 0 ? DONE : undefined);
  return owed ? after(owed, value) : Promise.resolve(value);
}

export const pacedVoid = (): Promise<void> =>
  lagging[Side.Send] > 0 ? paced(undefined, Side.Send) : (owedTurn() ?? DONE);

/**
 * Settles the promise of an operation that had to wait. It lags by a microtask, which lets a peer on this thread get
 * one message ahead. Otherwise the two would stay in step, one of them waiting for every message, at five times the cost.
 */
export function settleInOrder(settle: () => void, side: Side): void {
  lagging[side]++;
  void (owedTurn() ?? DONE).then(() => {
    lagging[side]--;
    settle();
  });
}

export function pacedRejection(error: unknown): Promise<never> {
  return pacedVoid().then(() => {
    throw error;
  });
}

/** Apart, so that the fast path makes no closure. */
const after = <T>(owed: Promise<void>, value: T): Promise<T> => owed.then(() => value);
