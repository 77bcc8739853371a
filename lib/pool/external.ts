/**
 * Some *parts* of a pool's arguments and results do not go through the shared memory: transferred and large buffers,
 * ports, and the objects that only Node can clone. They are *external*, and travel by the port of the call's thread.
 *
 * The encoder sets them aside as it does handles. The value's encoded words go by the port with them, and only its
 * handles go through the shared memory, as an `Incomplete` message.
 */
import type { MessagePort } from "node:worker_threads";
import type { Directory } from "../channels/directory.js";
import { decoder, encoder } from "../channels/message.js";
import type { Incomplete } from "../calls/request.js";
import { bytesOfBuffer, bytesOfView, copyToBuffer, copyToView, maxLengthOf, viewType } from "../codec/binary.js";
import type { Encoded } from "../codec/encoder.js";
import { ATTACHMENT } from "../codec/format.js";
import { Refusal } from "../codec/refusal.js";
import { copyOf } from "../codec/scratch.js";
import type { ShapeTable } from "../codec/shape-table.js";
import { describe, summarize } from "../errors.js";
import { builtin } from "../platform/node-builtins.js";
import { Body } from "../protocols/call.js";

/**
 * A message may put this many bytes of buffers in the shared memory, which is never returned to the system. Up to this
 * size, copying buffers in and out is also quicker than posting them to the call's thread.
 */
const SHARED_BYTES = 128 * 1024;
/** A buffer that is shorter than this costs more to post than to copy, whatever else is in its message. */
const SMALLEST_EXTERNAL = 1024;

const { Blob, Buffer } = builtin("node:buffer");
const threads = builtin("node:worker_threads");
const { isArrayBuffer, isSharedArrayBuffer } = builtin("node:util").types;
const { structuredClone } = globalThis;

type Transferable = ArrayBuffer | MessagePort;

const enum Attached {
  Handle = "h",
  /** Node's clone turns a `Buffer` into a `Uint8Array`. */
  Buffer = "b",
  Other = "o",
}

/** The external parts of one value, as they are posted on the port. */
export interface Parts {
  /** The `callKey` of the call that they belong to. */
  readonly key: number;
  /** The encoded value, and its form if it is the body of a request. */
  readonly words: Int32Array;
  readonly form: Body;
  /** An `Attached` letter for each attachment that the words refer to. */
  readonly attached: string;
  /** The attachments that are not handles. */
  readonly values: readonly object[];
  /** The transfer list: everything that is moved rather than cloned. */
  readonly transfer: Transferable[];
}

/** A value that has been split into an encoded message and its external parts. */
export interface Split {
  /** What to send through the shared memory in place of the value. */
  readonly incomplete: Incomplete;
  /** The size of the parts and the words, in bytes. */
  readonly bytes: number;
  readonly parts: Omit<Parts, "key">;
}

const IMMOVABLE = "is a buffer that cannot be transferred. Leave it out.";

const NOTHING: ReadonlySet<object> = new Set();

/**
 * Checks a list of items to transfer, and detaches nothing. Returns those that will move. `earlier` is the start of
 * the list, if that has been checked already.
 */
