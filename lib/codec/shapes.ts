/**
 * A *shape* is an object's list of keys. To *spell* a shape is to write it in full: a tag word with a hash, and then
 * the keys as one text. A message spells each of its shapes once, unless the shape has a number in the table that its
 * threads share (shape-table.ts). Either way, any thread can read the message after its sender has died.
 *
 * Each thread caches the shapes that it has written, so spelling one again takes only a copy. The reading side is in
 * builders.ts.
 */
import { Tag, TagWord } from "./format.js";
import { Writer } from "./writer.js";

export const SEPARATOR = "\0";

export const enum ShapeLimit {
  /** An object with more keys, or with more characters in them, is written as a dictionary. */
  Keys = 256,
  Characters = 8192,
  /** A cache is emptied when its shapes take more than about this many bytes. */
  CacheWeight = 2 ** 22,
}

/**
 * How many objects of a shape a thread writes before it asks for a number. That keeps the table's room for frequent
 * shapes.
 */
export const NUMBER_AFTER = 24;

export const NO_NUMBER = -1;

export interface Numbering {
  /** Returns the number of a shape, which it adds if need be. Returns `NO_NUMBER` if there is no room for it. */
  numberOf(spelling: Int32Array): number;
}

/** A spelling states its length near its start, so the comparison never reads past the end of a shorter one. */
export function isSpelledAt(words: Int32Array, at: number, spelling: Int32Array): boolean {
  const { length } = spelling;
  for (let i = 0; i < length; i++) if (words[at + i] !== spelling[i]) return false;
  return true;
}

/** For a message that spells all its shapes. */
export const NO_TABLE: Numbering = { numberOf: () => NO_NUMBER };

/** Roughly the bytes that it takes to remember a shape. */
export const weightOf = (keys: number, characters: number): number => 512 + 64 * keys + 4 * characters;

/** Numbers the messages of all this thread's encoders, since they share their shapes. */
export const messages = { count: 0 };

let speller: Writer | undefined;

/**
 * A shape is also a node of a trie. A shape with the same first keys is its child, under the first key that differs.
 */
export class Shape {
  readonly keys: readonly string[];
  /** The last message that spelled this shape, and the shape's position among those of that message. */
  message = 0;
  position = 0;
  spelling: Int32Array | undefined = undefined;
  /** The shape's number in `numberedIn`, the last table that gave it one. */
  number = NO_NUMBER;
  numberedIn: Numbering | undefined = undefined;
  /** The shape that was looked up after this one, last time. */
  successor: Shape = this;
  private usesUntilNumbered = NUMBER_AFTER;
  /** The last table that had no room for the shape. */
  private refusedBy: Numbering | undefined = undefined;
  /**
   * Whether a key is also in `Object.prototype`, and so would still have a value after a getter has deleted it. It is
   * set by `spell`.
   */
  shadowsPrototype = false;
  /** The children, by index and then by the key at that index. The end of a list counts as the key `undefined`. */
  forks: (Map<string | undefined, Shape> | undefined)[] | undefined = undefined;

  constructor(keys: readonly string[]) {
    this.keys = keys;
  }

  /** Computes `spelling`, the words that spell this shape. */
  spell(): Int32Array {
    speller ??= new Writer();
    const out = speller;
    out.at = 1;
    out.text(this.keys.join(SEPARATOR));
    const { words, at } = out;
    let hash = 0;
    for (let i = 1; i < at; i++) hash = Math.imul(hash ^ words[i], 0x9e3779b1) ^ (hash >>> 15);
    words[0] = (hash & ~TagWord.Mask) | Tag.ObjectWithShape;
    this.shadowsPrototype = this.keys.some((key) => key in Object.prototype);
    this.spelling = words.slice(0, at);
    return this.spelling;
  }

  /** Counts a use of this shape, and gets it a number in `table` if it is frequent enough. */
  tryNumber(table: Numbering, spelling: Int32Array): boolean {
    if (table === this.refusedBy) return false;
    this.usesUntilNumbered--;
    if (this.usesUntilNumbered > 0) return false;
    this.usesUntilNumbered = NUMBER_AFTER;
    const number = table.numberOf(spelling);
    if (number === NO_NUMBER) {
      this.refusedBy = table;
      return false;
    }
    this.number = number;
    this.numberedIn = table;
    return true;
  }
}

let root = new Shape([]);
let latest = root;
let weight = 0;

/**
 * Finds the shape of `keys`. Returns undefined the first time that it sees the list, because the keys of an object that
 * is used as a dictionary never recur.
 */
export function shapeOf(keys: readonly string[]): Shape | undefined {
  // Shapes tend to come in the same order as before.
  const guess = latest.successor;
  const known = guess.keys;
  const { length } = keys;
  if (known.length !== length) return search(keys);
  for (let i = 0; i < length; i++) if (known[i] !== keys[i]) return search(keys);
  latest = guess;
  return guess;
}

function search(keys: readonly string[]): Shape | undefined {
  const { length } = keys;
  let shape = root;
  for (let i = 0; ; i++) {
    const known = shape.keys;
    const end = length < known.length ? length : known.length;
    while (i < end && known[i] === keys[i]) i++;
    if (i >= length && known.length === length) break;
    const fork = shape.forks?.[i]?.get(i < length ? keys[i] : undefined);
    if (!fork) return void remember(keys, shape, i);
    shape = fork;
  }
  latest.successor = shape;
  latest = shape;
  return shape;
}

function remember(keys: readonly string[], nearest: Shape, index: number): void {
  if (keys.length > ShapeLimit.Keys) return;
  let characters = 0;
  for (const key of keys) characters += key.includes(SEPARATOR) ? Infinity : key.length;
  if (characters > ShapeLimit.Characters) return;
  nearest.forks ??= [];
  nearest.forks[index] ??= new Map();
  nearest.forks[index].set(keys[index], new Shape(keys));
  weight += weightOf(keys.length, characters);
  if (weight <= ShapeLimit.CacheWeight) return;
  root = new Shape([]);
  latest = root;
  weight = 0;
}
