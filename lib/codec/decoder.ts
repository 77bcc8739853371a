/** Turns words back into a value. It runs none of the program's code. */
import { ChannelError, DisconnectedError, TimeoutError } from "../errors.js";
import { nodeBuffer } from "./classify.js";
import { CONSTANTS, ERROR_TYPES, Tag, TagWord, VIEW_TYPES } from "./format.js";
import { Reader } from "./reader.js";
import { type Memory, Scratch } from "./scratch.js";
import { type Shape, readShape } from "./shapes.js";

type Fields = Record<string, unknown>;

export class Decoder extends Reader {
  private readonly scratch = new Scratch();
  /** The objects so far, in the order in which the encoder met them. */
  private readonly objects: object[] = [];
  private attachments: readonly object[] | undefined = undefined;

  /** Gives private memory for a value of `length` words that cannot be read where it is. Follow with `decodeCopy`. */
  prepare(length: number): Int32Array {
    if (length > this.scratch.words.length) this.scratch.replace(length, 0);
    return this.scratch.words;
  }

  decodeCopy(attachments?: readonly object[]): unknown {
    try {
      return this.decode(this.scratch, 0, attachments);
    } finally {
      this.scratch.shrink();
      this.words = this.scratch.words;
      this.bytes = this.scratch.bytes;
    }
  }

  /** Decodes the value that starts at the even word `at`. */
  decode({ words, bytes }: Memory, at: number, attachments?: readonly object[]): unknown {
    this.words = words;
    this.bytes = bytes;
    this.at = at;
    this.attachments = attachments;
    try {
      return this.value();
    } finally {
      while (this.objects.pop());
      this.attachments = undefined;
    }
  }

  private value(): unknown {
    const head = this.word();
    const tag: Tag = head & TagWord.Mask;
    const operand = head >> TagWord.Bits;
    switch (tag) {
      case Tag.Integer:
        return operand;
      case Tag.Double:
        return this.double();
      case Tag.Latin1:
      case Tag.Utf8:
      case Tag.Utf16:
        return this.string(head);
      case Tag.Constant:
        return CONSTANTS[operand];
      case Tag.Object:
        return this.plain();
      case Tag.DenseArray:
        return this.denseArray();
      default:
        return this.uncommon(tag, operand);
    }
  }

  private uncommon(tag: Tag, operand: number): unknown {
    switch (tag) {
      case Tag.BigInt:
        return BigInt(`0x${this.string()}`) * (operand ? -1n : 1n);
      case Tag.SparseArray:
        return this.define(this.remember(new Array<unknown>(this.word() >>> 0)), readShape(this), true);
      case Tag.Map:
        return this.map();
      case Tag.Set:
        return this.set();
      case Tag.Date:
        return this.remember(new Date(this.value() as number));
      case Tag.Boxed:
        return this.remember(Object(this.value()) as object);
      case Tag.RegExp:
        return this.remember(new RegExp(this.string(), this.string()));
      case Tag.Error:
        return this.error(ERROR_TYPES[operand]);
      case Tag.ArrayBuffer:
        return this.remember(this.arrayBuffer());
      case Tag.View:
        return this.remember(this.view(VIEW_TYPES[operand]));
      case Tag.Reference:
        return this.objects[this.word()];
      default:
        return this.remember((this.attachments as readonly object[])[this.word()]);
    }
  }

  private remember<T extends object>(object: T): T {
    this.objects.push(object);
    return object;
  }

  private plain(): object {
    const shape = readShape(this);
    const object = this.remember<Fields>({});
    if (!shape.assignable) return this.define(object, shape, true);
    for (const key of shape.keys) object[key] = this.value();
    return object;
  }

  private define(object: object, { keys }: Shape, enumerable: boolean): object {
    for (const key of keys) defineField(object, key, this.value(), enumerable);
    return object;
  }

  private denseArray(): unknown[] {
    const array = this.remember<unknown[]>([]);
    for (let left = this.word(); left > 0; left--) array.push(this.value());
    return array;
  }

  private map(): Map<unknown, unknown> {
    const map = this.remember(new Map<unknown, unknown>());
    for (let left = this.word(); left > 0; left -= 2) map.set(this.value(), this.value());
    return map;
  }

  private set(): Set<unknown> {
    const set = this.remember(new Set<unknown>());
    for (let left = this.word(); left > 0; left--) set.add(this.value());
    return set;
  }

  private arrayBuffer(): ArrayBuffer {
    const maxByteLength = this.value() as number;
    const bytes = this.blob();
    const buffer = new ArrayBuffer(bytes.length, maxByteLength < 0 ? undefined : { maxByteLength });
    new Uint8Array(buffer).set(bytes);
    return buffer;
  }

  private view(type: (typeof VIEW_TYPES)[number]): ArrayBufferView {
    const bytes = new Uint8Array(this.blob());
    if (type === "Uint8Array") return bytes;
    if (type === "Buffer") return nodeBuffer()?.from(bytes.buffer) ?? bytes;
    const View = Reflect.get(globalThis, type) as new (buffer: ArrayBuffer) => ArrayBufferView;
    return new View(bytes.buffer);
  }

  private error(type: (typeof ERROR_TYPES)[number]): Error {
    const error = this.remember(blankError(type));
    // The stack of this call would only mislead.
    delete error.stack;
    for (const key of readShape(this).keys) {
      const value = this.value();
      // What the type already says, such as its name, stays inherited.
      if (!(key in error) || Reflect.get(error, key) !== value) defineField(error, key, value, false);
    }
    this.define(error, readShape(this), true);
    return error;
  }
}

function blankError(type: (typeof ERROR_TYPES)[number]): Error {
  // The fields that follow replace these codes and messages.
  if (type === "ChannelError") return new ChannelError("ERR_CHANNEL_LIMIT", "");
  if (type === "DisconnectedError") return new DisconnectedError();
  if (type === "TimeoutError") return new TimeoutError();
  if (type === "AggregateError") return new AggregateError([]);
  return new ((Reflect.get(globalThis, type) as (new () => Error) | undefined) ?? Error)();
}

function defineField(object: object, key: string, value: unknown, enumerable: boolean): void {
  Object.defineProperty(object, key, { value, enumerable, writable: true, configurable: true });
}