export function checkTransfer(items: unknown, earlier: ReadonlySet<unknown> = NOTHING): ReadonlySet<object> {
  if (items === undefined) return NOTHING;
  if (!Array.isArray(items)) throw new TypeError(`transfer must be an array, not ${describe(items)}.`);
  const moving = new Set<object>();
  for (const [index, item] of (items as unknown[]).entries()) {
    const refuse = (fault: string): TypeError => new TypeError(`transfer[${earlier.size + index}] ${fault}`);
    if (ArrayBuffer.isView(item) && isSharedArrayBuffer(item.buffer))
      throw refuse("is a view of a SharedArrayBuffer, which is shared without being listed. Leave it out.");
    if (ArrayBuffer.isView(item)) throw refuse(`is ${describe(item)}, which cannot be transferred. List its buffer.`);
    if (isSharedArrayBuffer(item)) throw refuse("is a SharedArrayBuffer, which is shared without being listed.");
    if (!isArrayBuffer(item) && !(item instanceof threads.MessagePort))
      throw refuse(`is ${describe(item)}. Only an ArrayBuffer or a MessagePort can be transferred.`);
    if (moving.has(item) || earlier.has(item)) throw refuse("is listed twice.");
    if (isArrayBuffer(item) && isDetached(item)) throw refuse("is detached: it has been transferred already.");
    // `isTransferable` is slow on Node 20, so a list of one buffer skips it. If that buffer fails to move, nothing has
    // been detached, and `moveParts` reports the error.
    const isAlone = items.length === 1 && earlier.size === 0;
    if (!isArrayBuffer(item) || (isAlone && !hasSlabSize(item)) || isTransferable(item)) moving.add(item);
    // Small Buffers share one slab, which is not transferred. Each Buffer's own bytes are copied instead.
    else if (!hasSlabSize(item)) throw refuse(IMMOVABLE);
  }
  return moving;
}

/**
 * The sizes that Node's slabs of small Buffers may have. The program may change `Buffer.poolSize`, and older slabs keep
 * their size. The first two are Node's smallest default, and the size of the slab that is in use.
 */
const slabSizes = new Set([8192, Buffer.allocUnsafe(1).buffer.byteLength, Buffer.poolSize]);
/** Later versions of Node make a slab a cache line longer than `poolSize`, so that they can align it. */
const SLAB_PADDING = 64;

function hasSlabSize({ byteLength }: ArrayBuffer): boolean {
  slabSizes.add(Buffer.poolSize);
  return slabSizes.has(byteLength) || slabSizes.has(byteLength - SLAB_PADDING);
}

function isDetached(buffer: ArrayBuffer): boolean {
  try {
    return new Uint8Array(buffer).length < 0;
  } catch {
    return true;
  }
}

function isTransferable(buffer: ArrayBuffer): boolean {
  const { isMarkedAsUntransferable } = threads as { isMarkedAsUntransferable?: (value: object) => boolean };
  if (isMarkedAsUntransferable && process.versions.bun === undefined) return !isMarkedAsUntransferable(buffer);
  // Node 20 has no such function. Its clone ignores an untransferable buffer in the list, but throws if any other
  // buffer is listed twice.
  try {
    structuredClone(undefined, { transfer: [buffer, buffer] });
    return false;
  } catch {
    return true;
  }
}

const bufferOf = (value: object): object => (ArrayBuffer.isView(value) ? value.buffer : value);

/** Encodes `value`. Its external parts are among the result's attachments, for `split` to take out. */
export function encodeSettingAside(
  value: unknown,
  moving: ReadonlySet<object>,
  table: ShapeTable,
  destination?: { directory: Directory },
): Encoded {
  let sharedBytes = 0;
  const isExternal = (part: object): boolean => {
    const buffer = bufferOf(part);
    if (moving.has(buffer) || isSharedArrayBuffer(buffer)) return true;
    if (!isArrayBuffer(buffer)) return isHostObject(part);
    const { byteLength } = part as ArrayBuffer;
    if (byteLength >= SMALLEST_EXTERNAL && sharedBytes + byteLength > SHARED_BYTES) return true;
    sharedBytes += byteLength;
    return false;
  };
  return encoder.encode(value, isExternal, destination, table);
}

/** Node clones some of its own classes, such as `KeyObject` and `Blob`. Of others it keeps only the fields. */
function isHostObject(value: object): boolean {
  try {
    return Object.getPrototypeOf(Object.getPrototypeOf(structuredClone(value))) !== null;
  } catch {
    if (!(value instanceof Blob)) return false;
    const refusal = new Refusal("a Blob that reads from a file");
    refusal.verdict = "Node cannot pass to another thread. Pass the file's path, or await blob.arrayBuffer().";
    throw refusal;
  }
}

const isHandle = (attachment: object): boolean => ATTACHMENT in attachment;

