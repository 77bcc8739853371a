/**
 * A channel's messages: a single-producer single-consumer queue in a chain of units. With a lock on each side it is
 * Michael and Scott's two-lock queue.
 *
 * Each side first writes a draft that no other thread reads, and then *commits* it with one compare-exchange on its
 * commit word. The same instruction tells it whether the other side is waiting and whether the channel is disconnected,
 * so a message costs each side one atomic operation.
 *
 * A *record* is one entry of the queue. It starts with 8 bytes, which are either a number that is the whole message, or
 * a NaN whose spare bits say what follows. A *jump* is a record that leads to the queue's next unit.
 */
import { assert } from "../assert.js";
import type { Row, RowCodec } from "../fields/rows.js";
import type { Arena } from "../memory/arena.js";
import { Unit, ownerAddress, partOf, startOf, unitAt } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import { copyWords } from "../memory/payload.js";
import { type HandleRef, discard } from "./attachments.js";
import { Commit, Side, SideWord, sideAddress, traitsOf } from "./header.js";

/** The high word of a record that is not a number. Its low word is the operand. */
const enum RecordKind {
  /** Operand: how many words of an encoded value follow. */
  Inline = 0x7ff80001,
  /** Operand: the payload that holds the message. */
  Payload,
  /** Operand: how many words of declared fields follow. */
  Row,
  /** Not a message. Operand: the unit in which the queue goes on. */
  Jump,
}

const HIGH = new Uint8Array(Uint16Array.of(1).buffer)[0];
const LOW = 1 - HIGH;

/** The size of a number, and of the words that come before an encoded value. */
export const RECORD_WORDS = 2;

/** The largest encoded value that a record can hold. A unit always keeps room for a jump. */
export const MAX_INLINE_WORDS = Unit.Words - 2 * RECORD_WORDS;

const CACHE_LINE_WORDS = 16;

/**
 * The longest queue. It is more messages than fit in any arena, and few enough that wrapped counts compare correctly.
 */
const MAX_LENGTH = (1 << 28) - 1;

/** How many messages one commit word is ahead of another. */
export const distance = (ahead: number, behind: number): number =>
  ((ahead & Commit.Count) - (behind & Commit.Count)) >>> Commit.Shift;

/** The size of a record that holds an encoded value of `length` words. Records are aligned to 8 bytes. */
export const inlineSize = (length: number): number => (length + 3) & ~1;

/** The last offset in a unit at which a jump still fits. */
const LAST_OFFSET = Unit.Words - RECORD_WORDS;

export class Queue {
  /** Set when a commit found the other side waiting. The caller wakes it, after releasing the lock. */
  owesWake = false;

  private readonly member: Member;
  protected readonly arena: Arena;
  /** The owner word of every unit that belongs to the channel. */
  private readonly part: number;
  /** The addresses of the senders' words and of the receivers'. Each begins with its commit word. */
  private readonly tail: number;
  private readonly head: number;
  private readonly capacity: number;
  /**
   * A broadcast's subscribers read a position without the side's lock, and then check that the commit word has not
   * changed. That is sound only if positions are written atomically: a plain write could overtake the commit before it.
   */
  private readonly hasSubscribers: boolean;

  constructor(member: Member, channel: number, capacity: number) {
    this.member = member;
    this.arena = member.arena;
    this.part = partOf(channel);
    this.tail = sideAddress(channel, Side.Send);
    this.head = sideAddress(channel, Side.Recv);
    this.capacity = Math.min(capacity, MAX_LENGTH) | 0;
    this.hasSubscribers = traitsOf(member.arena, channel).hasCursors;
  }

  // For any thread.

  /** The number of messages at some instant during the call: it retries until the head has not moved meanwhile. */
  length(): number {
    const { words } = this.arena;
    for (let head = Atomics.load(words, this.head); ;) {
      const length = distance(Atomics.load(words, this.tail), head);
      const before = head;
      head = Atomics.load(words, this.head);
      if (distance(head, before) === 0) return length;
    }
  }

