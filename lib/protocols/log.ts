/**
 * The *log* holds a broadcast's messages. It is a queue that its subscribers read without taking from it.
 *
 * The holder of the senders' lock moves both ends. It pushes at the tail, and *trims* the head: it drops the messages
 * that every subscriber has read or has lost. Each subscriber has a *cursor*, its own position in the log, and takes no
 * lock to read.
 *
 * If senders wait for the slowest subscriber, a cursor keeps its next message from being trimmed. If they do not, a
 * subscriber copies the message out, and uses the copy only if the head has not passed the message meanwhile. That is a
 * sequence lock, with the head as its counter.
 */
import type { Decoder } from "../codec/decoder.js";
import type { Arena } from "../memory/arena.js";
import { ThreadWord, partOf, startOf, threadAddress } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import { copyWords } from "../memory/payload.js";
import { Commit, Header, Side, SideWord, capacityOf, sideAddress, traitsOf } from "./header.js";
import { Queue, RECORD_WORDS, distance, inlineSize } from "./queue.js";
import { Slot, isOpen } from "./slots.js";
import { wakeAll } from "./waiters.js";

/**
 * The words of the unit in which a cursor is stored. These units form a list, so that a search for the slowest
 * subscriber never visits the senders' slots. A unit stays in the list, and with its slot, until the channel is freed.
 */
const enum Stored {
  /** The unit that was added before this one, or 0. */
  Link = 0,
  Slot = 1,
  /** The length of the list from this unit on. */
  ListLength = 2,
  /** `Next` in the form that a commit word has, and its epoch. Other threads read these, and none of those below. */
  Count = 3,
  Epoch = 4,
  Position = 5,
  /** Doubles. */
  Next = 6,
  Missed = 8,
}

/**
 * How many messages make one *epoch*. A commit word's count can wrap within a minute, and a subscriber may be idle for
 * longer, so the header also counts epochs.
 */
const EPOCH = 2 ** 20;

/**
 * A subscriber that is this many epochs behind has lost more than a log can hold, and its count may soon wrap. Counts
 * are exact for 2^52 messages, which is 14 years at ten million a second.
 */
const FAR_BEHIND = 384;

const MOST_SLACK = 15;

/** The *slack* is how many lost messages senders should leave in the log, so that a reader can finish. It is a hint. */
export const slackAddress = (channel: number): number => sideAddress(channel, Side.Recv) + SideWord.Slack;

export interface Cursor {
  /** The number of the next message to read, counted from the channel's first. */
  next: number;
  /** The address of that message. It may be stale once the head has reached the message. */
  position: number;
  missed: number;
}

export const cursorsLink = (channel: number): number => sideAddress(channel, Side.Send) + SideWord.Cursors;

/** How many cursors a search for the slowest subscriber may have to visit. */
export function cursorCount(arena: Arena, channel: number): number {
  const newest = arena.load(cursorsLink(channel));
  return newest === 0 ? 0 : arena.get(startOf(newest) + Stored.ListLength);
}

export const cursorAddress = (arena: Arena, slot: number): number => startOf(arena.get(slot + Slot.Cursor));

export const loadCursor = (arena: Arena, at: number): Cursor => {
  const position = arena.get(at + Stored.Position);
  return { next: arena.doubles[(at + Stored.Next) >> 1], position, missed: arena.doubles[(at + Stored.Missed) >> 1] };
};

/** Publishes a cursor, after which senders may trim the messages that it has passed. */
export function storeCursor(arena: Arena, at: number, { next, position, missed }: Cursor): void {
  arena.set(at + Stored.Position, position);
  arena.doubles[(at + Stored.Next) >> 1] = next;
  arena.doubles[(at + Stored.Missed) >> 1] = missed;
  arena.store(at + Stored.Count, next << Commit.Shift);
  // The epoch is written last and read first, so that a new epoch is never seen with an old count.
  const epoch = (next / EPOCH) | 0;
  if (arena.words[at + Stored.Epoch] !== epoch) arena.store(at + Stored.Epoch, epoch);
}

