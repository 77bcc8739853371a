/**
 * Lets the declarations compile with neither the DOM's types nor Node's. Where those are present, these merge with
 * them.
 */
/// <reference lib="esnext.disposable" preserve="true" />
/* eslint-disable @typescript-eslint/no-empty-object-type */

declare global {
  interface AbortSignal {}
  interface ReadableStream<R> {}
  interface WritableStream<W> {}
}

export {};
