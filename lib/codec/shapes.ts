/**
 * A *shape* is an object's list of keys. A message spells each of its shapes once, as a tag word with a hash and then
 * the keys as one text, so any thread can read any message.
 *
 * Each thread remembers the shapes that it has written, so that spelling one again is a copy. The reading side is in
 * builders.ts.
 */
import { Tag, TagWord } from "./format.js";
import { Writer } from "./writer.js";

export const SEPARATOR = "\0";

export const enum ShapeLimit {
  /** An object with more keys, or with more characters in them, is written as a dictionary. */
  Keys = 256,
  Characters = 8192,
  /** A cache is emptied when its shapes weigh more than this, in bytes. */
  CacheWeight = 2 ** 22,
}

/** Roughly the bytes that it takes to remember a shape. */
export const weightOf = (keys: number, characters: number): number => 512 + 64 * keys + 4 * characters;

/** Numbers the messages of all this thread's encoders, since they share their shapes. */
export const messages = { count: 0 };

let speller: Writer | undefined;

/** A shape is also a node of a trie. A shape that starts like it is its child, at the first key that differs. */
export class Shape {
  readonly keys: readonly string[];
  /** The last message that spelled it, and its position among the shapes of that message. */
  message = 0;
  position = 0;
  spelling: Int32Array | undefined = undefined;
  /** Whether a key would still give a value after a getter has deleted it. It is known once the shape is spelled. */
  shadowsPrototype = false;
  /** The children, by index and then by the key at that index. The end of a list counts as the key `undefined`. */
  forks: (Map<string | undefined, Shape> | undefined)[] | undefined = undefined;

  constructor(keys: readonly string[]) {
    this.keys = keys;
  }

  /** Works out `spelling`. */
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

/** Gives undefined the first time that a list of keys is met, because the keys of a dictionary never come again. */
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