/** How many messages were ever sent. */
export function totalSent(arena: Arena, channel: number): number {
  const tail = sideAddress(channel, Side.Send);
  for (;;) {
    // The epoch is raised after the commit, so at worst it is a little behind.
    const epoch = arena.load(tail + SideWord.Epoch);
    const base = (epoch >>> 0) * EPOCH;
    const total = base + distance(arena.load(tail), base << Commit.Shift);
    if (arena.load(tail + SideWord.Epoch) === epoch) return total;
  }
}

/**
 * A number that changes with every send, and costs one atomic read. The epoch's high bits tell apart counts that have
 * wrapped. With all of its bits, the sum would outgrow a double.
 */
export function tailVersion({ words }: Arena, channel: number): number {
  const tail = sideAddress(channel, Side.Send);
  return (Atomics.load(words, tail) >>> Commit.Shift) + (words[tail + SideWord.Epoch] >>> 8) * 2 ** 29;
}

/** Whether the message that `cursor` has just passed is the oldest in the log, or is trimmed already. */
export const wasAtHead = (arena: Arena, channel: number, cursor: Cursor): boolean =>
  distance(cursor.next << Commit.Shift, arena.load(sideAddress(channel, Side.Recv))) <= 1;

/** Raises the epoch if it is due. The holder of the senders' lock calls this after each push. */
export function advanceEpoch(arena: Arena, channel: number): void {
  const tail = sideAddress(channel, Side.Send);
  const epoch = arena.get(tail + SideWord.Epoch);
  if (distance(arena.get(tail), (epoch * EPOCH) << Commit.Shift) >= EPOCH)
    arena.store(tail + SideWord.Epoch, epoch + 1);
}

const positionOf = (arena: Arena, side: number, commit: number): number =>
  arena.load(side + SideWord.Position + (commit & Commit.Toggle));

function cursorAtTail(arena: Arena, channel: number): Cursor {
  // A watch's new subscriber counts as having missed every value but the current one.
  if (traitsOf(arena, channel).keepsNewest) return { next: 0, position: 0, missed: 0 };
  const tail = sideAddress(channel, Side.Send);
  for (;;) {
    const next = totalSent(arena, channel);
    const position = positionOf(arena, tail, arena.load(tail));
    if (totalSent(arena, channel) === next) return { next, position, missed: 0 };
  }
}

/**
 * The cursor of a clone. Messages that its origin has lost, but not yet counted, do not count as missed by the clone.
 */
function copyOfCursor(arena: Arena, channel: number, origin: number): Cursor {
  const cursor = loadCursor(arena, cursorAddress(arena, origin));
  return { ...cursor, missed: Math.min(cursor.next + capacityOf(arena, channel) - totalSent(arena, channel), 0) };
}

/** Gives `slot` a unit for its cursor. The caller holds the slots lock. Returns false if there is no memory. */
function addCursor({ arena, heap, journal, self }: Member, channel: number, slot: number): boolean {
  const unit = heap.tryClaim(self);
  if (unit === 0) return false;
  const previous = arena.load(cursorsLink(channel));
  arena.set(startOf(unit) + Stored.Link, previous);
  arena.set(startOf(unit) + Stored.Slot, slot);
  arena.set(startOf(unit) + Stored.ListLength, cursorCount(arena, channel) + 1);
  journal.publish(unit, self, partOf(channel), cursorsLink(channel), previous, unit);
  // If this thread stops here, the slot gets another unit later. A search then visits the slot twice, which is
  // harmless.
  arena.set(slot + Slot.Cursor, unit);
  return true;
}

/** Starts a new subscriber at the cursor of `origin`, or else at the tail. Call it before the slot is published. */
export function prepareCursor(member: Member, channel: number, slot: number, origin: number): boolean {
  const { arena } = member;
  if (arena.get(slot + Slot.Cursor) === 0 && !addCursor(member, channel, slot)) return false;
  const cursor = origin === 0 ? cursorAtTail(arena, channel) : copyOfCursor(arena, channel, origin);
  storeCursor(arena, cursorAddress(arena, slot), cursor);
  return true;
}

