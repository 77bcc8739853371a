/**
 * Finds out what sort of thing an object is, whichever realm made it. `instanceof` knows only this realm, and a program
 * can change both tags and prototypes. So the runtime is asked first. If it does not know, the prototype chain suggests
 * a sort, and a method of that built-in confirms it. An object that still looks plain may be tested by a trial clone.
 */
import { platform } from "#platform";
import { OPAQUE } from "./format.js";
import { isOverflow } from "./refusal.js";

/** The containers come first, up to `Set`. */
export const enum Sort {
  /** An ordinary object or class instance, whose whole state is its own enumerable properties. */
  Plain,
  Map,
  Set,
  Date,
  RegExp,
  Error,
  ArrayBuffer,
  Boxed,
  /** An object with internal state that cannot be copied: a promise, a port, a weak map, an iterator and so on. */
  Opaque,
}

export interface Builtin {
  readonly name: string;
  readonly sort: Sort;
  /** Reads the inner state, and throws unless the object really has it. */
  readonly unwrap: (value: object) => unknown;
}

/** A built-in whose state is read by `member`, a method or a getter of its prototype. */
function builtin(name: string, sort: Sort, member?: string): Builtin {
  const prototype = member && (Reflect.get(globalThis, name) as ObjectConstructor).prototype;
  const unwrap = (value: object): unknown => {
    const found: unknown = prototype && Reflect.get(prototype, member, value);
    return typeof found === "function" ? Reflect.apply(found, value, []) : found;
  };
  return { name, sort, unwrap };
}

const PLAIN: Builtin = { name: "Object", sort: Sort.Plain, unwrap: () => undefined };

let copyable: Map<string, Builtin> | undefined;

function named(name: string): Builtin {
  copyable ??= new Map(
    [
      PLAIN,
      builtin("Map", Sort.Map, "size"),
      builtin("Set", Sort.Set, "size"),
      builtin("Date", Sort.Date, "getTime"),
      builtin("RegExp", Sort.RegExp, "source"),
      builtin("ArrayBuffer", Sort.ArrayBuffer, "byteLength"),
      ...["Error", "DOMException"].map((name) => builtin(name, Sort.Error)),
      ...["Boolean", "Number", "String", "BigInt"].map((name) => builtin(name, Sort.Boxed, "valueOf")),
    ].map((known) => [known.name, known]),
  );
  return copyable.get(name) ?? builtin(name || "host object", Sort.Opaque);
}

/**
 * Returns the keys of an object that is certainly plain, and otherwise undefined. An object with no keys may be a
 * built-in whose prototype was replaced.
 */
export function plainKeys(value: object): string[] | undefined {
  const keys = Object.getPrototypeOf(value) === Object.prototype ? Object.keys(value) : undefined;
  return keys?.length ? keys : undefined;
}

/** Classifies any object but an array, a view or a proxy. */
export function classify(value: object): Builtin {
  const prototype = Object.getPrototypeOf(value) as object | null;
  const name = platform.inspection.builtinName(value);
  // Some runtimes count a DOMException among their errors.
  if (name !== undefined && name !== "Error") return named(name);
  const suggested = builtinOf(prototype);
  if (name !== undefined) return suggested.sort === Sort.Error ? suggested : named(name);
  if (suggested !== PLAIN) return confirms(suggested, value) ? suggested : PLAIN;
  if (prototype !== null) return prototype === Object.prototype ? PLAIN : classifyByClone(value, prototype);
  // Raw JSON and a module namespace have no prototype by which to recognize them.
  if ((JSON as { isRawJSON?(value: object): boolean }).isRawJSON?.(value)) return named("raw JSON object");
  return Reflect.get(value, Symbol.toStringTag) === "Module" && !Object.isExtensible(value) ? named("Module") : PLAIN;
}

