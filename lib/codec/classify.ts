/**
 * Says what sort of thing an object is, in any realm. `instanceof` knows only this realm, and a class can give
 * itself any tag, so the prototype chain suggests a sort and the built-in's own method confirms it.
 */

export const enum Sort {
  /** An ordinary object or class instance: its own enumerable properties are all there is to it. */
  Plain,
  Map,
  Set,
  Date,
  RegExp,
  Error,
  ArrayBuffer,
  Boxed,
  /** It has inner state that cannot be copied: a promise, a port, a weak map, an iterator and so on. */
  Opaque,
}

export interface Builtin {
  readonly name: string;
  readonly sort: Sort;
  /** Reads the inner state, and throws unless the object really has it. */
  readonly unwrap: (value: object) => unknown;
}

const calling =
  (prototype: object, method: string) =>
  (value: object): unknown =>
    Reflect.apply(Reflect.get(prototype, method) as () => unknown, value, []);
const getting =
  (prototype: object, getter: string) =>
  (value: object): unknown =>
    Reflect.get(prototype, getter, value);
const itself = (value: object): unknown => value;

const PLAIN: Builtin = { name: "Object", sort: Sort.Plain, unwrap: itself };

const COPYABLE: readonly Builtin[] = [
  PLAIN,
  { name: "Map", sort: Sort.Map, unwrap: calling(Map.prototype, "entries") },
  { name: "Set", sort: Sort.Set, unwrap: calling(Set.prototype, "values") },
  { name: "Date", sort: Sort.Date, unwrap: calling(Date.prototype, "getTime") },
  { name: "RegExp", sort: Sort.RegExp, unwrap: getting(RegExp.prototype, "source") },
  { name: "ArrayBuffer", sort: Sort.ArrayBuffer, unwrap: getting(ArrayBuffer.prototype, "byteLength") },
  { name: "Error", sort: Sort.Error, unwrap: itself },
  { name: "DOMException", sort: Sort.Error, unwrap: itself },
  ...[Boolean, Number, String, BigInt].map(({ name, prototype }) => ({
    name,
    sort: Sort.Boxed,
    unwrap: calling(prototype, "valueOf"),
  })),
];

const byPrototype = new WeakMap<object, Builtin>();

/** For anything but an array or a view. */
export function classify(value: object): Builtin {
  const builtin = builtinOf(Object.getPrototypeOf(value) as object | null);
  if (builtin === PLAIN) {
    // A module namespace has no prototype to give it away.
    return Reflect.get(value, Symbol.toStringTag) === "Module" && Object.isSealed(value) ? opaque("Module") : PLAIN;
  }
  try {
    builtin.unwrap(value);
    return builtin;
  } catch {
    return PLAIN;
  }
}

/** The nearest built-in in a prototype chain. Every kind of error counts as `Error`. */
function builtinOf(prototype: object | null): Builtin {
  if (prototype === null) return PLAIN;
  let builtin = byPrototype.get(prototype);
  if (!builtin) {
    const inherited = builtinOf(Object.getPrototypeOf(prototype) as object | null);
    const name = inherited.sort === Sort.Plain || inherited.sort === Sort.Opaque ? builtinName(prototype) : undefined;
    builtin =
      name === undefined ? inherited : (COPYABLE.find((known) => known.name === name) ?? opaque(name || "host object"));
    byPrototype.set(prototype, builtin);
  }
  return builtin;
}

const opaque = (name: string): Builtin => ({ name, sort: Sort.Opaque, unwrap: itself });

/** The name of the class whose prototype this is, if the language or the host defined it. */
function builtinName(prototype: object): string | undefined {
  const constructor: unknown = Object.getOwnPropertyDescriptor(prototype, "constructor")?.value;
  if (
    typeof constructor === "function" &&
    /\{\s*\[native code\]\s*\}\s*$/.test(Function.prototype.toString.call(constructor))
  ) {
    return constructor.name;
  }
  // Iterators, and the web classes that a host writes in JavaScript, have only their read-only tag to show.
  const tag = Object.getOwnPropertyDescriptor(prototype, Symbol.toStringTag);
  if (typeof tag?.value === "string" && !tag.writable && tag.configurable) return tag.value;
  return undefined;
}

const TYPED_ARRAY = Object.getPrototypeOf(Uint8Array.prototype) as object;

interface BufferClass {
  isBuffer(value: unknown): boolean;
  from(buffer: ArrayBuffer): Uint8Array;
}

export const nodeBuffer = (): BufferClass | undefined => (globalThis as { Buffer?: BufferClass }).Buffer;

/** A view's entry in `VIEW_TYPES`. */
export function viewType(view: ArrayBufferView): string {
  if (nodeBuffer()?.isBuffer(view)) return "Buffer";
  return (Reflect.get(TYPED_ARRAY, Symbol.toStringTag, view) as string | undefined) ?? "DataView";
}
