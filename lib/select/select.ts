/** Select: one operation with an arm for each alternative. */
import { Message } from "../channels/message.js";
import { awaitOperation, rejecting } from "../drivers/async.js";
import { block } from "../drivers/blocking.js";
import { type BlockingWait, WaitLimits, type Wait } from "../drivers/wait-limits.js";
import { attemptOnce } from "../drivers/poll.js";
import { pack } from "../drivers/send.js";
import { describe } from "../errors.js";
import { SOURCE } from "../handles/receivers.js";
import { ENDPOINT, Resource } from "../handles/resource.js";
import { Sending } from "../handles/senders.js";
import { checkOptions } from "../options.js";
import { causeValue } from "../protocols/cause.js";
import type { Arm } from "../waiting/arm.js";
import type { Operation } from "../waiting/operation.js";
import type { RecvSource } from "../waiting/receiver.js";
import { SendArm } from "../waiting/transfer.js";
import { SelectOperation } from "./select-operation.js";
import { TimerArm } from "./timers.js";

/** A receiver or merge, `tx.sending(value)`, a timer, or `null` for an arm that is never ready. */
export type SelectArm =
  | {
      /** Every receiver and merge has this method, so the types recognize them by it. */
      tryIter(): Iterable<unknown>;
    }
  | Sending<unknown>
  | TimerArm
  | null;

/** The alternatives of a select, by name or by index. Unlike an index signature, a mapped type admits interfaces. */
export type SelectArms<A> = object & { readonly [K in keyof A]: SelectArm };

type Happened<K, V> = {
  /** The name or index of the arm that happened. */
  key: K;
  /** The arm received, sent or reached its time. */
  ok: true;
  /** The message of a receive, a timer's time in epoch milliseconds, or undefined for a send. */
  value: V;
};
type Disconnected<K> = {
  /** The name or index of the arm that happened. */
  key: K;
  /** The arm received or sent nothing. */
  ok: false;
  /** The arm's channel is disconnected. */
  reason: "disconnected";
  /** Why the channel was cut off, as in a `DisconnectedError`. It is absent after a normal end, and not enumerable. */
  cause?: unknown;
};

type ArmResult<K, A> = A extends TimerArm
  ? Happened<K, number>
  : A extends { tryIter(): Iterable<infer T> }
    ? Happened<K, T> | Disconnected<K>
    : A extends Sending<unknown>
      ? Happened<K, undefined> | Disconnected<K>
      : never;

/** The result of a select: which arm happened, and its value. Testing `key` and `ok` narrows the type of `value`. */
export type Selected<A> = A extends readonly unknown[]
  ? { [K in keyof A]: ArmResult<K extends `${infer N extends number}` ? N : number, A[K]> }[number]
  : { [K in keyof A]-?: ArmResult<K extends number ? `${K}` : K, A[K]> }[keyof A];

/** How a select chooses among arms that are ready. */
export interface SelectOptions {
  /** Prefer earlier arms. By default each ready arm is as likely as any other. */
  biased?: boolean | undefined;
}

const SELECT_OPTIONS = ["biased"];

/**
 * Waits until exactly one arm happens, and returns its key and value. The other arms take nothing and send nothing. An
 * arm whose channel is disconnected counts as ready, with `ok: false`.
 *
 * Cancelling with `wait` is safe: if the select rejects, no arm has happened.
 *
 * @throws `TimeoutError` if the time is up first, or the signal's `reason` if it aborts first.
 * @throws `TypeError` if there is no arm, or one is not a {@link SelectArm}.
 * @throws `ChannelError` if an arm's handle is closed or moved, or its value cannot be sent.
 * @example
 * const got = await select({ job: jobs, beat: ticker }, { signal });
 * if (got.key === "job" && got.ok) run(got.value);
 */
export function select<const A extends SelectArms<A>>(arms: A, wait?: Wait & SelectOptions): Promise<Selected<A>> {
  return rejecting(() => {
    const limits = WaitLimits.of(wait);
    const operation = operationOf(arms, wait);
    limits.throwIfAborted();
    return awaitOperation(operation, limits, (done) => selected<A>(done.outcome()));
  });
}

