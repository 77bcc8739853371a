/**
 * The handler's name at the start of a request. It is a hash, the length, and the UTF-16 code units two to a word, in
 * an even number of words. Callers and servers both cache names, so writing a known one is a copy and reading it is a
 * comparison. Each request still spells its name, so no table is shared.
 */
const enum NameWord {
  Hash,
  Length,
  Text,
}

/** The longest name that is written this way. It always fits in a request's first unit. */
export const LONGEST_NAME = 128;

const CACHE_SIZE = 256;

export interface CallName {
  readonly text: string;
  readonly words: Int32Array;
}

const byText = new Map<string, CallName>();
const byHash = new Array<CallName | undefined>(CACHE_SIZE).fill(undefined);

const wordsFor = (length: number): number => NameWord.Text + 2 * Math.ceil(length / 4);

export function encodeName(text: string): CallName {
  return byText.get(text) ?? encodeNewName(text);
}

function encodeNewName(text: string): CallName {
  const words = new Int32Array(wordsFor(text.length));
  const units = new Uint16Array(words.buffer, 4 * NameWord.Text);
  let hash = 0;
  for (let index = 0; index < text.length; index++) {
    units[index] = text.charCodeAt(index);
    hash = (31 * hash + units[index]) % CACHE_SIZE;
  }
  words[NameWord.Hash] = hash;
  words[NameWord.Length] = text.length;
  const name = { text, words };
  if (byText.size >= CACHE_SIZE) byText.clear();
  byText.set(text, name);
  return name;
}

/** Reads the name that starts at `words[at]`. */
export function decodeName(words: Int32Array, at: number): CallName {
  const known = byHash[words[at + NameWord.Hash]];
  if (known === undefined) return decodeNewName(words, at);
  const spelling = known.words;
  for (let index = NameWord.Length; index < spelling.length; index++) {
    if (words[at + index] !== spelling[index]) return decodeNewName(words, at);
  }
  return known;
}

function decodeNewName(words: Int32Array, at: number): CallName {
  const length = words[at + NameWord.Length];
  const spelling = words.slice(at, at + wordsFor(length));
  const text = String.fromCharCode(...new Uint16Array(spelling.buffer, 4 * NameWord.Text, length));
  const name = { text, words: spelling };
  byHash[spelling[NameWord.Hash]] = name;
  return name;
}
