/**
 * The order in which a merge's inputs are tried. Each has a *position*, and a cursor goes round the positions. Only
 * inputs that are marked as *candidates* are visited, so the others cost nothing.
 */
import { lowestBit } from "../memory/waker.js";

export interface Rotating {
  position: number;
  /** How many turns in a row it may have. */
  readonly weight: number;
}

const NONE = -1;

export class Rotation<T extends Rotating> {
  private readonly members: (T | undefined)[] = [];
  private readonly freePositions: number[] = [];
  /** A bit for each position whose member is a candidate. */
  private readonly words: number[] = [];
  /** A bit for each of `words` that is not 0. */
  private readonly groups: number[] = [];
  private cursor = 0;
  private turnsInARow = 0;
  /** How many positions there were when the cursor last went back. */
  private lapLength = 0;
  /**
   * The members from this position on joined too late for the present lap, and are tried only after all the others.
   * Otherwise members that are added as fast as the cursor moves would keep it from coming back to the older ones.
   */
  private end = 0;

  add(member: T): void {
    const position = this.freePositions.pop() ?? this.members.length;
    if (position >> 5 === this.words.length) this.words.push(0);
    if (position >> 10 === this.groups.length) this.groups.push(0);
    this.members[position] = member;
    member.position = position;
    if (this.cursor <= this.lapLength) this.end = this.members.length;
  }

  /** Safe to repeat. */
  remove(member: T): void {
    const { position } = member;
    if (this.members[position] !== member) return;
    this.unmark(member);
    this.members[position] = undefined;
    this.freePositions.push(position);
    if (position === this.cursor) this.setCursor(position + 1);
  }

  mark({ position }: T): void {
    const word = position >> 5;
    this.words[word] |= 1 << position;
    this.groups[word >> 5] |= 1 << word;
  }

  unmark({ position }: T): void {
    const word = position >> 5;
    this.words[word] &= ~(1 << position);
    if (this.words[word] === 0) this.groups[word >> 5] &= ~(1 << word);
  }

  /** Where a round starts. Read it once, and pass it to `first` and `next`. */
  get start(): number {
    return this.cursor;
  }

  /** The first candidate of the round that begins at `start`. */
  first(start: number): T | undefined {
    return this.onwardFrom(start, start);
  }

  /** The candidate after `member` in the round that began at `start`. `member` may have been removed. */
  next({ position }: T, start: number): T | undefined {
    if (position >= this.end) return this.from(position + 1);
    return position >= start ? this.onwardFrom(position + 1, start) : this.wrappedFrom(position + 1, start);
  }

  /** Records that `member` has had a turn. */
  advance({ position, weight }: T): void {
    this.startAt(position);
    this.turnsInARow++;
    if (this.turnsInARow >= weight) this.setCursor(position + 1);
  }

  /** Makes the next round start at `position`, which is a member's. */
  startAt(position: number): void {
    if (position < this.cursor || position >= this.end || this.cursor === 0) {
      this.lapLength = this.members.length;
      this.end = this.members.length;
    }
    if (position !== this.cursor) this.setCursor(position);
  }

  private setCursor(position: number): void {
    this.turnsInARow = 0;
    this.cursor = position;
  }

  // A round has three parts: from its start up to `end`, from 0 up to its start, and from `end` on.

  private onwardFrom(position: number, start: number): T | undefined {
    const found = this.from(position);
    return found && found.position < this.end ? found : this.wrappedFrom(0, start);
  }

  private wrappedFrom(position: number, start: number): T | undefined {
    const found = this.from(position);
    return !found || found.position < Math.min(start, this.end) ? found : this.from(this.end);
  }

  /** The first candidate at or after `position`. */
  private from(position: number): T | undefined {
    const { words } = this;
    let word = position >> 5;
    let bits = word < words.length ? words[word] & (-1 << position) : 0;
    if (bits === 0) {
      word = this.wordFrom(word + 1);
      if (word === NONE) return undefined;
      bits = words[word];
    }
    return this.members[word * 32 + lowestBit(bits)];
  }

  /** The index of the first word at or after `word` that is not 0. */
  private wordFrom(word: number): number {
    let mask = -1 << word;
    for (let group = word >> 5; group < this.groups.length; group++) {
      const bits = this.groups[group] & mask;
      if (bits !== 0) return group * 32 + lowestBit(bits);
      mask = -1;
    }
    return NONE;
  }
}
