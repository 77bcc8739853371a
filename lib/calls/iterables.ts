/** Reads any iterable object or web stream, and releases it even while a read is waiting. */
import { Iteration, ignoringErrors } from "../drivers/iteration.js";
import { ENDPOINT, Resource } from "../handles/resource.js";
import { closeEndpoint } from "./handles.js";

export type Step = IteratorResult<unknown, unknown>;

export interface Items {
  next(): Step | PromiseLike<Step>;
  /** Tells the source that no more items are wanted. It may return a promise for the source's clean-up. */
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

/** Whether `value` can be read only once, as an iterator or a stream can. A copy of it would be useless. */
export function isOneWay(value: object): boolean {
  const { next, pipe, getReader } = value as Record<string, unknown>;
  if (next === undefined && pipe === undefined && getReader === undefined) return false;
  return isWebStream(value) || (isIterable(value) && (typeof next === "function" || isNodeStream(value)));
}

/**
 * Starts to read a value for which `hasItems` is true. Streams are released directly, because the `return` of their
 * iterators would wait for a pending `next`.
 */
export function itemsOf(source: object): Items {
  if (isWebStream(source)) {
    const reader = source.getReader();
    return { next: () => reader.read(), release: () => reader.cancel() };
  }
  const iterator = hasMethod(source, Symbol.asyncIterator)
    ? (source as AsyncIterable<unknown>)[Symbol.asyncIterator]()
    : (source as Iterable<unknown>)[Symbol.iterator]();
  const iteration = new Iteration(iterator);
  return {
    next: () => iteration.next(),
    release() {
      if (source instanceof Resource) closeEndpoint(source[ENDPOINT]);
      if (isNodeStream(source)) {
        // An error event with no listener, such as that of a missing file, would end the thread.
        source.on("error", () => undefined);
        source.destroy();
      }
      return iteration.leave();
    },
  };
}

/**
 * Releases `items`, and ignores any error in doing so, because the caller has a result or an error of its own to
 * report.
 */
export function abandon(items: Items): PromiseLike<unknown> {
  return ignoringErrors(() => items.release());
}
