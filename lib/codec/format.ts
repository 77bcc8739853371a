/**
 * The encoding of a value: a row of 32-bit words. Each value starts with a tag word, whose low bits are a `Tag` and
 * whose other bits are a small signed operand. Both ends are in one process, so byte order is the machine's.
 */

export const enum Tag {
  /** Operand: the number. */
  Integer,
  /** Two words follow. */
  Double,
  /** Operand: the length. Then four characters below 256 to a word. */
  Latin1,
  /** A word with the byte count, then the bytes. Well-formed strings only. Operand: 1 if all are ASCII. */
  Utf8,
  /** A word with the length, then two code units to a word. */
  Utf16,
  /** Operand: an index into `CONSTANTS`. */
  Constant,
  /** Its hexadecimal digits follow, as a string. Operand: 1 if negative. */
  BigInt,
  /** Properties follow: a shape (see shapes.ts), then a value for each key. */
  Object,
  /** A word with the length, then the elements. */
  DenseArray,
  /** A word with the length, then properties. */
  SparseArray,
  /** A word with the count of keys and values, then those. */
  Map,
  Set,
  /** The primitive follows. */
  Date,
  Boxed,
  /** Source and flags follow. */
  RegExp,
  /** Operand: an index into `ERROR_TYPES`. Two lists of properties follow: hidden ones, then enumerable ones. */
  Error,
  /** The maximum length follows, or -1 if it is fixed. Then bytes. */
  ArrayBuffer,
  /** Operand: an index into `VIEW_TYPES`. Bytes follow: a word with their count, padding to 8 bytes, and them. */
  View,
  /** A word follows: the position of an earlier object, in order of first appearance. */
  Reference,
  /** A word follows: an index into the message's attachments. */
  Attachment,
}

export const enum TagWord {
  Bits = 5,
  Mask = 31,
}

export const tagWord = (tag: Tag, operand: number): number => (operand << TagWord.Bits) | tag;

export const CONSTANTS = [undefined, null, false, true] as const;

export const ERROR_TYPES = [
  "Error",
  "EvalError",
  "RangeError",
  "ReferenceError",
  "SyntaxError",
  "TypeError",
  "URIError",
  "AggregateError",
  "DOMException",
  "ChannelError",
  "DisconnectedError",
  "TimeoutError",
] as const;

export const VIEW_TYPES = [
  "Uint8Array",
  "Buffer",
  "DataView",
  "Int8Array",
  "Uint8ClampedArray",
  "Int16Array",
  "Uint16Array",
  "Int32Array",
  "Uint32Array",
  "Float16Array",
  "Float32Array",
  "Float64Array",
  "BigInt64Array",
  "BigUint64Array",
] as const;

export const MAX_DEPTH = 1000;

export const MAX_BYTES = 2 ** 28;

/** With the two words that start a view, so that a view of exactly `MAX_BYTES` fits. */
export const MAX_WORDS = MAX_BYTES / 4 + 2;

/** An object with this property is not copied. It is listed beside the words, for the caller to move. */
export const ATTACHMENT = Symbol("crosslane.attachment");