/**
 * Separates the external parts from an encoded value, and copies the large buffers that are not transferred. It
 * detaches nothing. Returns undefined if nothing is external.
 */
export function split(encoded: Encoded, moving: ReadonlySet<object>, form = Body.Argument): Split | undefined {
  const { attachments = [] } = encoded;
  if (moving.size === 0 && attachments.every(isHandle)) return undefined;
  const { words } = copyOf(encoded);
  const transfer = [...moving] as Transferable[];
  const values: object[] = [];
  let handles: Set<object> | undefined;
  let attached = "";
  for (const attachment of attachments) {
    if (isHandle(attachment)) {
      handles ??= new Set();
      handles.add(attachment);
      attached += Attached.Handle;
    } else {
      values.push(ownedPart(attachment, moving, transfer));
      attached += Buffer.isBuffer(attachment) ? Attached.Buffer : Attached.Other;
    }
  }
  let bytes = words.byteLength;
  for (const item of transfer) if (isArrayBuffer(item)) bytes += item.byteLength;
  return { incomplete: handles, bytes, parts: { words, form, attached, values, transfer } };
}

/** Returns `part`, or a copy if it is a buffer that the program keeps. The copy is added to `transfer`. */
function ownedPart(part: object, moving: ReadonlySet<object>, transfer: Transferable[]): object {
  const buffer = bufferOf(part);
  if (!isArrayBuffer(buffer) || moving.has(buffer)) return part;
  const copy = ArrayBuffer.isView(part)
    ? copyToView(viewType(part), bytesOfView(part, viewType(part)))
    : copyToBuffer(maxLengthOf(buffer), bytesOfBuffer(buffer));
  transfer.push(bufferOf(copy) as ArrayBuffer);
  return copy;
}

/** Runs `move`, which transfers the parts. Node checks the whole list before it detaches anything. */
export function moveParts<T>({ transfer: [first] }: Split["parts"], move: () => T): T {
  let moved: T;
  try {
    moved = move();
  } catch (cause) {
    if (isArrayBuffer(first) && !isTransferable(first)) throw new TypeError(`transfer[0] ${IMMOVABLE}`, { cause });
    throw new TypeError(`An item of transfer cannot be transferred (${summarize(cause)}).`, { cause });
  }
  // Node 20 silently copies a buffer that it cannot transfer.
  if (isArrayBuffer(first) && first.byteLength > 0) throw new TypeError(`transfer[0] ${IMMOVABLE}`);
  return moved;
}

/** Detaches the parts from the caller now, although they are posted only once the call's thread is known. */
export function detach(parts: Split["parts"]): Split["parts"] {
  const moved = [parts.values, parts.transfer] as const;
  const [values, transfer] = moveParts(parts, () => structuredClone(moved, { transfer: parts.transfer as never }));
  return { ...parts, values, transfer };
}

/** Closes the ports among parts that nobody will read. Otherwise their other ends could keep a thread alive. */
export function discard({ transfer }: Split["parts"]): void {
  for (const item of transfer) if (!isArrayBuffer(item)) item.close();
}

/** Whether the parts are all buffers or their views, which any thread can receive and which need no closing. */
export const areBytes = ({ values, transfer }: Split["parts"]): boolean =>
  transfer.every(isArrayBuffer) && values.every((value) => ArrayBuffer.isView(value) || isArrayBuffer(value));

/** Decodes a value whose parts have arrived. `table` is that of the arena through which its words came. */
export function join(incomplete: Incomplete, { words, attached, values }: Parts, table: ShapeTable): unknown {
  const handles = incomplete?.values();
  const attachments: object[] = [];
  let next = 0;
  for (const kind of attached) {
    if (kind === Attached.Handle) {
      attachments.push(handles?.next().value as object);
      continue;
    }
    const view = values[next] as Uint8Array;
    next++;
    attachments.push(kind === Attached.Buffer ? Buffer.from(view.buffer, view.byteOffset, view.length) : view);
  }
  decoder.prepare(words.length).set(words);
  return decoder.decodeCopy(attachments, table);
}
