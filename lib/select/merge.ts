import { guarded } from "../channels/overflow.js";
import { checkInteger, describe } from "../errors.js";
import { AsyncRx, Rx, SOURCE } from "../handles/receivers.js";
import { DISPOSE, ENDPOINT, refuseByName } from "../handles/resource.js";
import { UNPOSTABLE } from "../handles/token.js";
import { checkOptions } from "../options.js";
import { State } from "../waiting/endpoint.js";
import type { RecvEndpoint } from "../waiting/receiver.js";
import { MergedSource } from "./merged-source.js";

const RECEIVE_METHODS = [
  "recv",
  "recvTimeout",
  "recvDeadline",
  "tryRecv",
  "recvMany",
  "batches",
  "tryIter",
  "iter",
] as const;

type ReceiveMethod = (typeof RECEIVE_METHODS)[number] | "close" | typeof Symbol.dispose;

/** Several async receivers merged into one, as {@link merge} returns. Closing it closes them all. */
export type AsyncMerged<T> = Pick<AsyncRx<T>, ReceiveMethod | "recvWithTimer" | typeof Symbol.asyncIterator>;

/** Several blocking receivers merged into one, as {@link merge} returns. Closing it closes them all. */
export type Merged<T> = Pick<Rx<T>, ReceiveMethod | typeof Symbol.iterator>;

/** Options of {@link merge}. */
export interface MergeOptions {
  /**
   * For each receiver, how many messages in a row are taken from it while others have some too. The default is 1 each.
   */
  weights?: readonly number[] | undefined;
}

/** The type of a receiver's messages. */
export type MessageOf<R> = R extends { tryIter(): Iterable<infer T> } ? T : never;

class Merge {
  readonly [SOURCE]: MergedSource;
  readonly handle = UNPOSTABLE;

  static {
    refuseByName(this, "Merge");
  }

  constructor(source: MergedSource) {
    this[SOURCE] = source;
  }

  close(): void {
    this[SOURCE].close();
  }

  [DISPOSE](): void {
    this.close();
  }
}

/** Makes a merge class that borrows its receive methods from the prototype of a receiver class. */
function mergeClass(receiver: object, methods: readonly PropertyKey[]): typeof Merge {
  class Merged extends Merge {}
  for (const method of [...RECEIVE_METHODS, ...methods]) {
    Object.defineProperty(
      Merged.prototype,
      method,
      Object.getOwnPropertyDescriptor(receiver, method) as PropertyDescriptor,
    );
  }
  return Merged;
}

const AsyncMerge = mergeClass(AsyncRx.prototype, ["recvWithTimer", Symbol.asyncIterator]);
const BlockingMerge = mergeClass(Rx.prototype, [Symbol.iterator]);

/**
 * Moves many receivers, all async or all blocking, into one object that has their receive methods and loops. It takes
 * from them in rotation, and can be a select arm. It is disconnected when all of them are, and the error has a `cause`
 * if any of theirs had one. Its methods block, and are safe to cancel, just as the receivers' are.
 *
 * @throws `TypeError` or `RangeError` if the list is empty, mixes kinds or repeats a receiver, or if a weight is
 *   invalid.
 * @throws `ChannelError` if a receiver is closed or moved, or has pending operations. After any error, none is moved.
 * @example for await (const job of merge([urgent, routine], { weights: [4, 1] })) run(job);
 */
export function merge<R extends AsyncRx<unknown>>(
  receivers: Iterable<R>,
  options?: MergeOptions,
): AsyncMerged<MessageOf<R>>;
/**
 * Moves blocking receivers into one object that has their receive methods and loops. It takes from them in rotation,
 * can be a select arm, and is disconnected when all of them are.
 *
 * @throws `TypeError`, `RangeError` or `ChannelError`, as for async receivers. After any error, none is moved.
 * @example for (const job of merge([urgent, routine])) run(job);
 */
export function merge<R extends Rx<unknown>>(receivers: Iterable<R>, options?: MergeOptions): Merged<MessageOf<R>>;
export function merge(receivers: Iterable<AsyncRx<unknown> | Rx<unknown>>, options?: MergeOptions): unknown {
  if (receivers instanceof Rx || receivers instanceof AsyncRx || !(Symbol.iterator in Object(receivers))) {
    throw new TypeError(`merge takes a list of receivers, not ${describe(receivers)}.`);
  }
  checkOptions("options", options, ["weights"]);
  const list = [...receivers];
  const weights = options?.weights ?? list.map(() => 1);
  check(list, weights);
  return guarded(moveIntoMerge, list, weights);
}

function moveIntoMerge(list: readonly (AsyncRx<unknown> | Rx<unknown>)[], weights: readonly number[]): Merge {
  const inputs = list.map((rx, index) => ({
    endpoint: rx[ENDPOINT].moveTo(State.Given) as RecvEndpoint,
    weight: weights[index],
  }));
  const merged = new (list[0] instanceof Rx ? BlockingMerge : AsyncMerge)(new MergedSource(inputs));
  for (const { endpoint } of inputs) endpoint.belongTo(merged);
  return merged;
}

/** Checks everything before anything is moved, so that a refusal leaves every receiver usable. */
function check(list: readonly (AsyncRx<unknown> | Rx<unknown>)[], weights: readonly number[]): void {
  if (list.length === 0) throw new RangeError("merge needs at least one receiver.");
  if (!list.every((rx) => rx instanceof AsyncRx) && !list.every((rx) => rx instanceof Rx)) {
    throw new TypeError(
      `merge takes receivers that are all AsyncRx or all Rx, not ${[...new Set(list.map(describe))].join(" and ")}. ` +
        "Convert receivers with intoAsync() or intoBlocking().",
    );
  }
  if (new Set<unknown>(list).size < list.length)
    throw new TypeError("merge was given one receiver twice. Pass a clone().");
  if (!Array.isArray(weights)) throw new TypeError(`weights must be an array, not ${describe(weights)}.`);
  if (weights.length !== list.length)
    throw new RangeError(`weights must have one entry for each of the ${list.length} receivers.`);
  for (const weight of weights) checkInteger("A weight", weight, 1);
  for (const rx of list) rx[ENDPOINT].checkUnused();
}