/**
 * Completes a subscription, after its slot is published. A sender that scanned the slots just before may trim up to the
 * tail that it saw, so a new subscriber moves to the tail again. A clone need not move. Its origin protects the same
 * messages, and cannot advance before `Joins` has changed, which makes such a sender scan again.
 */
export function finishSubscribing(member: Member, channel: number, slot: number, origin: number): void {
  member.arena.add(startOf(channel) + Header.Joins, 1);
  if (origin !== 0) return;
  storeCursor(member.arena, cursorAddress(member.arena, slot), cursorAtTail(member.arena, channel));
  wakeAll(member, channel, Side.Send);
}

/**
 * How many messages the slowest subscriber has yet to read, at some instant during the call. A caller that has no
 * handle of the channel passes `isIntact`. Each cursor is then read only once, so the result is approximate.
 */
export function backlog(arena: Arena, channel: number, isIntact?: () => boolean): number {
  const joins = startOf(channel) + Header.Joins;
  const senders = sideAddress(channel, Side.Send);
  for (;;) {
    const joined = arena.load(joins);
    const epoch = arena.load(senders + SideWord.Epoch);
    const tail = arena.load(senders);
    let most = 0;
    let unit = arena.load(cursorsLink(channel));
    for (; unit !== 0 && isIntact?.() !== false; unit = arena.get(startOf(unit) + Stored.Link)) {
      const at = openCursorAt(arena, unit, isIntact);
      if (at === 0) continue;
      const isFarBehind = ((epoch - arena.load(at + Stored.Epoch)) | 0) >= FAR_BEHIND;
      const count = arena.load(at + Stored.Count);
      most = Math.max(most, isFarBehind ? FAR_BEHIND * EPOCH : distance(isIntact ? arena.load(senders) : tail, count));
    }
    if (isIntact || (distance(arena.load(senders), tail) === 0 && arena.load(joins) === joined)) return most;
  }
}

/** The address of the cursor of the slot that `unit` names, or 0 if that slot is not a subscriber's now. */
function openCursorAt(arena: Arena, unit: number, isIntact?: () => boolean): number {
  const slot = arena.get(startOf(unit) + Stored.Slot);
  if (isIntact?.() === false || !isOpen(arena, slot, Side.Recv)) return 0;
  const at = cursorAddress(arena, slot);
  return isIntact?.() === false ? 0 : at;
}

/**
 * Whether some subscriber has yet to read the message at `head`, a value of the receivers' commit word. If so, a trim
 * would drop nothing. The search starts where the last one stopped, and a subscriber that it passes stays ahead of that
 * message. So all the searches for one message together visit each cursor about once, however many threads make them.
 */
export function isUnread(arena: Arena, channel: number, head = arena.load(sideAddress(channel, Side.Recv))): boolean {
  const slowest = sideAddress(channel, Side.Recv) + SideWord.Slowest;
  const start = arena.load(slowest) || arena.load(cursorsLink(channel));
  if (start === 0) return false;
  let unit = start;
  for (;;) {
    const at = openCursorAt(arena, unit);
    if (at !== 0 && ((arena.load(at + Stored.Count) - (head & Commit.Count)) | 0) <= 0) break;
    unit = arena.get(startOf(unit) + Stored.Link) || arena.load(cursorsLink(channel));
    if (unit === start) return false;
  }
  if (unit !== start) arena.store(slowest, unit);
  return true;
}

/**
 * Whether a send would fit. Returns false if the slowest subscriber was `capacity` behind at some instant in the call.
 */
export function hasRoom(arena: Arena, channel: number, capacity: number): boolean {
  const head = arena.load(sideAddress(channel, Side.Recv));
  return distance(arena.load(sideAddress(channel, Side.Send)), head) < capacity || !isUnread(arena, channel, head);
}

/** What `LogReader.read` found. */
export const enum Found {
  Nothing,
  Number,
  /** The message is encoded, and has been copied into the decoder's private memory. */
  Encoded,
}