  /** The number of messages, for a thread that holds both sides. */
  get heldLength(): number {
    const { words } = this.arena;
    return distance(words[this.tail], words[this.head]);
  }

  /** How many messages `side` could move. It reads its own word first, so a result of 0 was true at the second read. */
  available(side: Side): number {
    const { words } = this.arena;
    if (side === Side.Recv) {
      const head = Atomics.load(words, this.head);
      return distance(Atomics.load(words, this.tail), head);
    }
    const tail = Atomics.load(words, this.tail);
    // Other senders may have let the head pass this tail, so the difference is signed.
    return (
      this.capacity - ((((tail & Commit.Count) - (Atomics.load(words, this.head) & Commit.Count)) | 0) >> Commit.Shift)
    );
  }

  /** Estimates `available(side) > 0`, and reads only this side's cache line to do so. */
  seemsAvailable(side: Side): boolean {
    const { words } = this.arena;
    const { head, tail } = this;
    if (side === Side.Recv) return ((words[head + SideWord.Seen] ^ words[head]) & Commit.Count) !== 0;
    return distance(words[tail], words[tail + SideWord.Seen]) < this.capacity;
  }

  /**
   * Returns the address of the next record of `side`, and extends this thread's views if another thread moved past
   * them.
   */
  position(side: Side): number {
    const { words } = this.arena;
    const at = side === Side.Send ? this.tail : this.head;
    const position = words[at + SideWord.Position + (words[at] & Commit.Toggle)];
    if (position >= words.length) this.arena.refresh();
    return position;
  }

  // For the holder of the sending side. Check `room` before a push. A push returns false if the channel is closed.

  room(): number {
    const { words } = this.arena;
    const { tail } = this;
    const room = this.capacity - distance(words[tail], words[tail + SideWord.Seen]);
    if (room > 0) return room;
    const head = Atomics.load(words, this.head);
    words[tail + SideWord.Seen] = head;
    return this.capacity - distance(words[tail], head);
  }

  /**
   * Whether this side's own words show room for two messages, at a position that this thread's views reach. So a push
   * cannot take the last place, to which a rival may have priority.
   */
  hasSpareRoom(): boolean {
    const { words } = this.arena;
    const { tail } = this;
    const word = words[tail];
    const isInView = words[tail + SideWord.Position + (word & Commit.Toggle)] < words.length;
    return isInView && distance(word, words[tail + SideWord.Seen]) < this.capacity - 1;
  }

  /** `value` is not NaN. */
  pushNumber(value: number): boolean {
    const position = this.reserve(2);
    this.arena.doubles[position >> 1] = value;
    return this.commit(this.tail, 1, position + 2);
  }

  /** Pushes up to `most` of `values`, as far as one unit holds. Returns how many. */
  pushNumbers(values: Float64Array, most: number): number {
    const position = this.reserve(2);
    const { doubles } = this.arena;
    const count = Math.min(most, (LAST_OFFSET - (position % Unit.Words)) >> 1);
    for (let i = 0; i < count; i++) doubles[(position >> 1) + i] = values[i];
    return this.commit(this.tail, count, position + 2 * count) ? count : 0;
  }

  pushInline(source: Int32Array, length: number): boolean {
    const size = inlineSize(length);
    const position = this.reserve(size);
    const { words } = this.arena;
    words[position + HIGH] = RecordKind.Inline;
    words[position + LOW] = length;
    for (let i = 0; i < length; i++) words[position + RECORD_WORDS + i] = source[i];
    return this.commit(this.tail, 1, position + size);
  }

  /** Writes declared fields in place. `codec.room(row)` is at most `MAX_INLINE_WORDS`. */
  pushRow(codec: RowCodec, row: Row): boolean {
    const position = this.reserve(inlineSize(codec.room(row)));
    const { arena } = this;
    const start = position + RECORD_WORDS;
    const length = codec.write(arena, start, row) - start;
    arena.words[position + HIGH] = RecordKind.Row;
    arena.words[position + LOW] = length;
    return this.commit(this.tail, 1, position + inlineSize(length));
  }

