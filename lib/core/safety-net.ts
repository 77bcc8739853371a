/**
 * Lets go of an endpoint when its owner is garbage collected.
 *
 * Registering with the collector costs more than the whole life of a reply channel, so an endpoint is registered only
 * if it is still there when the event loop turns, or when many have gathered.
 */
import { platform } from "#platform";
import type { Endpoint } from "./endpoint.js";

const MOST_YOUNG = 64;

/** It holds the endpoint, which never refers back to its owner. */
const collector = new FinalizationRegistry<Endpoint>((endpoint) => endpoint.collected());

const young: { endpoint: Endpoint; owner: object }[] = [];
let awaitsTurn = false;

export function abandonWith(endpoint: Endpoint, owner: object): void {
  if (young.push({ endpoint, owner }) >= MOST_YOUNG) registerSurvivors();
  if (awaitsTurn) return;
  awaitsTurn = true;
  void platform.nextTurn().then(() => {
    awaitsTurn = false;
    registerSurvivors();
  });
}

function registerSurvivors(): void {
  for (const { endpoint, owner } of young.splice(0)) {
    if (endpoint.isGone) continue;
    endpoint.isRegistered = true;
    collector.register(owner, endpoint, endpoint);
  }
}

/** A thread that never turns its event loop runs no finalizers, so their records would pile up. */
export function forget(endpoint: Endpoint): void {
  if (endpoint.isRegistered) collector.unregister(endpoint);
}
