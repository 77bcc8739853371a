/**
 * An *offer* tells other threads that an operation waits to send or receive on a rendezvous. Each side of the channel
 * has a list of *cells* for offers. A thread has at most one offer on each side, in the first cell that it found free.
 * So the cost of a search depends on the most threads that ever waited at once, not on the number of handles.
 */
import { assert } from "../assert.js";
import type { Arena } from "../memory/arena.js";
import { Label, Owned, Root, Unit, labelAddress, ownerAddress, partOf, startOf } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import { Header, SideWord, type Side, sideAddress } from "./header.js";

const enum Cell {
  /** The owner word of the thread that has the cell, or 0. */
  Holder,
  /** The stamp of the offer's ticket; see ticket.ts. Written last. */
  Stamp,
  Ticket,
  Payload,
  Size,
}

/** An open offer of another thread. It may be decided or withdrawn at any time. */
export interface OpenOffer {
  readonly cell: number;
  readonly ticket: number;
  readonly stamp: number;
  readonly thread: number;
  /** The message, if the offer is to send. */
  readonly payload: number;
}

const INLINE_WORDS = (Unit.Words - Header.Storage) / 2;

export const offersLink = (channel: number, side: Side): number => sideAddress(channel, side) + SideWord.MoreOffers;

/**
 * Visits the cells until `visit` returns true, and returns that cell. If `visit` never does, the result is the
 * complement (`~`) of the address of the list's last link.
 */
function findCell(arena: Arena, channel: number, side: Side, visit: (cell: number) => boolean): number {
  let cell = startOf(channel) + Header.Storage + side * INLINE_WORDS;
  for (let end = cell + INLINE_WORDS, link = offersLink(channel, side); ;) {
    for (; cell < end; cell += Cell.Size) if (visit(cell)) return cell;
    const unit = arena.load(link);
    if (unit === 0) return ~link;
    // An extra unit starts with the link to the next one.
    link = startOf(unit);
    cell = link + Cell.Size;
    end = link + Unit.Words;
  }
}

/** Claims a free cell for this thread. Returns 0 if there is no memory for one. */
export function claimCell({ arena, heap, journal, self }: Member, channel: number, side: Side): number {
  for (;;) {
    const found = findCell(arena, channel, side, (cell) => arena.get(cell) === 0 && arena.compareAndSet(cell, 0, self));
    const unit = found < 0 ? heap.tryClaim(self) : 0;
    if (unit === 0) return Math.max(found, 0);
    arena.words.fill(0, startOf(unit), startOf(unit + 1));
    if (!journal.publish(unit, self, partOf(channel), ~found, 0, unit)) heap.free(unit);
  }
}

/** Writes an offer into a cell. Other threads ignore it until its ticket is opened. */
export function fillCell({ arena }: Member, cell: number, ticket: number, stamp: number, payload: number): void {
  assert(arena.get(cell + Cell.Stamp) === 0, "an offer does not change while it is posted");
  arena.store(cell + Cell.Ticket, ticket);
  arena.store(cell + Cell.Payload, payload);
  arena.store(cell + Cell.Stamp, stamp);
}

export function releaseCell({ arena }: Member, cell: number): void {
  arena.store(cell + Cell.Stamp, 0);
  arena.store(cell + Cell.Holder, 0);
}

/** Releases the cells that a stopped thread, whose owner word is `owner`, has on one side. */
export function releaseCells(member: Member, channel: number, side: Side, owner: number): void {
  findCell(member.arena, channel, side, (cell) => {
    if (member.arena.load(cell + Cell.Holder) === owner) releaseCell(member, cell);
    return false;
  });
}

/** Visits the open offers that other threads have made on `side`. */
export function forEachOffer(
  { arena, index }: Member,
  channel: number,
  side: Side,
  visit: (offer: OpenOffer) => void,
): void {
  findCell(arena, channel, side, (cell) => {
    const stamp = arena.load(cell + Cell.Stamp);
    if (stamp === 0) return false;
    const ticket = arena.load(cell + Cell.Ticket);
    const payload = arena.load(cell + Cell.Payload);
    const thread = arena.load(ownerAddress(ticket)) >> Owned.Bits;
    // These words do not change from when the stamp is written until the ticket closes. So if the ticket's label still
    // matches the stamp, they all belong to this offer.
    if (thread !== index && arena.load(labelAddress(ticket)) === stamp) visit({ cell, ticket, stamp, thread, payload });
    return false;
  });
}

/** Stamps wrap, so each is measured by how many have been drawn since. */
function isOlder(arena: Arena, stamp: number, other: number): boolean {
  const newest = Label.FirstStamp + arena.load(Root.NextStamp) - 1;
  const age = (newest - stamp) & (Label.Stamps - 1);
  const otherAge = (newest - other) & (Label.Stamps - 1);
  return age > otherAge;
}

/**
 * The offer that has waited longest. Once in 2^28 stamps an old offer seems new again, but it is then overtaken only by
 * the offers that are already waiting, so it cannot starve.
 */
export function oldestOffer(member: Member, channel: number, side: Side): OpenOffer | undefined {
  let oldest: OpenOffer | undefined;
  forEachOffer(member, channel, side, (offer) => {
    if (!oldest || isOlder(member.arena, offer.stamp, oldest.stamp)) oldest = offer;
  });
  return oldest;
}
