import { guarded } from "../channels/overflow.js";
import { checkInteger, describe } from "../errors.js";
import { AsyncRx, Rx, SOURCE } from "../handles/receivers.js";
import { ENDPOINT, closeOnDispose, refuseByName } from "../handles/resource.js";
import { UNPOSTABLE } from "../handles/token.js";
import { checkOptions } from "../options.js";
import { Messages, defineInterop } from "../drivers/observable.js";
import { collectWith } from "../waiting/collector.js";
import { State } from "../waiting/endpoint.js";
import type { RecvEndpoint } from "../waiting/receiver.js";
import { drain } from "../waiting/schedule.js";
import { MergePushArm } from "./merge-arm.js";
import type { MergeInput } from "./merge-input.js";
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

/** Says what to change about values that a merge refused. Converting helps only if they are all receivers. */
function adviceOn(values: readonly unknown[]): string {
  return values.every((value) => value instanceof AsyncRx || value instanceof Rx)
    ? "Convert receivers with intoAsync() or intoBlocking()."
    : "Pass the rx of a channel's [tx, rx], or a subscriber.";
}

type ReceiveMethod = (typeof RECEIVE_METHODS)[number] | "close" | typeof Symbol.dispose;

/** A receiver that was added to a merge. */
interface Input<R> {
  /**
   * Takes the receiver out of the merge, and returns a new handle that has every message which the merge has not
   * delivered. It returns `undefined` if the receiver has ended or was removed already, or if the merge is closed. A
   * merge without `keepOpen` ends when its last receiver is removed.
   */
  remove(): R | undefined;
}

/** Options of a merge's `add`. */
interface AddOptions {
  /** How many messages in a row are taken from the receiver while others have some too. The default is 1. */
  weight?: number | undefined;
}

/** The member that a merge of receivers of type `B` has beside their methods. */
interface Growable<B> {
  /**
   * Moves one more receiver into the merge, even while a receive waits. Returns an input, which can remove it again.
   *
   * @throws `TypeError` or `RangeError` if `rx` is not a receiver of the merge's kind, async or blocking, or if the
   *   weight is invalid.
   * @throws `DisconnectedError` if the merge has ended.
   * @throws `ChannelError` if the merge is closed, or if `rx` is closed or moved, or has pending operations. After any
   *   error, the caller keeps `rx`.
   * @example const input = merged.add(client, { weight: 2 });
   */
  add<R extends B>(rx: R, options?: AddOptions): Input<R>;
}

/** Several async receivers merged into one, as {@link merge} returns. Closing it closes them all. */
export type AsyncMerged<T> = Pick<AsyncRx<T>, ReceiveMethod | "recvWithTimer" | typeof Symbol.asyncIterator> &
  Growable<AsyncRx<T>>;

/** Several blocking receivers merged into one, as {@link merge} returns. Closing it closes them all. */
export type Merged<T> = Pick<Rx<T>, ReceiveMethod | typeof Symbol.iterator> & Growable<Rx<T>>;

/** Options of {@link merge}. */
export interface MergeOptions {
  /**
   * For each receiver, how many messages in a row are taken from it while others have some too. The default is 1 each.
   */
  weights?: readonly number[] | undefined;
  /**
   * Makes the merge wait for more receivers rather than end, until it is closed. It may then start with none, and is
   * async if it does. A receiver that was cut off fails one receive after its last message, and the merge goes on.
   */
  keepOpen?: boolean | undefined;
}

type Receiver = AsyncRx<unknown> | Rx<unknown>;

/** The type of a receiver's messages. */
export type MessageOf<R> = R extends { tryIter(): Iterable<infer T> } ? T : never;

class Merge {
  readonly [SOURCE]: MergedSource;
  readonly handle = UNPOSTABLE;

  static {
    refuseByName(this, "Merge");
    closeOnDispose(this);
    defineInterop(
      this.prototype,
      (merged) => new Messages(merged[SOURCE], () => new MergePushArm(merged[SOURCE]), merged),
    );
  }

  constructor(source: MergedSource) {
    this[SOURCE] = source;
    collectWith(source, this);
  }

