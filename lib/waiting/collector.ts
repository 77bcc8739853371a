/**
 * Tells an endpoint when its owner is garbage collected.
 *
 * Registering with the collector costs more than the whole life of a reply channel, and moves all that it refers to
 * into the old generation. So an endpoint is registered only once two turns of the event loop have found it idle, or
 * many have found it in use, or many endpoints have gathered. Until then it is young, and its owner is held.
 */
import { platform } from "#platform";

export interface Collectable {
  /** Its place among the young, or a `Watch`. */
  youngIndex: number;
  age: number;
  /** With no operation pending, which would keep it open anyway. */
  readonly isIdle: boolean;
  collected(): void;
}

export const enum Tracking {
  None = -1,
  Registered = -2,
}

const MOST_YOUNG = 1024;
const OLD_AGE = 16;

/** It holds the endpoint, which never refers back to its owner. */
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

/** Call it when a young endpoint becomes idle. */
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
  const [endpoint, owner] = [young[index], owners[index]];
  registry.register(owner, endpoint, endpoint);
  forget(endpoint);
  endpoint.youngIndex = Tracking.Registered;
}

/** A thread that never turns its event loop runs no finalizers, so their records would pile up. */
export function forget(endpoint: Collectable): void {
  const index = endpoint.youngIndex;
  endpoint.youngIndex = Tracking.None;
  if (index === (Tracking.Registered as number)) registry.unregister(endpoint);
  if (index < 0) return;
  const last = young.pop() as Collectable;
  const owner = owners.pop() as object;
  if (last === endpoint) return;
  young[(last.youngIndex = index)] = last;
  owners[index] = owner;
}
