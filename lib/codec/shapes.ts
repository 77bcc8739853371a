/**
 * A shape is an object's list of keys: a word with a hash, a word with the size in words, and the keys as strings.
 *
 * Every message spells its shapes out, so any thread can read any message. Each thread remembers recent shapes, so
 * that writing one is a copy and reading one is a comparison that yields strings the engine has already interned.
 */
import type { Reader } from "./reader.js";
import type { Writer } from "./writer.js";

const CACHE_SIZE = 256;
/** Objects with longer lists of keys are dictionaries, which rarely repeat. */
const MAX_CACHED_WORDS = 256;
const SHAPES_PER_FIRST_KEY = 4;

export interface Shape {
  readonly keys: readonly string[];
  readonly words: Int32Array;
  /** Assigning these keys to an object runs no inherited setter, such as `__proto__`, and meets nothing read-only. */
  readonly assignable: boolean;
}

const written = new Map<string | undefined, Shape[]>();
const read = new Array<Shape | undefined>(CACHE_SIZE).fill(undefined);

export function writeShape(out: Writer, keys: readonly string[]): void {
  const known = written.get(keys[0]);
  if (known) {
    for (const shape of known) {
      if (!sameKeys(shape.keys, keys)) continue;
      const { words } = shape;
      out.reserve(words.length);
      for (let i = 0, to = out.words, at = out.at; i < words.length; i++) to[at + i] = words[i];
      out.at += words.length;
      return;
    }
  }
  writeNewShape(out, keys, known ?? []);
}

function writeNewShape(out: Writer, keys: readonly string[], known: Shape[]): void {
  const start = out.at;
  out.word(0);
  out.word(0);
  for (const key of keys) out.string(key);
  const { words, at } = out;
  let hash = 0;
  for (let i = start + 2; i < at; i++) hash = Math.imul(hash ^ words[i], 0x9e3779b1) ^ (hash >>> 15);
  words[start] = hash;
  words[start + 1] = at - start;
  if (at - start > MAX_CACHED_WORDS) return;
  if (written.size >= CACHE_SIZE) written.clear();
  written.set(
    keys[0],
    [{ keys, words: words.slice(start, at), assignable: false }, ...known].slice(0, SHAPES_PER_FIRST_KEY),
  );
}

function sameKeys(a: readonly string[], b: readonly string[]): boolean {
  if (a.length !== b.length) return false;
  for (let i = 1; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}

export function readShape(input: Reader): Shape {
  const { words, at } = input;
  const index = (words[at] >>> 16) % CACHE_SIZE;
  const end = at + words[at + 1];
  const known = read[index];
  if (known && startsWith(words, at, known.words)) {
    input.at = end;
    return known;
  }
  const keys: string[] = [];
  for (input.at += 2; input.at < end;) keys.push(input.string());
  const shape = { keys, words: words.slice(at, end), assignable: !keys.some((key) => key in Object.prototype) };
  if (end - at <= MAX_CACHED_WORDS) read[index] = shape;
  return shape;
}

function startsWith(words: Int32Array, at: number, expected: Int32Array): boolean {
  for (let i = 0; i < expected.length; i++) if (words[at + i] !== expected[i]) return false;
  return true;
}
