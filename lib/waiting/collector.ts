/**
 * Tells an endpoint when its *owner*, the public object that wraps it, is garbage collected.
 *
 * Registering with a `FinalizationRegistry` is costly for a handle that lives as briefly as a oneshot's, and moves all
 * that it refers to into the old generation. So a new endpoint is *young* at first: it is not registered, and its owner
 * is held strongly. It is registered once it has been idle in two turns of the event loop or in use in many, or when
 * too many endpoints are young.
 */
import { platform } from "#platform";

export interface Collectable {
  /** Its index in `young`, or a `Tracking` value. */
  youngIndex: number;
  age: number;
  /** Whether no operation is pending. A pending operation would keep the handle open anyway. */
  readonly isIdle: boolean;
  collected(): void;
}

export const enum Tracking {
  None = -1,
  Registered = -2,
  /** The endpoint is part of something else that is tracked, such as a merge. */
  Owned = -3,
}

const MOST_YOUNG = 1024;
const OLD_AGE = 16;

/** The registry holds each endpoint strongly, so an endpoint must never refer to its owner. */
const registry = new FinalizationRegistry<Collectable>((endpoint) => endpoint.collected());

const young: Collectable[] = [];
const owners: object[] = [];
let awaitsTurn = false;

export function collectWith(endpoint: Collectable, owner: object): void {
  if (young.length >= MOST_YOUNG) while (young.length > 0) register(young.length - 1);
  reviewSoon();
  owners.push(owner);
  endpoint.youngIndex = young.push(endpoint) - 1;
}

/** Schedules a review of the young endpoints for the next turn of the event loop. Call it when one becomes idle. */
export function reviewSoon(): void {
  if (!awaitsTurn) void platform.nextTurn().then(review);
  awaitsTurn = true;
}

function review(): void {
  awaitsTurn = false;
  for (let index = young.length - 1; index >= 0; index--) {
    const endpoint = young[index];
    endpoint.age += endpoint.isIdle ? OLD_AGE / 2 : 1;
    if (endpoint.age >= OLD_AGE) register(index);
    else if (endpoint.isIdle) reviewSoon();
  }
}

function register(index: number): void {
  const endpoint = young[index];
  registry.register(owners[index], endpoint, endpoint);
  forget(endpoint);
  endpoint.youngIndex = Tracking.Registered;
}

/** Stops tracking `endpoint`. Otherwise the entries would pile up in a thread whose event loop never turns. */
export function forget(endpoint: Collectable): void {
  const index = endpoint.youngIndex;
  endpoint.youngIndex = Tracking.None;
  if (index === (Tracking.Registered as number)) registry.unregister(endpoint);
  if (index < 0) return;
  const last = young.pop() as Collectable;
  const owner = owners.pop() as object;
  if (last === endpoint) return;
  last.youngIndex = index;
  young[index] = last;
  owners[index] = owner;
}
