/** Reads any iterable object or web stream, and releases it even while a read is waiting. */
import { ENDPOINT, Resource } from "../handles/resource.js";
import { closeEndpoint } from "./handles.js";

export type Step = IteratorResult<unknown, unknown>;

export interface Items {
  next(): Step | PromiseLike<Step>;
  /** Tells the source that no more items are wanted. The result may be a promise of its clean-up. */
  release(): unknown;
}

interface NodeStream {
  destroy(): void;
  on(event: "error", listener: () => void): void;
}

const hasMethod = (value: object, key: PropertyKey): boolean => typeof (value as never)[key] === "function";
const isIterable = (value: object): boolean =>
  hasMethod(value, Symbol.asyncIterator) || hasMethod(value, Symbol.iterator);
const isWebStream = (value: object): value is ReadableStream<unknown> => hasMethod(value, "getReader");
const isNodeStream = (value: object): value is NodeStream => hasMethod(value, "pipe") && hasMethod(value, "destroy");

export const hasItems = (value: unknown): value is object =>
  typeof value === "object" && value !== null && (isIterable(value) || isWebStream(value));

/** Whether `value` gives its items only once, as an iterator or a stream does. A copy of it would be useless. */
export function isOneWay(value: object): boolean {
  const { next, pipe, getReader } = value as Record<string, unknown>;
  if (next === undefined && pipe === undefined && getReader === undefined) return false;
  return isWebStream(value) || (isIterable(value) && (typeof next === "function" || isNodeStream(value)));
}

/** For a value that `hasItems`. The iterators of both kinds of stream would make `return` wait for a pending `next`. */
export function itemsOf(source: object): Items {
  if (isWebStream(source)) {
    const reader = source.getReader();
    return { next: () => reader.read(), release: () => reader.cancel() };
  }
  const iterator = hasMethod(source, Symbol.asyncIterator)
    ? (source as AsyncIterable<unknown>)[Symbol.asyncIterator]()
    : (source as Iterable<unknown>)[Symbol.iterator]();
  return {
    next: () => iterator.next(),
    release() {
      if (source instanceof Resource) closeEndpoint(source[ENDPOINT]);
      if (isNodeStream(source)) {
        // An error that nobody hears, such as that of a file which is missing, would end the thread.
        source.on("error", () => undefined);
        source.destroy();
      }
      return iterator.return?.();
    },
  };
}

/** Releases `items` for a caller that has an outcome of its own to report. The promise of the clean-up never rejects. */
export function abandon(items: Items): PromiseLike<unknown> {
  return new Promise((resolve) => resolve(items.release())).catch(() => undefined);
}
