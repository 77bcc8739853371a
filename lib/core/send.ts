/** Sending, for both drivers: first the step by itself, and an operation only if that fails. */
import { Side, Topic } from "../shared/header.js";
import { isRecordNumber } from "../shared/queue.js";
import { resultOf } from "./arm.js";
import { awaitOperation } from "./await.js";
import { attemptOnce, block } from "./block.js";
import { BLOCKED, type Channel, type Payload, SENT, Urge } from "./channel.js";
import { type Endpoint, State } from "./endpoint.js";
import { type BlockingWait, Limits, type Wait } from "./limits.js";
import type { Waiter } from "./line.js";
import { Operation } from "./operation.js";
import { pacedRejection, pacedVoid } from "./pace.js";
import { lookedInVain } from "./sites.js";
import { SendArm } from "./transfer-arms.js";

/** What `trySend` gives. */
export type TrySendResult = { readonly ok: true } | { readonly ok: false; readonly reason: "full" | "disconnected" };

export function pack(endpoint: Endpoint, value: unknown): Payload {
  const payload = endpoint.open().pack(value, endpoint);
  // A getter may have closed the handle.
  endpoint.open();
  return payload;
}

const sentExpress = ({ express, state }: Endpoint, value: unknown): boolean =>
  isRecordNumber(value) && express !== undefined && state === State.Open && express.sendNumber(value);

/** The fast path. It yields to operations that wait, other than the batch whose `place` is at the front. */
export function sendNow(channel: Channel, payload: Payload, limits: Limits, place?: Waiter): boolean {
  const { first } = channel.lines[Topic.Room];
  if (first !== undefined && first !== place) return false;
  const step = channel.send(payload, Urge.Wait);
  if (step !== SENT && !(step === BLOCKED && sendAfterSpin(channel, payload, limits))) return false;
  channel.stepped(Side.Send);
  return true;
}

function sendAfterSpin(channel: Channel, payload: Payload, limits: Limits): boolean {
  return limits.deadline !== -Infinity && channel.spin(Side.Send) && channel.send(payload, Urge.Wait) === SENT;
}

export const sendOperation = (endpoint: Endpoint, value: unknown, payload: Payload, place?: Waiter): Operation =>
  new Operation([new SendArm(endpoint, value, payload, place)]);

export function sendBlocking(endpoint: Endpoint, value: unknown, wait: BlockingWait | undefined): void {
  if (wait !== undefined || !sentExpress(endpoint, value)) sendOrBlock(endpoint, value, Limits.ofBlocking(wait));
}

function sendOrBlock(endpoint: Endpoint, value: unknown, limits: Limits): void {
  const payload = pack(endpoint, value);
  if (!sendNow(endpoint.channel, payload, limits)) block(sendOperation(endpoint, value, payload), limits).result();
}

export function sendAsync(endpoint: Endpoint, value: unknown, wait: Wait | undefined): Promise<void> {
  try {
    return wait === undefined && sentExpress(endpoint, value)
      ? pacedVoid()
      : sendOrAwait(endpoint, value, Limits.of(wait));
  } catch (error) {
    return pacedRejection(error);
  }
}

function sendOrAwait(endpoint: Endpoint, value: unknown, limits: Limits): Promise<void> {
  const payload = pack(endpoint, value);
  const { channel } = endpoint;
  limits.throwIfAborted();
  if (sendNow(channel, payload, limits)) return pacedVoid();
  return awaitOperation(sendOperation(endpoint, value, channel.keep(payload)), limits, resultOf) as Promise<void>;
}

export function trySend(endpoint: Endpoint, value: unknown): TrySendResult {
  const payload = pack(endpoint, value);
  const { channel } = endpoint;
  if (channel.capacity === 0 || channel.lines[Topic.Room].first) {
    const arm = attemptOnce(sendOperation(endpoint, value, payload));
    return arm?.ok ? { ok: true } : { ok: false, reason: arm || channel.isDisconnected ? "disconnected" : "full" };
  }
  const step = channel.send(payload, Urge.Try);
  if (step === SENT) {
    channel.stepped(Side.Send);
    return { ok: true };
  }
  lookedInVain();
  return { ok: false, reason: step === BLOCKED ? "full" : "disconnected" };
}
