/**
 * The *arena* is the one growable `SharedArrayBuffer` that holds every shared channel. An `Arena` object has this
 * thread's views of it. See layout.ts for what lies where.
 */
import { platform } from "#platform";
import { assert } from "../assert.js";
import { ShapeTable } from "../codec/shape-table.js";
import { ChannelError } from "../errors.js";
import { LAYOUT_VERSION, Label, MAX_THREADS, Region, Root, Unit, threadAddress } from "./layout.js";

export const MIN_MEMORY = 64 * 1024;
export const MAX_MEMORY = 2 ** 31;

const REGION_BYTES = Region.Units * Unit.Bytes;
const BYTES_PER_THREAD = 8 * 1024;
const MIN_THREADS = 16;
/** The table of shapes grows with `maxMemory` as the thread records do, from 1 KiB to 32 KiB. */
const SHAPE_WORDS_PER_THREAD = 16;

export class Arena {
  /**
   * Views of a fixed length, which are several times faster than views that follow the buffer. They do not include
   * memory that another thread has added since. They do include the thread records, every unit that this thread has
   * claimed, and the header of every channel of which it has a handle. Any other address that was read from shared
   * memory must go through `cover` or an accessor. Each accessor makes its check in line, because each call counts in
   * code that the engine has not yet optimized.
   *
   * They start empty so that the engine sees them change. Otherwise it would compile them as constants, and discard
   * that code when the arena first grows.
   */
  words: Int32Array = new Int32Array(0);
  doubles: Float64Array = new Float64Array(0);
  bytes: Uint8Array = platform.text.view(new ArrayBuffer(0), 0);
  /** How many units the views cover. */
  units = 0;

  readonly buffer: SharedArrayBuffer;
  readonly maxUnits: number;
  readonly maxThreads: number;
  /** The address of a bitmap with a bit for each region, which is set while the region seems to have no free unit. */
  readonly fullRegions: number;
  readonly shapes: ShapeTable;
  /** The first unit after the thread records, that bitmap and the table of shapes. It is in the first region. */
  readonly firstUnit: number;

  constructor(buffer: SharedArrayBuffer) {
    this.buffer = buffer;
    this.refresh();
    this.maxUnits = Math.floor(buffer.maxByteLength / Unit.Bytes);
    this.maxThreads = this.words[Root.MaxThreads];
    this.fullRegions = threadAddress(this.maxThreads);
    const shapesAt = this.fullRegions + Math.ceil(this.maxUnits / Region.Units / 32);
    const shapeWords = this.maxThreads * SHAPE_WORDS_PER_THREAD;
    this.shapes = new ShapeTable(this, shapesAt, shapeWords);
    this.firstUnit = Math.ceil((shapesAt + shapeWords) / Unit.Words);
    assert(this.firstUnit < Math.min(this.units, Region.Units), "the thread records lie inside every view");
  }

  /** Extends the views to all of the buffer. */
  refresh(): void {
    const units = Math.floor(this.buffer.byteLength / Unit.Bytes);
    if (units === this.units) return;
    const words = new Int32Array(this.buffer, 0, units * Unit.Words);
    const bytes = platform.text.view(this.buffer, units * Unit.Bytes);
    const doubles = new Float64Array(this.buffer, 0, (units * Unit.Words) / 2);
    // Any call may overflow the stack, so no call comes between these stores. The views always have the same extent.
    this.words = words;
    this.bytes = bytes;
    this.doubles = doubles;
    this.units = units;
  }

  /** Returns a view that includes `address`, and so the whole of its region and every region before it. */
  cover(address: number): Int32Array {
    if (address >= this.words.length) this.refresh();
    return this.words;
  }