function confirms({ unwrap }: Builtin, value: object): boolean {
  try {
    unwrap(value);
    return true;
  } catch (error) {
    if (isOverflow(error)) throw error;
    return false;
  }
}

const byPrototype = new WeakMap<object, Builtin>();

/** The nearest built-in in a prototype chain. Every kind of error but a `DOMException` counts as `Error`. */
function builtinOf(prototype: object | null): Builtin {
  if (prototype === null) return PLAIN;
  let found = byPrototype.get(prototype);
  if (!found) {
    found = builtinOf(Object.getPrototypeOf(prototype) as object | null);
    const name = hostClassName(prototype);
    const isOpen = found.sort === Sort.Plain || found.sort === Sort.Opaque || name === "DOMException";
    // A class with no name, such as that of `process.env`, is left to a trial clone.
    if (isOpen && name) found = named(name);
    byPrototype.set(prototype, found);
  }
  return found;
}

/** Returns the name of the class whose prototype this is, if the language, the host or this library defined it. */
function hostClassName(prototype: object): string | undefined {
  if (Object.hasOwn(prototype, OPAQUE)) return Reflect.get(prototype, OPAQUE) as string;
  // In a hardened realm, `constructor` is an accessor.
  const constructor: unknown = Object.hasOwn(prototype, "constructor") && prototype.constructor;
  const source = typeof constructor === "function" ? Function.prototype.toString.call(constructor) : "";
  if (/\{\s*\[native code\]\s*\}\s*$/.test(source)) return (constructor as ObjectConstructor).name;
  // Iterators, and the classes that a host writes in JavaScript, have a read-only tag. So may the program's classes.
  const tag = Object.getOwnPropertyDescriptor(prototype, Symbol.toStringTag);
  const name: unknown = tag?.value;
  if (typeof name !== "string" || tag?.writable) return undefined;
  if (source === "") return /Iterator|Generator/.test(name) ? name : undefined;
  // A host's global classes are not enumerable, unlike one that the program has assigned. `KeyObject` is not global.
  const isGlobal = Reflect.get(globalThis, name) === constructor && !Object.keys(globalThis).includes(name);
  return isGlobal || name === "KeyObject" ? name : undefined;
}

/** Prototypes whose objects a trial clone has shown to be ordinary. */
const ordinary = new WeakSet<object>();

/**
 * Classifies an object by a trial clone. Some of the host's classes look like the program's own, and only
 * `structuredClone` treats them differently.
 */
function classifyByClone(value: object, prototype: object): Builtin {
  if (ordinary.has(prototype) || typeof structuredClone !== "function") return PLAIN;
  // The trial is made only if it would run no getter, and no property could make it fail.
  const isSafe = Object.keys(value).every((key) => isInert(Object.getOwnPropertyDescriptor(value, key)));
  if (isSafe && !clonesAsPlain(value)) {
    const name = prototype.constructor?.name;
    return builtin(name && name !== "Object" ? name : "host object", Sort.Opaque);
  }
  ordinary.add(prototype);
  return PLAIN;
}

/** Whether a property holds a primitive, or an empty array or plain object. */
function isInert(property: PropertyDescriptor | undefined): boolean {
  const part: unknown = property?.value;
  if (typeof part !== "object" || part === null) return !property?.get && !/function|symbol/.test(typeof part);
  if (platform.inspection.isProxy(part)) return false;
  const isBare = Array.isArray(part)
    ? part.length === 0
    : [null, Object.prototype].includes(Object.getPrototypeOf(part) as null);
  return isBare && Object.keys(part).length === 0;
}

/**
 * Whether `value` clones to a plain object. The clone may belong to another realm, so `Object.prototype` is recognized
 * by having no prototype itself.
 */
function clonesAsPlain(value: object): boolean {
  try {
    return Object.getPrototypeOf(Object.getPrototypeOf(structuredClone(value))) === null;
  } catch (error) {
    if (isOverflow(error)) throw error;
    return false;
  }
}
