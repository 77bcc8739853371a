/** Converts text and inspects objects on Node, Bun and Deno. */
import type { InspectOptions } from "node:util";
import { builtin, runtime } from "./node-builtins.js";
import { Encoding, type Inspection, type Text } from "./values.js";

const { Buffer } = builtin("node:buffer");
const { inspect, types } = builtin("node:util");

/** The methods behind a Buffer's `write` and `toString`. Calling them directly saves several calls for each string. */
interface RawBuffer extends Buffer {
  latin1Write(text: string, start: number, length: number): number;
  ucs2Write(text: string, start: number, length: number): number;
  latin1Slice(start: number, end: number): string;
  ucs2Slice(start: number, end: number): string;
}

/** Below this many characters, searching a string for a wide one is about as quick as asking how it is stored. */
const WORTH_ASKING = 16_384;

/**
 * This uses Buffers, whose methods take offsets. The web's encoders need a new view for each string, which doubles the
 * time.
 */
export const text: Text = {
  view: (buffer, length) => Buffer.from(buffer, 0, length),
  write(view: RawBuffer, start, text, encoding) {
    if (encoding === Encoding.Latin1) return view.latin1Write(text, start, text.length);
    return encoding === Encoding.Utf16 ? view.ucs2Write(text, start, text.length * 2) : view.write(text, start);
  },
  read(view: RawBuffer, start, end, encoding) {
    if (encoding === Encoding.Latin1) return view.latin1Slice(start, end);
    return encoding === Encoding.Utf16 ? view.ucs2Slice(start, end) : view.toString("utf8", start, end);
  },
  isStoredWide(text) {
    if (text.length < WORTH_ASKING) return false;
    const sample = text.slice(0, 64);
    if (/[^\0-\xff]/.test(sample)) return true;
    // A slice is stored like the string that it was cut from, and is serialized as it is stored.
    const v8 = builtin("node:v8");
    const { isStringOneByteRepresentation: isNarrow } = v8 as {
      isStringOneByteRepresentation?: (text: string) => boolean;
    };
    return isNarrow && runtime === "node" ? !isNarrow(text) : v8.serialize(sample).length > 128;
  },
};

function builtinName(value: object): string | undefined {
  if (types.isMap(value)) return "Map";
  if (types.isSet(value)) return "Set";
  if (types.isDate(value)) return "Date";
  if (types.isRegExp(value)) return "RegExp";
  if (types.isNativeError(value)) return "Error";
  if (types.isAnyArrayBuffer(value)) return types.isArrayBuffer(value) ? "ArrayBuffer" : "SharedArrayBuffer";
  if (types.isPromise(value)) return "Promise";
  if (types.isWeakMap(value)) return "WeakMap";
  if (types.isWeakSet(value)) return "WeakSet";
  if (!types.isBoxedPrimitive(value)) return undefined;
  if (types.isNumberObject(value)) return "Number";
  if (types.isStringObject(value)) return "String";
  if (types.isBooleanObject(value)) return "Boolean";
  return types.isBigIntObject(value) ? "BigInt" : "Symbol";
}

/** Shows an array's named properties and none of its elements, whatever `inspect.defaultOptions` holds. */
const WITHOUT_ELEMENTS: InspectOptions = {
  maxArrayLength: 0,
  maxStringLength: 0,
  depth: 0,
  breakLength: Infinity,
  compact: 3,
  colors: false,
  customInspect: false,
  getters: false,
  showHidden: false,
};

export const inspection: Inspection = {
  isProxy: types.isProxy,
  builtinName,
  // No other public function lists named properties without the indexes. If the wording of `inspect` changes, this
  // returns false, which only costs time.
  hasOnlyElements: (array) => inspect(array, WITHOUT_ELEMENTS).endsWith(`[ ... ${array.length} more items ]`),
};
