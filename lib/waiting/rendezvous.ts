/**
 * What a rendezvous adds to waiting. A rendezvous has no queue, so a send and a receive have to be paired.
 *
 * Two arms of this thread are paired directly, by `pairWithinThread`. For peers on other threads, the arm at the front
 * of a wait queue posts an offer. All the offers of an operation share one ticket, so that a peer can accept only one
 * of them.
 */
import { platform } from "#platform";
import { BUSY, type Rendezvous } from "../channels/channel.js";
import { directories } from "../channels/directory.js";
import { type Offer, Ticket } from "../channels/offer.js";
import { guarded } from "../channels/overflow.js";
import { Side } from "../protocols/header.js";
import type { Arm, ArmOwner, PostedOffers } from "./arm.js";
import type { Endpoint } from "./endpoint.js";
import { Status, type WaitQueue, type Waiter } from "./wait-queue.js";

/** A select over two arenas can have a ticket in only one at a time. It switches to the other after this long. */
const TICKET_SLICE_MS = 5;

/** An arm that sends or receives. */
export interface Party extends Arm {
  readonly endpoint: Endpoint;
  readonly waitQueue: WaitQueue;
  /** On a rendezvous, this thread's wait queue for the other side. */
  readonly peers: WaitQueue | undefined;
  /** Whether a peer may complete the arm. If not, the arm posts no offer, and happens only by an attempt of its own. */
  readonly acceptsPeers: boolean;
  /** The offer that the arm posts for other threads while it is at the front of its queue. */
  readonly offer: Offer | undefined;
  /** The packed message, if the arm sends. */
  readonly message?: unknown;
}

const operationOf = (waiter: Waiter | undefined): unknown => (waiter as Party | undefined)?.operation;

/** The first arm of this thread that `arm` could be paired with. Two arms of one select are never paired. */
export function sameThreadPeer({ peers, operation }: Party): Party | undefined {
  let peer = peers?.front as Party | undefined;
  while (peer && (peer.operation === operation || !peer.acceptsPeers)) peer = peers?.from(peer.next) as typeof peer;
  return peer;
}

/** Passes the message between `arm` and its peer on this thread, if it has one, and finishes the peer's operation. */
export function pairWithinThread(arm: Party): Status {
  const { side } = arm.endpoint;
  const channel = arm.endpoint.channel as Rendezvous;
  for (let peer; (peer = sameThreadPeer(arm)) && !channel.isDisconnected;) {
    if (!channel.mayHandOver()) return Status.Busy;
    const { waitQueue, operation } = peer;
    if (!operation.withdraw()) continue;
    // If the pairing fails and the peer keeps waiting, this makes it post its offers again.
    waitQueue.notify();
    const [sender, receiver] = side === Side.Send ? [arm, peer] : [peer, arm];
    try {
      const value = channel.handOver(sender.message);
      if (value === BUSY) return Status.Busy;
      receiver.value = value;
    } catch (error) {
      if (sender !== peer) throw error;
      operation.cancel(() => error);
      continue;
    }
    operation.finish(peer);
    return Status.Done;
  }
  return Status.Blocked;
}

/**
 * Whether the only operation ahead of `arm` is a select that waits on both sides of the channel. Such a select cannot
 * be paired with itself, so `arm` may be paired with it.
 */
export function mayOvertake({ waitQueue, peers, operation, acceptsPeers }: Party): boolean {
  const ahead = operationOf(waitQueue.front);
  if (!acceptsPeers || ahead !== operationOf(peers?.front)) return false;
  return operation.isSynchronous || ahead === operationOf(waitQueue.last);
}

const canOffer = (arm: Arm): arm is Party & { offer: Offer } =>
  (arm as Partial<Party>).offer?.channel.isExposed === true && arm.waitQueue?.front === arm;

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
  const offers: Offer[] = [];
  for (let arm = operation.first; arm; arm = arm.sibling) {
    if (!canOffer(arm)) continue;
    if (arm.offer.channel.member === member) offers.push(arm.offer);
    else arm.waitQueue.notify();
  }
  try {
    if (guarded(open, (operation.offers = new OperationTicket(operation, offers)))) return true;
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

  constructor(operation: ArmOwner, offers: readonly Offer[]) {
    super(offers);
    this.operation = operation;
  }

  serve(arm: Arm): Status {
    const { operation } = this;
    if (!operation.isOver && !this.isDecided && !arm.looksReady()) return Status.Blocked;
    const status = operation.attempt(arm);
    const offering = operation.isDone ? undefined : operation.arms.find(canOffer);
    if (offering && !postOffers(operation, offering.offer)) offering.waitQueue.notify();
    return status;
  }

  withdraw(): void {
    const { operation } = this;
    const accepted = this.close();
    const winner = accepted && operation.arms.find((arm) => (arm as Partial<Party>).offer === accepted);
    operation.offers = undefined;
    if (!winner) return;
    try {
      if (!accepted.message) winner.value = this.receive(accepted);
    } catch (error) {
      return operation.fail(() => error);
    }
    operation.finish(winner);
  }
}
