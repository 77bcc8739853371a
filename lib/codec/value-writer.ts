/** Writes one value and what is nested in it, by the rules of `structuredClone`. The format is in format.ts. */
import { platform } from "#platform";
import { withArticle } from "../errors.js";
import { LeadingNumbers, Length, hasTooManyKeys, isLongList, read } from "./arrays.js";
import { bytesOfBuffer, bytesOfView, maxLengthOf, viewType } from "./binary.js";
import { type Builtin, Sort, classify } from "./classify.js";
import { constructorArguments, errorType } from "./error-values.js";
import { ATTACHMENT, type Fields, Limit, Tag, TagWord } from "./format.js";
import { Identities } from "./identities.js";
import { Refusal, itemStep, tooDeep, tooLarge } from "./refusal.js";
import { NO_TABLE, type Shape, shapeOf } from "./shapes.js";
import { StringWriter } from "./string-writer.js";

const { isProxy } = platform.inspection;

const REGEXP_FLAGS = ["hasIndices", "global", "ignoreCase", "multiline", "dotAll", "unicode", "unicodeSets", "sticky"];

export type ObjectTest = (value: object) => boolean;

/** An object that has been written empty, and that later patches fill. */
export interface Unfinished {
  readonly value: object;
  readonly number: number;
  /** How many levels of nesting are above the object. */
  readonly depth: number;
}

export class ValueWriter extends StringWriter {
  protected readonly identities = new Identities();
  protected readonly numbers = new LeadingNumbers();
  protected attachments: object[] | undefined = undefined;
  /** See `Encoder.encode`. */
  protected setAside: ObjectTest | undefined = undefined;
  /** While an error's field is written, a handle that fails this test is refused. */
  protected mayMove: ObjectTest | undefined = undefined;
  protected table = NO_TABLE;
  /** The number of this message. A shape whose `message` equals it has been spelled in this message. */
  protected message = 0;
  protected shapeCount = 0;
  /** Whether nothing in the message refers to an object by its number. */
  protected isTree = true;
  /** How many more levels may nest before a shell, and the depth at which that happens. */
  protected headroom = 0;
  protected ceiling = 0;
  /** The shells whose contents are still to be written. */
  protected shells: Unfinished[] | undefined = undefined;
  /** The objects whose fields are still to be written one by one. See field-writer.ts. */
  protected holders: Unfinished[] | undefined = undefined;
  /** The number of the shell that is being filled, or -1. */
  protected filling = -1;
  /** A refusal from within a shell, to be thrown again where that shell is written. */
  protected retraced: { readonly refusal: Refusal; readonly number: number } | undefined = undefined;

  value(value: unknown): void {
    if (typeof value === "string") this.string(value);
    else if (typeof value === "number") this.number(value);
    else if (typeof value === "boolean") this.tag(Tag.Constant, value ? 3 : 2);
    else if (value === undefined || value === null) this.tag(Tag.Constant, value === null ? 1 : 0);
    else if (typeof value === "object") this.object(value);
    else if (typeof value === "bigint") this.bigint(value);
    else throw new Refusal(`a ${typeof value}`);
  }

  /** Writes a property's value, or its absence if a getter has deleted it. */
  private ownValue(object: object, key: string): void {
    if (Object.hasOwn(object, key)) this.value((object as Fields)[key]);
    else this.tag(Tag.Absent, 0);
  }

  private bigint(value: bigint): void {
    this.tag(Tag.BigInt, value < 0n ? 1 : 0);
    this.text((value < 0n ? -value : value).toString(16));
  }

  /** `isContents` is true if the object was written as a shell earlier, and this call writes its contents. */
  protected object(value: object, isContents = false): void {
    // To the decoder, the contents of a shell are one more object.
    const number = this.identities.findOrAdd(isContents ? {} : value);
    if (number >= 0) {
      this.isTree = false;
      return this.tag(Tag.Reference, number);
    }
    if (isProxy(value)) throw new Refusal("a Proxy");
    this.headroom--;
    if (Array.isArray(value)) this.array(value);
    else if (ArrayBuffer.isView(value)) this.view(value);
    // This look-up also makes V8 update an outdated hidden class. If one changed during the loop in `plain`, V8 would
    // run that loop the slow way from then on, for every object.
    else if (ATTACHMENT in value) this.handle(value);
    else {
      // This is `plainKeys` of classify.ts, without the cost of a call.
      const keys = Object.getPrototypeOf(value) === Object.prototype ? Object.keys(value) : undefined;
      if (keys?.length) this.plain(value as Fields, keys);
      else this.instance(value);
    }
    this.headroom++;
  }