  /** The payload passes from this thread to the channel if, and only if, the push happens. */
  pushPayload(payload: number): boolean {
    const { journal, self } = this.member;
    assert(this.arena.get(ownerAddress(payload)) === self, "a thread publishes only what it owns");
    const position = this.reserve(2);
    const { words } = this.arena;
    words[position + HIGH] = RecordKind.Payload;
    words[position + LOW] = payload;
    journal.note(payload, self, this.part, this.tail, words[this.tail] + (1 << Commit.Shift), Commit.Count);
    try {
      return this.commit(this.tail, 1, position + 2);
    } finally {
      journal.resolve();
    }
  }

  /** Returns the address for a record of `size` words, which is in a new unit if the current one has no room. */
  private reserve(size: number): number {
    const { words } = this.arena;
    const position = words[this.tail + SideWord.Position + (words[this.tail] & Commit.Toggle)];
    return (position % Unit.Words) + size <= LAST_OFFSET ? position : this.extend(position);
  }

  private extend(position: number): number {
    const { heap, journal, self } = this.member;
    const unit = heap.claim(self);
    const next = startOf(unit);
    const { words } = this.arena;
    // The unit's cache lines were last used by the receiver's core. Touching them all now fetches them together, so
    // that later commits do not each wait for one.
    for (let at = next; at < next + Unit.Words; at += CACHE_LINE_WORDS) words[at] = 0;
    const current = this.tail + SideWord.Position + (words[this.tail] & Commit.Toggle);
    words[position + HIGH] = RecordKind.Jump;
    words[position + LOW] = unit;
    journal.note(unit, self, this.part, current, next);
    this.setPosition(current, next);
    journal.resolve();
    return next;
  }

  // For the holder of the receiving side. Check `ready` before `front`. Each pop takes the message that `front` found.

  ready(): number {
    const { words } = this.arena;
    const { head } = this;
    const seen = head + SideWord.Seen;
    if (((words[seen] ^ words[head]) & Commit.Count) === 0) words[seen] = Atomics.load(words, this.tail);
    return distance(words[seen], words[head]);
  }

  /** The position of the next message. */
  front(): number {
    const { words } = this.arena;
    const position = words[this.head + SideWord.Position + (words[this.head] & Commit.Toggle)];
    return words[position + HIGH] === RecordKind.Jump ? this.follow(position) : position;
  }

  /** NaN unless the message at `position` is a number. */
  numberAt(position: number): number {
    return this.arena.doubles[position >> 1];
  }

  isRowAt(position: number): boolean {
    return this.arena.words[position + HIGH] === RecordKind.Row;
  }

  /** The length of the encoded value or the row at `position`, or 0 if the message is in a payload. */
  inlineLengthAt(position: number): number {
    const { words } = this.arena;
    const kind: RecordKind = words[position + HIGH];
    return kind === RecordKind.Inline || kind === RecordKind.Row ? words[position + LOW] : 0;
  }

  payloadAt(position: number): number {
    return this.arena.words[position + LOW];
  }

  /** Where the queue goes on if the record at `position` is a jump, or else 0. */
  jumpAt(position: number): number {
    const { words } = this.arena;
    return words[position + HIGH] === RecordKind.Jump ? startOf(words[position + LOW]) : 0;
  }

  popNumber(position: number): void {
    this.commit(this.head, 1, position + 2);
  }

  /** Pops up to `most` numbers into `values`, as far as they follow each other in this unit. Returns how many. */
  popNumbers(position: number, values: unknown[], most: number): number {
    const { doubles } = this.arena;
    let count = 0;
    for (; count < most; count++) {
      const value = doubles[(position >> 1) + count];
      if (value !== value) break;
      values.push(value);
    }
    if (count > 0) this.commit(this.head, count, position + 2 * count);
    return count;
  }

