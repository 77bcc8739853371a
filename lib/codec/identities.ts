/** Numbers the objects of a message in order of first appearance, so that one met again is written as a reference. */
import { Limit } from "./format.js";
import { tooManyObjects } from "./refusal.js";

/** Up to this many objects, searching a list is faster than hashing. */
const FEW = 48;

export class Identities {
  count = 0;
  private readonly few: (object | undefined)[] = [];
  /** Replaces `few` in a larger message. A set keeps its order, and one operation both finds an object and adds it. */
  private many: Set<unknown> | undefined = undefined;
  /**
   * The numbers of the objects in `many` that the iterator `unnumbered` has passed. Both are made only when an object
   * repeats.
   */
  private numbers: Map<unknown, number> | undefined = undefined;
  private unnumbered: Iterator<unknown> | undefined = undefined;
  /** The objects that were added since `mark`. */
  private recent: object[] | undefined = undefined;

  /**
   * Returns the number of an object that was seen before. For a new object, it assigns the next number and returns -1.
   */
  findOrAdd(value: object): number {
    const { few, count } = this;
    if (count >= FEW) return this.findOrAddAmongMany(value);
    for (let i = 0; i < count; i++) if (few[i] === value) return i;
    few[count] = value;
    this.count = count + 1;
    return -1;
  }

  private findOrAddAmongMany(value: object): number {
    this.many ??= new Set(this.few);
    const { many } = this;
    if (this.count === Limit.Objects && !many.has(value)) throw tooManyObjects();
    if (many.add(value).size > this.count) {
      this.recent?.push(value);
      this.count++;
      return -1;
    }
    this.numbers ??= new Map<unknown, number>();
    this.unnumbered ??= many.values();
    const { numbers, unnumbered } = this;
    while (!numbers.has(value)) numbers.set(unnumbered.next().value, numbers.size);
    return numbers.get(value) as number;
  }

  /** Starts a span that `rollBack` can undo, and returns the count to pass to it. */
  mark(): number {
    this.recent = [];
    return this.count;
  }

  /** Forgets the objects that were added since the last `mark`, or all of them if `count` is 0. */
  rollBack(count: number): void {
    if (count < FEW) {
      for (let i = count; i < this.count && i < FEW; i++) this.few[i] = undefined;
      this.many = undefined;
      this.numbers = undefined;
      this.unnumbered = undefined;
    } else {
      for (const value of this.recent ?? []) for (const table of [this.many, this.numbers]) table?.delete(value);
    }
    this.recent = undefined;
    this.count = count;
  }
}