  private plain(object: Fields, keys: readonly string[]): void {
    if (this.headroom < 0) return this.shell(Tag.Dictionary, object);
    const shape = keys.length > 0 ? shapeOf(keys) : undefined;
    if (!shape) return this.pairs(Tag.Dictionary, object, keys);
    if (shape.numberedIn === this.table) this.tag(Tag.NumberedObject, shape.number);
    else this.unnumbered(shape);
    let i = 0;
    try {
      // The engine reads a property fastest by the key of a `for…in` loop, whatever the shape of the object.
      if (!shape.shadowsPrototype) {
        for (const key in object) {
          // A getter has deleted a property, or the inherited keys have begun.
          if (key !== keys[i]) break;
          const value = object[key];
          if (typeof value === "string") this.string(value);
          else if (typeof value === "number") this.number(value);
          else if (typeof value === "object" && value !== null) this.object(value);
          else this.value(value);
          i++;
        }
      }
      for (; i < keys.length; i++) this.ownValue(object, keys[i]);
    } catch (error) {
      throw Refusal.inProperty(error, object, keys[i]);
    }
  }

  /** Starts an object whose shape has no number in this message's table yet. */
  private unnumbered(shape: Shape): void {
    const isRepeat = shape.message === this.message;
    const spelling = shape.spelling ?? shape.spell();
    if (shape.tryNumber(this.table, spelling)) return this.tag(Tag.NumberedObject, shape.number);
    if (isRepeat) return this.tag(Tag.Object, shape.position);
    this.reserve(spelling.length);
    this.words.set(spelling, this.at);
    this.at += spelling.length;
    shape.message = this.message;
    shape.position = this.shapeCount;
    this.shapeCount++;
  }

  private pairs(tag: Tag, object: object, keys: readonly string[]): void {
    this.tag(tag, keys.length);
    if (tag === Tag.KeyedArray) this.number((object as unknown[]).length);
    for (const key of keys) {
      this.string(key);
      try {
        this.ownValue(object, key);
      } catch (error) {
        throw Refusal.inProperty(error, object, key);
      }
    }
  }

  private array(array: readonly unknown[]): void {
    if (this.headroom < 0) return this.shell(Tag.Array, array);
    const length = read(array, "length") as number;
    const isShort = length <= Length.Listed;
    if (isShort) {
      // Indexes come first, in order. So if the count is right and the last key is the last index, there is no other.
      const keys = Object.keys(array);
      const isList = keys.length === length && (length === 0 || keys[length - 1] === `${length - 1}`);
      if (!isList) return this.pairs(Tag.KeyedArray, array, keys);
    } else if (length > Limit.Words) {
      return this.longKeyedArray(array);
    }
    const { numbers } = this;
    const next = numbers.gather(array, length);
    const { count, doubles } = numbers;
    const isBlock = count === length && length > 0;
    // Counting the values would box every fraction, and a block has no holes to find.
    if (!isShort && !isLongList(array, length, !isBlock || numbers.areIntegers)) return this.longKeyedArray(array);
    if (isBlock) return numbers.writeBlock(this);
    if (this.at >= this.words.length) this.reserve(1);
    this.words[this.at] = (length << TagWord.Bits) | Tag.Array;
    this.at++;
    let i = 0;
    try {
      for (; i < count; i++) this.number(doubles[i]);
      for (; i < length; i++) {
        const element = i === count ? next : read(array, i);
        if (typeof element === "string") this.string(element);
        else if (typeof element === "object" && element !== null) this.object(element);
        else if (element === undefined && !Object.hasOwn(array, i)) this.tag(Tag.Absent, 0);
        else this.value(element);
      }
    } catch (error) {
      throw Refusal.within(error, `[${i}]`);
    }
  }

  private longKeyedArray(array: readonly unknown[]): void {
    if (hasTooManyKeys(array)) throw tooLarge();
    this.pairs(Tag.KeyedArray, array, Object.keys(array));
  }

