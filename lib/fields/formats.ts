/**
 * How a field of each declared type is checked, written and read. A message is its fields in the declared order, with
 * no keys and no tags. No function here runs the program's code, so all of them may run under a lock.
 */
import { platform } from "#platform";
import { type Memory, double, doubleWords } from "../codec/scratch.js";
import { readShortText, writeShortText } from "../codec/short-text.js";
import { WIDE } from "../codec/writer.js";
import { Encoding } from "../platform/values.js";

/** The place from which the next field is read. */
export interface Input {
  readonly memory: Memory;
  at: number;
}

export interface FieldFormat<T = never> {
  /** The most words that a value takes, apart from a string's characters. */
  readonly words: number;
  /** Whether the field can hold `value` exactly. */
  readonly fits: (value: unknown) => boolean;
  /** Writes a value that fits, and returns the address after it. */
  readonly write: (memory: Memory, at: number, value: T) => number;
  readonly read: (input: Input) => unknown;
}

function readWord(input: Input): number {
  const { at } = input;
  input.at = at + 1;
  return input.memory.words[at];
}

const int32: FieldFormat<number> = {
  words: 1,
  fits: (value) => typeof value === "number" && Object.is(value | 0, value),
  write({ words }, at, value) {
    words[at] = value;
    return at + 1;
  },
  read: readWord,
};

const boolean: FieldFormat<boolean> = {
  words: 1,
  fits: (value) => typeof value === "boolean",
  write({ words }, at, value) {
    words[at] = value ? 1 : 0;
    return at + 1;
  },
  read: (input) => readWord(input) !== 0,
};

const float64: FieldFormat<number> = {
  words: 2,
  fits: (value) => typeof value === "number",
  write({ words }, at, value) {
    double[0] = value;
    words[at] = doubleWords[0];
    words[at + 1] = doubleWords[1];
    return at + 2;
  },
  read(input) {
    doubleWords[0] = readWord(input);
    doubleWords[1] = readWord(input);
    return double[0];
  },
};

/** The same two words as `double`. */
const long = new BigInt64Array(double.buffer);

const int64: FieldFormat<bigint> = {
  words: 2,
  fits: (value) => typeof value === "bigint" && BigInt.asIntN(64, value) === value,
  write({ words }, at, value) {
    long[0] = value;
    words[at] = doubleWords[0];
    words[at + 1] = doubleWords[1];
    return at + 2;
  },
  read(input) {
    doubleWords[0] = readWord(input);
    doubleWords[1] = readWord(input);
    return long[0];
  },
};

/** Up to this many characters, a loop is faster than a native call. */
const LOOPED = 28;

/** A word with the count of bytes, negated for UTF-16, and then the bytes. */
const string: FieldFormat<string> = {
  words: 1,
  fits: (value) => typeof value === "string",
  write(memory, at, text) {
    const { length } = text;
    if (length > LOOPED || !writeShortText(memory.bytes, (at + 1) * 4, text)) return writeNatively(memory, at, text);
    memory.words[at] = length;
    return at + 1 + ((length + 3) >> 2);
  },
  read(input) {
    const count = readWord(input);
    const { bytes } = input.memory;
    const start = input.at * 4;
    const size = Math.abs(count);
    input.at += (size + 3) >> 2;
    if (count >= 0 && count <= LOOPED) return readShortText(bytes, start, count);
    return platform.text.read(bytes, start, start + size, count < 0 ? Encoding.Utf16 : Encoding.Latin1);
  },
};

function writeNatively({ words, bytes }: Memory, at: number, text: string): number {
  const isWide = WIDE.test(text);
  const size = platform.text.write(bytes, (at + 1) * 4, text, isWide ? Encoding.Utf16 : Encoding.Latin1);
  words[at] = isWide ? -size : size;
  return at + 1 + ((size + 3) >> 2);
}

/** The most words that a value's characters take. Their width is found only while they are written. */
export const textRoom = (value: unknown): number => (typeof value === "string" ? (value.length + 1) >> 1 : 0);

/** The word that starts an optional field. */
const enum Presence {
  Value,
  Null,
  Undefined,
}

function optional<T>({ words, fits, write, read }: FieldFormat<T>): FieldFormat<T | null | undefined> {
  return {
    words: words + 1,
    fits: (value) => value === undefined || value === null || fits(value),
    write(memory, at, value) {
      if (value === undefined || value === null) {
        memory.words[at] = value === null ? Presence.Null : Presence.Undefined;
        return at + 1;
      }
      memory.words[at] = Presence.Value;
      return write(memory, at + 1, value);
    },
    read(input) {
      const presence: Presence = readWord(input);
      if (presence === Presence.Value) return read(input);
      return presence === Presence.Null ? null : undefined;
    },
  };
}

const FORMATS: Readonly<Record<string, FieldFormat>> = { int32, float64, int64, boolean, string };

/** Returns the format for a type's name, or undefined if there is no such type. */
export function formatOf(type: string): FieldFormat | undefined {
  const required = type.replace(/\?$/, "");
  if (!Object.hasOwn(FORMATS, required)) return undefined;
  return type === required ? FORMATS[type] : optional(FORMATS[required]);
}
