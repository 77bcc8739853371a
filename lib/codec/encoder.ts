/** Turns a value into a message: the root, then the patches that complete it, then its text. See format.ts. */
import { ChannelError } from "../errors.js";
import { bytesOfView, viewType } from "./binary.js";
import { fieldsOf } from "./error-values.js";
import { Limit, Tag, tagWord } from "./format.js";
import { Refusal, isOverflow, tooDeep, tooLarge } from "./refusal.js";
import type { Words } from "./scratch.js";
import { ValueWriter } from "./value-writer.js";

/** An encoded value. */
export interface Encoded extends Words {
  readonly attachments: readonly object[] | undefined;
}

/** An object that a patch has yet to complete. */
interface Unfinished {
  readonly value: object;
  readonly number: number;
  /** How many levels lie above it. */
  readonly depth: number;
}

const LARGE_VIEW = 4096;

/** Counts the messages of all this thread's encoders, since they share their shapes. */
let messages = 0;

export class Encoder extends ValueWriter {
  private busy = false;
  private borrowed: Int32Array | undefined = undefined;
  private shells: Unfinished[] | undefined = undefined;
  private errors: Unfinished[] | undefined = undefined;
  /** The depth at which `headroom` runs out. */
  private ceiling = 0;
  /** The number of the shell that is being filled, or -1. */
  private filling = -1;
  /** A refusal from within a shell, to be thrown again where that shell is written. */
  private retraced: { readonly refusal: Refusal; readonly number: number } | undefined = undefined;

  /**
   * The result's words are overwritten by this encoder's next call. `setAside` is asked about each buffer, view and
   * opaque object. One that it accepts is not copied, but listed in `attachments` beside the handles.
   */
  encode(value: unknown, setAside?: (value: object) => boolean): Encoded {
    // A getter in a value that is being encoded may send one of its own.
    if (this.busy) return new Encoder().encode(value, setAside);
    this.setAside = setAside;
    this.at = 0;
    if (typeof value === "number") this.number(value);
    else return this.encodeAny(value);
    return { words: this.words, length: this.at, borrowed: undefined, attachments: undefined };
  }

  private encodeAny(value: unknown): Encoded {
    this.busy = true;
    try {
      if (typeof value === "string") this.text(value);
      else if (typeof value !== "object" || value === null) this.value(value);
      else if (ArrayBuffer.isView(value) && !this.setAside) this.loneView(value);
      else this.graph(value);
      return { words: this.words, length: this.at, borrowed: this.borrowed, attachments: this.attachments };
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (this.filling >= 0) this.retrace(value as object, error);
      throw error.toChannelError();
    } finally {
      // The calls only let go of memory, so it does no harm if the stack has no room for them.
      this.busy = false;
      this.numbers.next = undefined;
      this.filling = -1;
      this.attachments = this.borrowed = this.shells = this.errors = this.retraced = this.setAside = undefined;
      this.identities.rollBack(0);
      this.shrink();
      this.runs.shrink();
      this.numbers.shrink();
    }
  }

  private loneView(view: ArrayBufferView): void {
    const type = viewType(view);
    const bytes = bytesOfView(view, type);
    this.tag(Tag.View, type);
    // A large one needs no copy here, since no getter can run before the copy into the channel.
    if (bytes.length < LARGE_VIEW || (bytes.byteOffset | bytes.length) & 3) return this.blob(bytes);
    if (bytes.length > Limit.Bytes) throw tooLarge();
    this.word(bytes.length);
    this.borrowed = new Int32Array(bytes.buffer, bytes.byteOffset, bytes.length / 4);
  }

  private graph(root: object): void {
    const { runs, identities } = this;
    if (identities.count > 0) identities.rollBack(0);
    this.at = 1;
    this.isTree = true;
    this.shapeCount = 0;
    this.message = ++messages;
    runs.reset(0, "");
    this.descendFrom(0);
    this.value(root);
    if (this.shells) this.fillShells();
    // The loop also reaches the errors that are found on the way.
    if (this.errors)
      for (const error of this.errors) for (const key of fieldsOf(error.value as Error)) this.field(error, key);
    // A copy into shared memory is several times faster between 8-byte edges.
    if (runs.at > 0) this.align();
    this.words[0] = tagWord(this.isTree ? Tag.Tree : Tag.Graph, this.at);
    if (runs.at > 0) {
      runs.close();
      if (this.at + runs.at > Limit.Words) throw tooLarge();
      this.borrowed = runs.words.subarray(0, runs.at);
    } else if (runs.open.text !== "") {
      this.text(runs.open.text);
    }
  }

  private descendFrom(depth: number): void {
    if (depth >= Limit.Depth) throw tooDeep();
    this.ceiling = Math.min(depth + Limit.Stride, Limit.Depth);
    this.headroom = this.ceiling - depth;
  }

  private latest(value: object): Unfinished {
    this.isTree = false;
    return { value, number: this.identities.count - 1, depth: this.ceiling - this.headroom - 1 };
  }

  protected deferContents(value: object): void {
    const shell = this.latest(value);
    if (shell.number === this.retraced?.number) throw this.retraced.refusal;
    (this.shells ??= []).push(shell);
  }

  protected deferFields(error: Error): void {
    (this.errors ??= []).push(this.latest(error));
  }

  /** The loop also reaches the shells that are written on the way. */
  private fillShells(): void {
    for (const { value, number, depth } of this.shells ?? []) {
      this.filling = number;
      this.descendFrom(depth);
      this.tag(Tag.Contents, number);
      // To the decoder, the contents are one more object.
      this.identities.recall({});
      this.newObject(value);
    }
    this.shells = undefined;
    this.filling = -1;
  }

  /** Writes a field of an error, or takes back all trace of it if it cannot cross or its getter throws. */
  private field({ value: error, number, depth }: Unfinished, key: string): void {
    const { at, shapeCount, runs, identities } = this;
    const [runsAt, run] = [runs.at, runs.open.text];
    const count = identities.mark();
    const [attachments, errors] = [this.attachments?.length ?? 0, this.errors?.length ?? 0];
    try {
      const value: unknown = Reflect.get(error, key);
      if (value === undefined && !Object.hasOwn(error, key)) return;
      this.descendFrom(typeof value === "object" ? depth + 1 : 0);
      this.tag(Tag.Field, number);
      for (const part of [key, Object.prototype.propertyIsEnumerable.call(error, key), value]) this.value(part);
      this.fillShells();
    } catch (failure) {
      if (isOverflow(failure) || (failure instanceof ChannelError && failure.code === "ERR_CHANNEL_LIMIT"))
        throw failure;
      this.at = at;
      runs.reset(runsAt, run);
      identities.rollBack(count);
      // Under a new name, the message spells all its shapes anew.
      this.message = ++messages;
      this.shapeCount = shapeCount;
      this.attachments = attachments > 0 ? this.attachments?.slice(0, attachments) : undefined;
      this.errors?.splice(errors);
      this.shells = undefined;
      this.filling = -1;
    }
  }

  /** A refusal's path starts at the shell that it was in. A second walk, as far as that shell, adds the way there. */
  private retrace(root: object, refusal: Refusal): void {
    this.retraced = { refusal, number: this.filling };
    this.shells = this.errors = undefined;
    try {
      this.graph(root);
    } catch (error) {
      if (error !== refusal) throw error instanceof Refusal ? error.toChannelError() : error;
    }
  }
}