  private collection(tag: Tag.Map | Tag.Set, collection: object, size: number): void {
    if (this.headroom < 0) return this.shell(tag, collection);
    const isMap = tag === Tag.Map;
    // A getter must not change which items are sent. None can run before the first object, so the items from that
    // one on are listed before any of them is written.
    const rest: unknown[] = [];
    let index = 0;
    const visit = (item: unknown): void => {
      if (rest.length > 0 || (typeof item === "object" && item !== null)) rest.push(item);
      else write(item);
    };
    const write = (item: unknown): void => {
      this.value(item);
      index++;
    };
    this.tag(tag, size);
    try {
      if (!isMap) Set.prototype.forEach.call(collection, visit);
      else
        Map.prototype.forEach.call(collection, (value, key) => {
          visit(key);
          visit(value);
        });
      rest.forEach(write);
    } catch (error) {
      throw Refusal.within(error, itemStep(index, isMap));
    }
  }

  private view(view: ArrayBufferView): void {
    if (this.setAside?.(view)) return this.attach(view);
    const type = viewType(view);
    this.tag(Tag.View, type);
    this.blob(bytesOfView(view, type));
  }

  private attach(value: object): void {
    this.attachments ??= [];
    this.tag(Tag.Attachment, this.attachments.length);
    this.attachments.push(value);
  }

  private handle(value: object): void {
    if (this.mayMove?.(value) === false) throw new Refusal("a handle");
    this.attach(value);
  }

  private instance(value: object): void {
    const builtin = classify(value);
    const { name, sort, unwrap } = builtin;
    if ((sort === Sort.ArrayBuffer || sort === Sort.Opaque) && this.setAside?.(value)) return this.attach(value);
    switch (sort) {
      case Sort.Plain:
        return this.plain(value as Fields, Object.keys(value));
      case Sort.Map:
      case Sort.Set:
        return this.collection(sort === Sort.Map ? Tag.Map : Tag.Set, value, unwrap(value) as number);
      case Sort.Date:
      case Sort.Boxed:
        this.tag(sort === Sort.Date ? Tag.Date : Tag.Boxed, 0);
        return this.value(unwrap(value));
      case Sort.RegExp:
        return this.regExp(value, builtin);
      case Sort.ArrayBuffer:
        this.tag(Tag.ArrayBuffer, 0);
        this.number(maxLengthOf(value as ArrayBuffer));
        return this.blob(bytesOfBuffer(value as ArrayBuffer));
      case Sort.Error:
        return this.error(value as Error, name);
      case Sort.Opaque:
        throw new Refusal(withArticle(name));
    }
  }

  private regExp(value: object, { unwrap }: Builtin): void {
    this.tag(Tag.RegExp, 0);
    this.string(unwrap(value) as string);
    // The `flags` getter would look each flag up on the object, whose prototype may have been replaced.
    this.string(
      REGEXP_FLAGS.map((flag, i) => (Reflect.get(RegExp.prototype, flag, value) ? "dgimsuvy"[i] : "")).join(""),
    );
  }

  private error(error: Error, builtin: string): void {
    const type = errorType(error, builtin);
    this.tag(Tag.Error, type);
    for (const part of constructorArguments(error, type)) this.value(part);
    this.holders ??= [];
    this.holders.push(this.unfinished(error));
  }

  /** Writes an empty container in place of one that is nested too deeply, and leaves its contents to a patch. */
  private shell(tag: Tag, value: object): void {
    this.tag(Tag.Shell, tag);
    const shell = this.unfinished(value);
    if (shell.number === this.retraced?.number) throw this.retraced.refusal;
    this.shells ??= [];
    this.shells.push(shell);
  }

  /** Describes `value`, which must be the object that was numbered last. */
  private unfinished(value: object): Unfinished {
    this.isTree = false;
    return { value, number: this.identities.count - 1, depth: this.ceiling - this.headroom - 1 };
  }

  /** Prepares to write a value that has `depth` levels above it. */
  protected descendFrom(depth: number): void {
    if (depth >= Limit.Depth) throw tooDeep();
    this.ceiling = Math.min(depth + Limit.Stride, Limit.Depth);
    this.headroom = this.ceiling - depth;
  }

  /** Writes the contents of every shell, including the shells that are written meanwhile. */
  protected fillShells(): void {
    for (const { value, number, depth } of this.shells ?? []) {
      this.filling = number;
      this.descendFrom(depth);
      this.tag(Tag.Contents, number);
      this.object(value, true);
    }
    this.shells = undefined;
    this.filling = -1;
  }
}
