/**
 * Replaces handles with tokens, or tokens with handles, throughout a thread's data. It copies only the containers that
 * lead to one.
 */
import { platform } from "#platform";
import { Length, isLongList } from "../codec/arrays.js";
import { define } from "../codec/builders.js";
import { Sort, classify, plainKeys } from "../codec/classify.js";
import type { Fields } from "../codec/format.js";
import { Refusal, itemStep, propertyStep } from "../codec/refusal.js";
import { withArticle } from "../errors.js";

/** A property's key, an array's index, or a position among the items of a map or a set. */
type Place = string | number;

const { structuredClone } = globalThis;

const isObject = (value: unknown): value is object => typeof value === "object" && value !== null;

/** Classifies a value for this walk. Arrays count as plain objects, and views as buffers. */
function sortOf(value: object): Sort {
  if (platform.inspection.isProxy(value)) return Sort.Opaque;
  if (ArrayBuffer.isView(value)) return Sort.ArrayBuffer;
  return Array.isArray(value) || plainKeys(value) ? Sort.Plain : classify(value).sort;
}

/**
 * Visits the children without copying them to a list, because `spawn` blocks its caller for as long as this walk takes.
 */
function forEachChild(value: object, sort: Sort, visit: (child: unknown, place: Place) => void): void {
  if (sort === Sort.Map || sort === Sort.Set) forEachItem(value, sort, visit);
  else if (isLong(value)) Array.prototype.forEach.call(value, visit);
  else if (sort === Sort.Plain) for (const key of Object.keys(value)) visit((value as Fields)[key], key);
}

function forEachItem(collection: object, sort: Sort, visit: (item: unknown, place: Place) => void): void {
  let index = 0;
  const visitNext = (item: unknown): void => {
    visit(item, index);
    index++;
  };
  if (sort === Sort.Set) return Set.prototype.forEach.call(collection, visitNext);
  Map.prototype.forEach.call(collection, (value, key) => {
    visitNext(key);
    visitNext(value);
  });
}

const isLong = (value: object): value is unknown[] =>
  Array.isArray(value) && value.length > Length.Listed && isLongList(value, value.length, false);

/**
 * The walk skips an array of numbers. Node clones one so quickly that even one visit for each element would make
 * `spawn` several times slower.
 */
function holdsOnlyNumbers(array: readonly unknown[]): boolean {
  // See codec/arrays.ts for why this is not `array[i]`.
  for (let i = 0; i < array.length; i++) if (typeof Array.prototype.at.call(array, i) !== "number") return false;
  return true;
}

/** Whether a buffer, or the buffer of a view, has been transferred. Only then does a new view of it throw. */
function isDetached(value: object): boolean {
  const buffer = ArrayBuffer.isView(value) ? value.buffer : (value as ArrayBuffer);
  if (buffer.byteLength > 0) return false;
  try {
    new Uint8Array(buffer);
    return false;
  } catch {
    return true;
  }
}

/** A value that a channel would refuse, and that `workerData` may or may not be able to clone. */
interface Suspect {
  readonly value: unknown;
  readonly parent?: object;
}

export class Substitution<T extends object> {
  /** The objects to be swapped, each once. */
  readonly targets: T[] = [];
  private readonly root: unknown;
  /** For each object, its parent on a shortest path from the root. */
  private readonly parents = new Map<object, object | undefined>();
  private readonly otherParents = new Map<object, object[]>();
  private readonly suspects: Suspect[] = [];

  constructor(root: unknown, isTarget: (value: object) => value is T) {
    this.root = root;
    let current: object | undefined;
    const discover = (child: unknown): void => this.discover(child, current);
    discover(root);
    // `forEach` also visits the entries that are added meanwhile, which makes this a breadth-first walk.
    this.parents.forEach((parent, value) => {
      current = value;
      const sort = sortOf(value);
      const isNumeric = sort === Sort.Plain && isLong(value) && holdsOnlyNumbers(value);
      if (isTarget(value)) this.targets.push(value);
      else if (sort === Sort.Opaque || (sort === Sort.ArrayBuffer && isDetached(value)))
        this.suspects.push({ value, parent });
      else if (!isNumeric) forEachChild(value, sort, discover);
    });
  }

