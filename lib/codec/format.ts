/**
 * A value is encoded as a sequence of 32-bit words. Each value starts with a tag word, whose low bits are a `Tag` and
 * whose other bits are an operand. Both ends are in one process, so the byte order is the machine's.
 *
 * A primitive or a view stands alone. Any other value is a graph:
 *
 * `Graph | the root | patches | runs of text | long strings`
 *
 * Objects are numbered in order of first appearance. Every few levels, nesting stops at a *shell*, an empty container
 * that stands for the real one. A *patch* is a later entry that fills a shell, so neither end needs more than a little
 * stack. The fields of errors are patches too.
 */

export const enum Tag {
  /** Operand: the number, signed. */
  Integer,
  /** Two words follow. */
  Double,
  /** Operand: an index into `CONSTANTS`. */
  Constant,
  /** Operand: the length. The characters are the next ones in the runs of text. */
  Slice,
  /** Operand: the length. Then four characters below 256 to a word. */
  Latin1,
  /** Operand: the `Encoding`. A word with the byte count follows, then the bytes. */
  Text,
  /** Operand: how many words from here its bytes start. A word with their count follows, negated for UTF-16. */
  LongText,
  /** Operand: the position of a shape among this message's. A value for each key follows. */
  Object,
  /** Operand: a hash of the shape. The shape follows (see shapes.ts), then a value for each key. */
  ObjectWithShape,
  /** Operand: the count of properties. A key and a value follow for each. */
  Dictionary,
  /** Operand: the length. The elements follow. */
  Array,
  /** Operand: the length. A word follows for each element. */
  Integers,
  /** Operand: the length. Padding to 8 bytes follows, then two words for each element. */
  Doubles,
  /** Operand: the count of properties. The length follows, then a key and a value for each. */
  KeyedArray,
  /** In place of an element or a property that is not there. */
  Absent,
  /** Operand: the size. A key and a value follow for each entry. */
  Map,
  Set,
  /** Its hexadecimal digits follow. Operand: 1 if negative. */
  BigInt,
  /** The primitive follows. */
  Date,
  Boxed,
  /** Source and flags follow. */
  RegExp,
  /** Operand: an index into `ERROR_TYPES`. For a `DOMException`, its constructor's arguments follow. */
  Error,
  /** The maximum length follows, or -1 if it is fixed. Then bytes. */
  ArrayBuffer,
  /**
   * Operand: an index into `VIEW_TYPES`. Bytes follow: a word with their count, padding to 8 bytes, and the bytes
   * themselves.
   */
  View,
  /** Operand: the number of an earlier object. */
  Reference,
  /** Operand: an index into the message's attachments. */
  Attachment,
  /** Operand: `Dictionary`, `Array`, `Map` or `Set`. An empty one of those. */
  Shell,
  /** Operand: how many words from here the runs of text start. Each run is a `Text`. */
  Graph,
  /** A `Graph` in which nothing refers to an object by its number, so that the decoder need not list them. */
  Tree,
  /** A patch. Operand: the number of a shell. An object follows, whose contents are the shell's. */
  Contents,
  /** A patch. Operand: the number of an error or a container. A key, whether it is enumerable, and a value follow. */
  Field,
  /** Operand: the number of a shape in the shared table. A value for each key follows. */
  NumberedObject,
}

export const enum TagWord {
  Bits = 5,
  Mask = 31,
}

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
  "SuppressedError",
  "DOMException",
  "QuotaExceededError",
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

export const enum Limit {
  /** How many levels nest in the words before a shell. */
  Stride = 32,
  /** The deepest nesting that is allowed. It stops a getter that makes new levels for ever. */
  Depth = 100_000,
  /** The most objects in a message, which is the most entries that V8 allows a set. */
  Objects = 2 ** 24,
  Bytes = 2 ** 28,
  /** This includes the two words that start a view, so that a view of exactly `Bytes` fits. It fits in an operand. */
  Words = Bytes / 4 + 2,
}

/** An object with this property is not copied. It is listed beside the words, for the caller to move. */
export const ATTACHMENT = Symbol("crosslane.attachment");

/** A prototype with this property makes the codec refuse its objects. The property holds the name to show. */
export const OPAQUE = Symbol.for("crosslane.opaque");

export type Fields = Record<string, unknown>;
