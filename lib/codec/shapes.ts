/**
 * A *shape* is an object's list of keys. To *spell* a shape is to write it in full: a tag word with a hash, and then
 * the keys as one text. A message spells each of its shapes once, so any thread can read any message.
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
    const out = (speller ??= new Writer());
    out.at = 1;
    out.text(this.keys.join(SEPARATOR));
    const { words, at } = out;
    let hash = 0;
    for (let i = 1; i < at; i++) hash = Math.imul(hash ^ words[i], 0x9e3779b1) ^ (hash >>> 15);
    words[0] = (hash & ~TagWord.Mask) | Tag.ObjectWithShape;
    this.shadowsPrototype = this.keys.some((key) => key in Object.prototype);
    return (this.spelling = words.slice(0, at));
  }
}

let root: Shape | undefined;
let weight = 0;

/**
 * Finds the shape of `keys`. Returns undefined the first time that it sees the list, because the keys of an object that
 * is used as a dictionary never recur.
 */
export function shapeOf(keys: readonly string[]): Shape | undefined {
  const { length } = keys;
  let shape = (root ??= new Shape([]));
  for (let i = 0; ; i++) {
    const known = shape.keys;
    const end = length < known.length ? length : known.length;
    while (i < end && known[i] === keys[i]) i++;
    if (i >= length && known.length === length) return shape;
    const fork = shape.forks?.[i]?.get(i < length ? keys[i] : undefined);
    if (!fork) return void remember(keys, shape, i);
    shape = fork;
  }
}

function remember(keys: readonly string[], nearest: Shape, index: number): void {
  if (keys.length > ShapeLimit.Keys) return;
  let characters = 0;
  for (const key of keys) characters += key.includes(SEPARATOR) ? Infinity : key.length;
  if (characters > ShapeLimit.Characters) return;
  ((nearest.forks ??= [])[index] ??= new Map()).set(keys[index], new Shape(keys));
  if ((weight += weightOf(keys.length, characters)) <= ShapeLimit.CacheWeight) return;
  root = undefined;
  weight = 0;
}