  /** Grows the buffer by about an eighth, unless another thread has just grown it. Returns false at the limit. */
  grow(): boolean {
    const before = this.units;
    if (before === this.maxUnits) return false;
    this.refresh();
    if (this.units > before) return true;
    const regions = Math.ceil((before * 1.125) / Region.Units);
    try {
      this.buffer.grow(Math.min(regions * Region.Units, this.maxUnits) * Unit.Bytes);
    } catch (error) {
      // Another thread grew it further, or the system has no more to give. The length tells which.
      if (!(error instanceof RangeError)) throw error;
    }
    this.refresh();
    return this.units > before;
  }

  /** A plain read: for a word that no other thread writes now, or whose value is only a hint. */
  get(address: number): number {
    if (address >= this.words.length) this.refresh();
    return this.words[address];
  }

  /** A plain write: for a word that no other thread reads until a later atomic write publishes it. */
  set(address: number, value: number): void {
    if (address >= this.words.length) this.refresh();
    this.words[address] = value;
  }

  load(address: number): number {
    if (address >= this.words.length) this.refresh();
    return Atomics.load(this.words, address);
  }

  store(address: number, value: number): void {
    if (address >= this.words.length) this.refresh();
    Atomics.store(this.words, address, value);
  }

  or(address: number, bits: number): number {
    if (address >= this.words.length) this.refresh();
    return Atomics.or(this.words, address, bits);
  }

  and(address: number, bits: number): number {
    if (address >= this.words.length) this.refresh();
    return Atomics.and(this.words, address, bits);
  }

  add(address: number, change: number): number {
    if (address >= this.words.length) this.refresh();
    return Atomics.add(this.words, address, change);
  }

  compareAndSet(address: number, expected: number, value: number): boolean {
    if (address >= this.words.length) this.refresh();
    return Atomics.compareExchange(this.words, address, expected, value) === expected;
  }

  /**
   * Returns a new stamp (see layout.ts). A stamp recurs only 2^28 stamps later. That divides 2^32, so the counter's own
   * wrap is harmless.
   */
  newStamp(): number {
    return Label.FirstStamp + (this.add(Root.NextStamp, 1) & (Label.Stamps - 1));
  }
}

/** Reserves address space for a new arena. If the system refuses, it tries again with half as much. */
export function createArenaBuffer(maxMemory: number): SharedArrayBuffer {
  if (typeof SharedArrayBuffer === "undefined") {
    throw new ChannelError(
      "ERR_CHANNEL_UNSUPPORTED",
      "Shared channels need cross-origin isolation. Serve the page with `Cross-Origin-Opener-Policy: same-origin` and " +
        "`Cross-Origin-Embedder-Policy: require-corp`, or pass { local: true } for a channel within one thread.",
    );
  }
  for (let bytes = maxMemory; bytes >= MIN_MEMORY; bytes /= 2) {
    const maxByteLength = Math.floor(bytes / Unit.Bytes) * Unit.Bytes;
    try {
      return format(new SharedArrayBuffer(Math.min(REGION_BYTES, maxByteLength), { maxByteLength }));
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
    }
  }
  throw new ChannelError("ERR_CHANNEL_LIMIT", "The system refused to reserve shared memory. Free some, and try again.");
}

function format(buffer: SharedArrayBuffer): SharedArrayBuffer {
  const root = new Int32Array(buffer, 0, Root.NextStamp);
  const threads = Math.floor(buffer.maxByteLength / BYTES_PER_THREAD);
  root[Root.Version] = LAYOUT_VERSION;
  root.set(platform.newArenaId(), Root.Id);
  root[Root.MaxThreads] = Math.min(Math.max(threads, MIN_THREADS), MAX_THREADS);
  return buffer;
}

/** Returns the same string for every `SharedArrayBuffer` object of one arena, or undefined if its layout differs. */
export function arenaId(buffer: SharedArrayBuffer): string | undefined {
  if (buffer.byteLength < Unit.Bytes) return undefined;
  const root = new Int32Array(buffer, 0, Root.NextStamp);
  return root[Root.Version] === LAYOUT_VERSION ? `${root[Root.Id]}:${root[Root.Id + 1]}` : undefined;
}