/**
 * Like {@link select}, but blocks the thread. The arms' handles may be async or blocking.
 *
 * @throws The same errors as `select`.
 * @throws `ChannelError` with `ERR_CHANNEL_UNSUPPORTED` if an arm is on a local channel that is still connected, or if
 *   this thread may not block.
 * @example const got = selectBlocking({ job: jobs, stop }, { timeout: 1000 });
 */
export function selectBlocking<const A extends SelectArms<A>>(
  arms: A,
  wait?: BlockingWait & SelectOptions,
): Selected<A> {
  const limits = WaitLimits.ofBlocking(wait);
  const operation = operationOf(arms, wait);
  for (let arm = operation.first; arm; arm = arm.sibling) arm.checkCanBlock();
  return selected(block(operation, limits));
}

/**
 * Like {@link select}, but returns `undefined` if no arm is ready. It never waits for an arm, but it can block briefly
 * while another thread is in the middle of a send or receive.
 *
 * @throws `TypeError` or `ChannelError` for a bad arm, as `select` does.
 * @example const next = trySelect([urgent, routine], { biased: true });
 */
export function trySelect<const A extends SelectArms<A>>(arms: A, options?: SelectOptions): Selected<A> | undefined {
  checkOptions("options", options, SELECT_OPTIONS);
  const arm = attemptOnce(operationOf(arms, options));
  return arm && selected(arm);
}

function selected<A>(arm: Arm): Selected<A> {
  const { key, ok, cause } = arm;
  if (ok) return { key, ok, value: arm.takeValue() } as Selected<A>;
  const result = { key, ok, reason: "disconnected" };
  if (cause) Object.defineProperty(result, "cause", { value: causeValue(cause), writable: true, configurable: true });
  return result as Selected<A>;
}

function operationOf(alternatives: object, options: SelectOptions | undefined): Operation {
  const keys = keysOf(alternatives);
  const biased: unknown = options?.biased ?? false;
  if (typeof biased !== "boolean") throw new TypeError(`biased must be true or false, not ${describe(biased)}.`);
  if (!biased) shuffle(keys);
  const arms: Arm[] = [];
  for (let index = 0; index < keys.length; index++) {
    const key = keys[index];
    const alternative = (alternatives as Record<string | number, unknown>)[key];
    if (alternative === null) continue;
    const arm = armOf(alternative, key);
    arm.key = key;
    arms.push(arm);
  }
  const operation = new SelectOperation(arms, biased);
  // A getter in one arm may have closed or moved a handle of another.
  for (let arm = operation.first; arm; arm = arm.sibling) {
    arm.endpoint?.open();
    if (arm instanceof SendArm && arm.message instanceof Message) arm.message.checkAttachments();
  }
  return operation;
}

function indexesOf({ length }: readonly unknown[]): number[] {
  const indexes = new Array<number>(length);
  for (let index = 0; index < length; index++) indexes[index] = index;
  return indexes;
}

function keysOf(alternatives: unknown): (string | number)[] {
  if (typeof alternatives !== "object" || alternatives === null || alternatives instanceof Resource) {
    throw new TypeError(
      `select takes an object or an array of arms, not ${alternatives instanceof Resource ? "one handle" : describe(alternatives)}.`,
    );
  }
  const keys = Array.isArray(alternatives) ? indexesOf(alternatives) : Object.keys(alternatives);
  if (keys.length === 0)
    throw new TypeError(`select needs at least one arm, but got ${describe(alternatives)} with no keys of its own.`);
  return keys;
}

function shuffle(keys: unknown[]): void {
  for (let last = keys.length - 1; last > 0; last--) {
    const chosen = Math.floor(Math.random() * (last + 1));
    const key = keys[chosen];
    keys[chosen] = keys[last];
    keys[last] = key;
  }
}

function armOf(alternative: unknown, key: string | number): Arm {
  const source = (Object(alternative) as { [SOURCE]?: RecvSource })[SOURCE];
  if (source) return source.arm();
  if (alternative instanceof TimerArm) return alternative.arm();
  if (alternative instanceof Sending) {
    const { sender, value } = alternative as Sending<unknown>;
    const endpoint = sender[ENDPOINT];
    return new SendArm(endpoint, value, endpoint.channel.keep(pack(endpoint, value)));
  }
  throw new TypeError(
    `The select arm ${describe(key)} is ${alternative instanceof Resource ? "not a receiver" : describe(alternative)}. ` +
      "Give a receiver (not its recv()), tx.sending(value), after(), at(), tick() or null.",
  );
}
