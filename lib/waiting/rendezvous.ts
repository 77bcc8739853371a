/**
 * What a rendezvous adds to waiting. A rendezvous has no queue, so a send and a receive have to be paired.
 *
 * Two arms of this thread are paired directly, by `pairWithinThread`. For peers on other threads, the arm at the front
 * of a wait queue posts an offer. All the offers of an operation share one ticket, so that a peer can accept only one
 * of them.
 */
import { platform } from "#platform";
import { assert } from "../assert.js";
import { BUSY, type Rendezvous } from "../channels/channel.js";
import { directories } from "../channels/directory.js";
import { type Offer, Ticket } from "../channels/offer.js";
import { guarded } from "../channels/overflow.js";
import { Side } from "../protocols/header.js";
import type { Arm, ArmOwner, Party, PostedOffers } from "./arm.js";
import type { Endpoint } from "./endpoint.js";
import { Status, type WaitQueue, type Waiter } from "./wait-queue.js";

/** A select over two arenas can have a ticket in only one at a time. It switches to the other after this long. */
const TICKET_SLICE_MS = 5;

/** An arm that sends or receives on one channel. */
export interface PartyArm extends Arm, Omit<Party, keyof Arm> {
  readonly endpoint: Endpoint;
  readonly waitQueue: WaitQueue;
  /** On a rendezvous, this thread's wait queue for the other side. */
  readonly peers: WaitQueue | undefined;
  /** Whether a peer may complete the arm. If not, the arm posts no offer, and happens only by an attempt of its own. */
  readonly acceptsPeers: boolean;
}

type Offering = Party & { readonly offer: Offer };

const operationOf = (waiter: Waiter | undefined): unknown => (waiter as Party | undefined)?.operation;

/** The first party in `peers` that `operation` could be paired with. Two arms of one select are never paired. */
export function sameThreadPeer(peers: WaitQueue | undefined, operation: ArmOwner | undefined): Party | undefined {
  let peer = peers?.front as Party | undefined;
  while (peer && !peer.armFor(operation)) peer = peers?.from(peer.next) as typeof peer;
  return peer;
}

/** Passes the message between `arm` and its peer on this thread, if it has one, and finishes the peer's operation. */
export function pairWithinThread(arm: PartyArm): Status {
  const isSender = arm.endpoint.side === Side.Send;
  const channel = arm.endpoint.channel as Rendezvous;
  for (;;) {
    const peer = sameThreadPeer(arm.peers, arm.operation);
    if (!peer || channel.isDisconnected) return Status.Blocked;
    if (!channel.mayHandOver()) return Status.Busy;
    const matched = peer.armFor(arm.operation) as Arm;
    const { operation } = matched;
    if (!operation.withdraw()) continue;
    // If the pairing fails and the peer keeps waiting, this makes it post its offers again.
    peer.waitQueue.notify();
    let value;
    try {
      value = channel.handOver(isSender ? arm.message : peer.message);
    } catch (error) {
      if (isSender) throw error;
      operation.cancel(() => error);
      continue;
    }
    if (value === BUSY) return Status.Busy;
    peer.matched?.(matched);
    (isSender ? matched : arm).value = value;
    operation.finish(matched);
    return Status.Done;
  }
}

/**
 * Whether the only operation ahead of `arm` is a select that waits on both sides of the channel. Such a select cannot
 * be paired with itself, so `arm` may be paired with it.
 */
export function mayOvertake({ waitQueue, peers, operation, acceptsPeers }: PartyArm): boolean {
  const ahead = operationOf(waitQueue.front);
  if (!acceptsPeers || ahead !== operationOf(peers?.front)) return false;
  return operation.isSynchronous || ahead === operationOf(waitQueue.last);
}

const canOffer = (party: Party): party is Offering =>
  party.offer?.channel.isExposed === true && party.waitQueue.front === party;

function offeringParties({ first }: ArmOwner): Offering[] {
  const parties: Offering[] = [];
  for (let arm = first; arm; arm = arm.sibling) {
    for (const party of arm.parties()) if (canOffer(party)) parties.push(party);
  }
  return parties;
}

/**
 * Posts `offer`, together with the operation's other offers in the same arena. Returns false if the caller has to try
 * again later.
 */
export function postOffers(operation: ArmOwner, offer: Offer): boolean {
  if (!offer.channel.isExposed || offer.cell !== 0 || operation.isPolling) return true;
  const { member } = offer.channel;
  const posted = operation.offers as OperationTicket | undefined;
  if (posted && posted.member !== member && platform.now() - posted.openedAt < TICKET_SLICE_MS) return false;
  if (!operation.withdraw()) return false;
  const parties: Offering[] = [];
  for (const party of offeringParties(operation)) {
    if (party.offer.channel.member === member) parties.push(party);
    else party.waitQueue.notify();
  }
  try {
    const ticket = new OperationTicket(operation, parties);
    operation.offers = ticket;
    if (guarded(open, ticket)) return true;
    operation.withdraw();
  } catch (error) {
    operation.cancel(() => error);
  }
  return false;
}

const open = (ticket: Ticket): boolean => ticket.open();

class OperationTicket extends Ticket implements PostedOffers {
  readonly openedAt = directories.length > 1 ? platform.now() : 0;
  private readonly operation: ArmOwner;
  private readonly parties: readonly Offering[];

  constructor(operation: ArmOwner, parties: readonly Offering[]) {
    super(parties.map(({ offer }) => offer));
    this.parties = parties;
    this.operation = operation;
  }

  serve(arm: Arm): Status {
    const { operation } = this;
    if (!operation.isOver && !this.isDecided && !arm.looksReady()) return Status.Blocked;
    const status = operation.attempt(arm);
    const offering = operation.isDone ? undefined : offeringParties(operation).at(0);
    if (offering && !postOffers(operation, offering.offer)) offering.waitQueue.notify();
    return status;
  }

  withdraw(): void {
    const { operation } = this;
    const accepted = this.close();
    const party = accepted && this.parties.find(({ offer }) => offer === accepted);
    const winner = party?.armFor(undefined);
    operation.offers = undefined;
    if (!accepted) return;
    assert(party !== undefined && winner?.operation === operation, "a posted offer stands for the arm that posted it");
    party.matched?.(winner);
    try {
      if (!accepted.message) winner.value = this.receive(accepted);
    } catch (error) {
      return operation.fail(() => error);
    }
    operation.finish(winner);
  }
}