  /** Copies the encoded value out, unless there is no `target`. */
  popInline(position: number, length: number, target?: Int32Array): void {
    if (target) copyWords(this.arena.words, position + 2, target, 0, length);
    this.commit(this.head, 1, position + inlineSize(length));
  }

  popRow(position: number, codec: RowCodec): Row {
    const { arena } = this;
    const row = codec.read({ memory: arena, at: position + RECORD_WORDS });
    this.commit(this.head, 1, position + inlineSize(arena.words[position + LOW]));
    return row;
  }

  /** Returns the payload, which is now this thread's. If the thread dies before the commit, the channel keeps it. */
  popPayload(position: number): number {
    const { arena, head } = this;
    const { journal, self } = this.member;
    const payload = arena.words[position + LOW];
    assert(arena.words[position + HIGH] === RecordKind.Payload, "a record is a number, an encoded value or a payload");
    const owner = journal.note(payload, self, this.part, head, arena.words[head], Commit.Count);
    try {
      Atomics.store(arena.words, owner, self);
      this.commit(head, 1, position + 2);
    } finally {
      journal.resolve();
    }
    return payload;
  }

  /** Discards up to `most` messages. Returns the handles that were in them, which are now this thread's to close. */
  drop(most: number): readonly HandleRef[] {
    const handles: HandleRef[] = [];
    this.position(Side.Recv);
    for (let left = most; left > 0 && this.ready() > 0;) {
      const position = this.front();
      const numbers = this.countNumbers(position, Math.min(left, this.ready()));
      const length = this.inlineLengthAt(position);
      if (numbers > 0) this.commit(this.head, numbers, position + 2 * numbers);
      else if (length > 0) this.popInline(position, length);
      else for (const handle of discard(this.member, this.popPayload(position))) handles.push(handle);
      left -= Math.max(numbers, 1);
    }
    return handles;
  }

  /** How many numbers, up to `most`, follow each other in this unit from `position` on. */
  private countNumbers(position: number, most: number): number {
    let count = 0;
    while (count < most && !Number.isNaN(this.numberAt(position + 2 * count))) count++;
    return count;
  }

  /** Follows the jump at `position`, and frees the unit that it leaves. */
  private follow(position: number): number {
    const { arena } = this;
    const { heap, journal, self } = this.member;
    const next = this.jumpAt(position);
    const spent = unitAt(position);
    const current = this.head + SideWord.Position + (arena.words[this.head] & Commit.Toggle);
    arena.cover(next);
    if (spent === unitAt(this.head)) {
      this.setPosition(current, next);
      return next;
    }
    const owner = journal.note(spent, self, this.part, current, position);
    Atomics.store(arena.words, owner, self);
    this.setPosition(current, next);
    journal.resolve();
    heap.free(spent);
    return next;
  }

  // For the holder of either side.

  private setPosition(address: number, position: number): void {
    if (this.hasSubscribers) Atomics.store(this.arena.words, address, position);
    else this.arena.words[address] = position;
  }

  /** Advances a side by `count` messages, to `position`. Other threads change only the flags, so it seldom retries. */
  protected commit(side: number, count: number, position: number): boolean {
    const { words } = this.arena;
    let word = words[side];
    assert(count > 0 && position % Unit.Words <= LAST_OFFSET, "a commit moves a message, and leaves room for a jump");
    this.setPosition(side + SideWord.Position + (~word & Commit.Toggle), position);
    while ((word & Commit.Closed) === 0) {
      const next = (((word ^ Commit.Toggle) & ~Commit.Awaited) + (count << Commit.Shift)) | 0;
      const found = Atomics.compareExchange(words, side, word, next);
      if (found === word) {
        // The store is made every time. The engine would discard compiled code that reached it for the first time.
        this.owesWake = (word & Commit.Awaited) !== 0 || this.owesWake;
        return true;
      }
      word = found;
    }
    return false;
  }
}

/** Whether a value can be a record by itself. */
export const isRecordNumber = (value: unknown): value is number => typeof value === "number" && value === value;
