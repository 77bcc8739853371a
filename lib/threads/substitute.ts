/** Swaps some objects for others throughout a value, copying only the containers that lead to one. */
import { Sort, classify } from "../codec/classify.js";

const isObject = (value: unknown): value is object => typeof value === "object" && value !== null;

function childrenOf(value: object): unknown[] {
  if (Array.isArray(value)) return Object.values(value);
  const { sort, unwrap } = classify(value);
  if (sort === Sort.Map) return [...(unwrap(value) as Iterable<unknown[]>)].flat();
  if (sort === Sort.Set) return [...(unwrap(value) as Iterable<unknown>)];
  return sort === Sort.Plain ? Object.values(value) : [];
}

export class Substitution<T extends object> {
  /** The objects to be swapped, each once. */
  readonly targets: T[] = [];
  private readonly root: unknown;
  private readonly parents = new Map<object, object[]>();

  constructor(root: unknown, isTarget: (value: object) => value is T) {
    this.root = root;
    if (isObject(root)) this.parents.set(root, []);
    // A map's iterator also visits what is added on the way, which makes this a breadth-first walk.
    for (const value of this.parents.keys()) {
      if (isTarget(value)) this.targets.push(value);
      else for (const child of childrenOf(value).filter(isObject)) this.addParent(child, value);
    }
  }

  /** The value, with each target swapped for the replacement at its index. */
  apply(replacements: readonly object[]): unknown {
    const swaps = new Map<unknown, object>(this.targets.map((target, index) => [target, replacements[index]]));
    const containers: object[] = [];
    for (const value of swaps.keys()) {
      for (const parent of this.parents.get(value as object) ?? []) {
        if (swaps.has(parent)) continue;
        swaps.set(parent, emptyLike(parent));
        containers.push(parent);
      }
    }
    const swap = (value: unknown): unknown => swaps.get(value) ?? value;
    for (const container of containers) fill(swap(container) as object, container, swap);
    return swap(this.root);
  }

  private addParent(child: object, parent: object): void {
    const parents = this.parents.get(child);
    if (parents) parents.push(parent);
    else this.parents.set(child, [parent]);
  }
}

function emptyLike(value: object): object {
  if (Array.isArray(value)) return new Array<unknown>(value.length);
  const { sort } = classify(value);
  return sort === Sort.Map ? new Map() : sort === Sort.Set ? new Set() : {};
}

function fill(copy: object, original: object, swap: (value: unknown) => unknown): void {
  if (copy instanceof Map) {
    for (const [key, value] of original as Map<unknown, unknown>) copy.set(swap(key), swap(value));
  } else if (copy instanceof Set) {
    for (const value of original as Set<unknown>) copy.add(swap(value));
  } else {
    for (const [key, value] of Object.entries(original)) {
      Object.defineProperty(copy, key, { value: swap(value), enumerable: true, writable: true, configurable: true });
    }
  }
}