export class LogReader {
  /** The message, after `Found.Number`. */
  number = 0;
  /** How many units the last read has passed, which a trim could free. A payload counts as `Infinity`. */
  unitsPassed = 0;
  private readonly member: Member;
  private readonly channel: number;
  private readonly queue: Queue;
  private readonly capacity: number;
  private readonly isOverwritten: boolean;
  /** The message that is being read: its number as a commit word would count it, and where the reading began. */
  private count = 0;
  private start = 0;

  constructor(member: Member, channel: number, capacity: number) {
    this.member = member;
    this.channel = channel;
    this.queue = new Queue(member, channel, capacity);
    this.capacity = capacity;
    this.isOverwritten = traitsOf(member.arena, channel).overwrites;
  }

  /** Reads the oldest message that `cursor` has neither read nor lost, and advances the cursor. */
  read(cursor: Cursor, decoder: Decoder): Found {
    const { arena } = this.member;
    const head = sideAddress(this.channel, Side.Recv);
    for (let slack = 0; ;) {
      const commit = arena.load(head);
      const position = positionOf(arena, head, commit);
      const total = totalSent(arena, this.channel);
      if (cursor.next === total) return Found.Nothing;
      if (arena.load(head) !== commit) continue;
      const oldest = total - distance(total << Commit.Shift, commit);
      if (cursor.next <= oldest) {
        cursor.missed += oldest - cursor.next;
        cursor.next = oldest;
        cursor.position = position;
      }
      // A sender trims after it pushes, so the oldest messages may be lost and still be here.
      const isLost = total - cursor.next > this.capacity;
      if (cursor.next >= total) continue;
      const found = this.step(cursor, isLost ? undefined : decoder);
      // A fast sender could overwrite the message during every copy, so each failed copy asks for more slack.
      if (found === Found.Nothing) {
        slack = Math.min(2 * slack + 1, MOST_SLACK);
        arena.set(slackAddress(this.channel), slack);
      } else if (isLost) {
        cursor.missed++;
      } else {
        if (slack > 0) arena.set(slackAddress(this.channel), 0);
        return found;
      }
    }
  }

  /**
   * Moves `cursor` past its message, and copies the message into `decoder` if there is one. Returns `Found.Nothing` if
   * the message was trimmed meanwhile.
   */
  step(cursor: Cursor, decoder: Decoder | undefined): Found {
    const { queue, isIntact } = this;
    const { arena, payloads } = this.member;
    this.count = cursor.next << Commit.Shift;
    this.start = cursor.position;
    let position = cursor.position;
    arena.cover(position);
    const next = queue.jumpAt(position);
    if (next !== 0) {
      if (!isIntact()) return Found.Nothing;
      position = next;
      arena.cover(position);
    }
    const number = queue.numberAt(position);
    this.number = number;
    const inline = queue.inlineLengthAt(position);
    const payload = queue.payloadAt(position);
    if (!isIntact()) return Found.Nothing;
    if (number !== number && decoder) {
      const length = inline || payloads.length(payload);
      if (inline > 0) copyWords(arena.words, position + RECORD_WORDS, decoder.prepare(length), 0, length);
      else if (isIntact()) payloads.read(payload, 0, length, decoder.prepare(length), isIntact);
      if (!isIntact()) return Found.Nothing;
    }
    this.unitsPassed = number !== number && inline === 0 ? Infinity : Number(next !== 0);
    cursor.next++;
    cursor.position = position + (number === number ? RECORD_WORDS : inlineSize(inline));
    return number === number ? Found.Number : Found.Encoded;
  }

  /**
   * Whether the memory just read still held the message. Memory is freed only after the head has passed it, by a commit
   * or by following a jump.
   */
  private readonly isIntact = (): boolean => !this.isOverwritten || this.isAheadOfHead();

  private isAheadOfHead(): boolean {
    const { arena, index } = this.member;
    const head = sideAddress(this.channel, Side.Recv);
    // This atomic write is a fence: it keeps the earlier plain reads from being made after the reads below.
    arena.store(threadAddress(index) + ThreadWord.Fence, 0);
    const commit = arena.load(head);
    const ahead = (this.count - (commit & Commit.Count)) | 0;
    return ahead > 0 || (ahead === 0 && positionOf(arena, head, commit) === this.start && arena.load(head) === commit);
  }
}