  add(rx: Receiver, options?: AddOptions): Input<Receiver> {
    const Class = this instanceof BlockingMerge ? Rx : AsyncRx;
    if (!(rx instanceof Class)) {
      throw new TypeError(
        `This merge takes only ${Class === Rx ? "an Rx" : "an AsyncRx"}, not ${describe(rx)}. ${adviceOn([rx])}`,
      );
    }
    checkOptions("options", options, ["weight"]);
    const { weight = 1 } = options ?? {};
    checkInteger("weight", weight, 1);
    this[SOURCE].checkCanAdd();
    const input = guarded(() => moveInto(this[SOURCE], rx, weight));
    drain();
    const Handle = rx.constructor as new (endpoint: RecvEndpoint) => Receiver;
    // The function refers to the merge, which is therefore not garbage collected while the caller has the input.
    return { remove: () => guarded(() => moveOutOf(this[SOURCE], input, Handle)) };
  }

  close(): void {
    guarded(() => this[SOURCE].close());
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
 * Makes an async merge with no receiver yet, to which `add` gives them. It stays open until it is closed.
 *
 * @throws `TypeError` or `RangeError` if an option is invalid.
 * @example const requests = merge<Request>([], { keepOpen: true });
 */
export function merge<T = unknown>(
  receivers: readonly [],
  options: MergeOptions & Record<"keepOpen", true>,
): AsyncMerged<T>;
/**
 * Moves many receivers, all async or all blocking, into one object that has their receive methods and loops. It takes
 * from them in rotation, and can be a select arm. It is disconnected when all of them are, and the error has a `cause`
 * if any of theirs had one. Its methods block, and are safe to cancel, just as the receivers' are.
 *
 * @throws `TypeError` or `RangeError` if the list mixes kinds, repeats a receiver or is empty without `keepOpen`, or if
 *   an option is invalid.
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
export function merge(receivers: Iterable<Receiver>, options?: MergeOptions): unknown {
  if (receivers instanceof Rx || receivers instanceof AsyncRx || !(Symbol.iterator in Object(receivers))) {
    throw new TypeError(`merge takes a list of receivers, not ${describe(receivers)}.`);
  }
  checkOptions("options", options, ["weights", "keepOpen"]);
  const list = [...receivers];
  const given = options?.weights ?? list.map(() => 1);
  // A copy, so that a getter cannot change a weight after it has been checked.
  const weights = Array.isArray(given) ? [...(given as number[])] : given;
  const keepOpen: unknown = options?.keepOpen ?? false;
  if (typeof keepOpen !== "boolean") throw new TypeError(`keepOpen must be true or false, not ${describe(keepOpen)}.`);
  if (list.length === 0 && !keepOpen) throw new RangeError("merge needs at least one receiver, or keepOpen: true.");
  check(list, weights);
  return guarded(() => {
    const merged = new (list[0] instanceof Rx ? BlockingMerge : AsyncMerge)(new MergedSource(keepOpen));
    for (let index = 0; index < list.length; index++) moveInto(merged[SOURCE], list[index], weights[index]);
    return merged;
  });
}

function moveInto(source: MergedSource, rx: Receiver, weight: number): MergeInput {
  return source.add(rx[ENDPOINT].moveTo(State.Given) as RecvEndpoint, weight);
}

function moveOutOf<R>(
  source: MergedSource,
  input: MergeInput,
  Handle: new (endpoint: RecvEndpoint) => R,
): R | undefined {
  const endpoint = source.remove(input);
  const rx = endpoint && new Handle(endpoint.moveTo(State.Given));
  drain();
  return rx;
}

/** Checks everything before anything is moved, so that a refusal leaves every receiver usable. */
function check(list: readonly Receiver[], weights: readonly number[]): void {
  if (!list.every((rx) => rx instanceof AsyncRx) && !list.every((rx) => rx instanceof Rx)) {
    throw new TypeError(
      `merge takes receivers that are all AsyncRx or all Rx, not ${[...new Set(list.map(describe))].join(" and ")}. ${adviceOn(list)}`,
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
