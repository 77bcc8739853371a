/** Encodes and decodes `ArrayBuffer`s and their views. */
import { VIEW_TYPES } from "./format.js";
import { Refusal, isOverflow } from "./refusal.js";

interface BufferClass {
  isBuffer(value: unknown): boolean;
  from(buffer: ArrayBuffer): Uint8Array;
}

const nodeBuffer = (): BufferClass | undefined => (globalThis as { Buffer?: BufferClass }).Buffer;

const DETACHED = "detached memory";

const TYPED_ARRAY = Object.getPrototypeOf(Uint8Array.prototype) as object;

/** Returns a view's index in `VIEW_TYPES`. */
export function viewType(view: ArrayBufferView): number {
  const name = (Reflect.get(TYPED_ARRAY, Symbol.toStringTag, view) as string | undefined) ?? "DataView";
  return (VIEW_TYPES as readonly string[]).indexOf(nodeBuffer()?.isBuffer(view) ? "Buffer" : name);
}

/** Returns the bytes that a view shows. It uses the built-in getters, since the view's prototype may have others. */
export function bytesOfView(view: ArrayBufferView, type: number): Uint8Array {
  const getters = VIEW_TYPES[type] === "DataView" ? DataView.prototype : TYPED_ARRAY;
  const buffer = Reflect.get(getters, "buffer", view) as ArrayBuffer;
  // Each step throws for one kind of view, which `fault` names.
  let fault = "a view of a SharedArrayBuffer";
  try {
    fault = Reflect.get(ArrayBuffer.prototype, "byteLength", buffer) ? "a view past the end of its buffer" : DETACHED;
    const length = Reflect.get(getters, "byteLength", view) as number;
    // The getters of a typed array say that it is empty if its buffer has shrunk past it. Its methods throw.
    if (length === 0 && getters === TYPED_ARRAY) Uint8Array.prototype.at.call(view, 0);
    return new Uint8Array(buffer, Reflect.get(getters, "byteOffset", view) as number, length);
  } catch (error) {
    throw isOverflow(error) ? error : new Refusal(fault);
  }
}

export function bytesOfBuffer(buffer: ArrayBuffer): Uint8Array {
  try {
    return new Uint8Array(buffer);
  } catch (error) {
    throw isOverflow(error) ? error : new Refusal(DETACHED);
  }
}

/** Returns the length that a buffer can grow to, or -1 if its length is fixed. */
export const maxLengthOf = (buffer: ArrayBuffer): number =>
  Reflect.get(ArrayBuffer.prototype, "resizable", buffer)
    ? Reflect.get(ArrayBuffer.prototype, "maxByteLength", buffer)
    : -1;

export function copyToBuffer(maxByteLength: number, bytes: Uint8Array): ArrayBuffer {
  const buffer = new ArrayBuffer(bytes.length, maxByteLength < 0 ? undefined : { maxByteLength });
  new Uint8Array(buffer).set(bytes);
  return buffer;
}

export function copyToView(type: number, source: Uint8Array): ArrayBufferView {
  const name = VIEW_TYPES[type];
  const bytes = new Uint8Array(source);
  if (name === "Uint8Array") return bytes;
  if (name === "Buffer") return nodeBuffer()?.from(bytes.buffer) ?? bytes;
  const View = Reflect.get(globalThis, name) as new (buffer: ArrayBuffer) => ArrayBufferView;
  return new View(bytes.buffer);
}
