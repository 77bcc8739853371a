/** What the codec needs from a runtime. */

/** How a string is stored in a message. */
export const enum Encoding {
  /** A byte for each code unit, all of which are below 256. */
  Latin1,
  /** Two bytes for each code unit, lone surrogates included. */
  Utf16,
  /** Well-formed strings only. */
  Utf8,
}

/** The runtime's quickest conversions between strings and bytes. */
export interface Text {
  /** Makes a view that `write` and `read` accept. The buffer may be shared. */
  view(buffer: ArrayBufferLike, length: number): Uint8Array;
  /**
   * Returns the number of bytes written. The whole text must fit, except in UTF-8, which stops at the last character
   * that does.
   */
  write(view: Uint8Array, start: number, text: string, encoding: Encoding): number;
  read(view: Uint8Array, start: number, end: number, encoding: Encoding): string;
  /**
   * Whether the engine is known to store a long string with two bytes for each character. It only affects speed and
   * size.
   */
  isStoredWide(text: string): boolean;
}

/** What the runtime can tell about an object, where the language cannot or only at great cost. */
export interface Inspection {
  readonly isProxy: (value: object) => boolean;
  /** The built-in class whose inner state the object has, whatever its prototype says. Undefined if none is known. */
  readonly builtinName: (value: object) => string | undefined;
  /**
   * True only if a long array has no enumerable keys other than indexes. It finds that out without listing the indexes.
   */
  readonly hasOnlyElements: (array: readonly unknown[]) => boolean;
}