  private discover(value: unknown, parent: object | undefined): void {
    if (typeof value === "function" || typeof value === "symbol") this.suspects.push({ value, parent });
    if (!isObject(value)) return;
    if (!this.parents.has(value)) this.parents.set(value, parent);
    else if (this.otherParents.has(value)) this.otherParents.get(value)?.push(parent as object);
    else this.otherParents.set(value, [parent as object]);
  }

  /**
   * Throws if `workerData` would refuse a part of the value, or turn it into a plain object. The error gives its path.
   */
  checkCloneable(transferList: Iterable<unknown> = []): void {
    const transferred = new Set(transferList);
    const culprit = this.suspects.find(({ value }) => !transferred.has(value) && !survivesCloning(value));
    if (!culprit) return;
    const refusal = new Refusal(withArticle(nameOf(culprit.value)));
    refusal.verdict = "could not be cloned for the thread. Leave it out, or pass plain data in its place.";
    for (let { value, parent } = culprit; parent && value !== this.root; parent = this.parents.get(parent)) {
      Refusal.within(refusal, stepTo(value, parent));
      value = parent;
    }
    throw refusal.toChannelError("data");
  }

  /** The value, with each target swapped for the replacement at its index. */
  apply(replacements: readonly object[]): unknown {
    const swaps = new Map<unknown, object>(this.targets.map((target, index) => [target, replacements[index]]));
    const containers: object[] = [];
    for (const value of swaps.keys()) {
      for (const parent of [this.parents.get(value as object), ...(this.otherParents.get(value as object) ?? [])]) {
        if (!parent || swaps.has(parent)) continue;
        swaps.set(parent, emptyLike(parent));
        containers.push(parent);
      }
    }
    const swap = (value: unknown): unknown => (isObject(value) && swaps.get(value)) || value;
    for (const container of containers) fill(swap(container) as object, container, swap);
    return swap(this.root);
  }
}

/**
 * Node clones some of its own classes, such as a `KeyObject`, and shared memory. Of others it keeps only the fields,
 * which is acceptable for a program's own class that only has a `Symbol.toStringTag` like a built-in's.
 */
function survivesCloning(value: unknown): boolean {
  try {
    const clone = structuredClone(value) as object;
    if (Object.getPrototypeOf(Object.getPrototypeOf(clone)) !== null) return true;
    return Object.keys(clone).length > 0 && Reflect.get(globalThis, nameOf(value)) !== (value as object).constructor;
  } catch {
    return false;
  }
}

function nameOf(value: unknown): string {
  if (!isObject(value)) return typeof value;
  if (platform.inspection.isProxy(value)) return "Proxy";
  return sortOf(value) === Sort.ArrayBuffer ? "detached ArrayBuffer" : classify(value).name;
}

function stepTo(child: unknown, parent: object): string {
  const sort = sortOf(parent);
  let found: Place | undefined;
  forEachChild(parent, sort, (each, place) => {
    if (each === child) found ??= place;
  });
  // A getter may return another value each time.
  if (found === undefined) return "…";
  return sort === Sort.Plain ? propertyStep(String(found)) : itemStep(found as number, sort === Sort.Map);
}

function emptyLike(value: object): object {
  if (Array.isArray(value)) return new Array<unknown>(value.length);
  const sort = sortOf(value);
  if (sort === Sort.Map) return new Map();
  return sort === Sort.Set ? new Set() : {};
}

function fill(copy: object, original: object, swap: (value: unknown) => unknown): void {
  if (copy instanceof Map) Map.prototype.forEach.call(original, (value, key) => copy.set(swap(key), swap(value)));
  else {
    forEachChild(original, sortOf(original), (child, place) => {
      if (copy instanceof Set) copy.add(swap(child));
      else if (typeof place === "number") (copy as unknown[])[place] = swap(child);
      else define(copy, place, swap(child), true);
    });
  }
}
