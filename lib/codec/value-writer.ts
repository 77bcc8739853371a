/** Writes one value and what is nested in it, by the rules of `structuredClone`. The format is in format.ts. */
import { platform } from "#platform";
import { withArticle } from "../errors.js";
import { LeadingNumbers, Length, isLongList, isShortList, read } from "./arrays.js";
import { bytesOfBuffer, bytesOfView, maxLengthOf, viewType } from "./binary.js";
import { type Builtin, Sort, classify, plainKeys } from "./classify.js";
import { COMPILE_AFTER, type ValueSink, compileWrite } from "./compile.js";
import { errorType } from "./error-values.js";
import { ATTACHMENT, type Fields, Limit, Tag } from "./format.js";
import { Identities } from "./identities.js";
import { Refusal, itemStep } from "./refusal.js";
import { TextRun, Runs } from "./runs.js";
import { type Shape, shapeOf } from "./shapes.js";
import { Writer } from "./writer.js";

const { isProxy } = platform.inspection;

const REGEXP_FLAGS = ["hasIndices", "global", "ignoreCase", "multiline", "dotAll", "unicode", "unicodeSets", "sticky"];

export abstract class ValueWriter extends Writer implements ValueSink {
  protected readonly runs = new Runs();
  protected readonly identities = new Identities();
  protected readonly numbers = new LeadingNumbers();
  protected attachments: object[] | undefined = undefined;
  protected setAside: ((value: object) => boolean) | undefined = undefined;
  /** Names this message to the shapes that it has spelled. */
  protected message = 0;
  protected shapeCount = 0;
  protected isTree = true;
  /** How many more levels may nest before a shell. */
  protected headroom = 0;

  /** Leaves the contents of the latest object, whose shell has been written, to a patch. */
  protected abstract deferContents(value: object): void;
  /** Leaves the fields of the latest object to patches. */
  protected abstract deferFields(error: Error): void;

  value(value: unknown): void {
    if (typeof value === "string") this.string(value);
    else if (typeof value === "number") this.number(value);
    else if (typeof value === "boolean") this.tag(Tag.Constant, value ? 3 : 2);
    else if (value === undefined || value === null) this.tag(Tag.Constant, value === null ? 1 : 0);
    else if (typeof value === "object") this.object(value);
    else if (typeof value === "bigint") this.bigint(value);
    else throw new Refusal(`a ${typeof value}`);
  }

  private string(text: string): void {
    if (text.length > TextRun.LongestPart) return this.text(text);
    if (this.at + text.length < TextRun.WorthwhileFrom && this.latin1(text)) return;
    this.tag(Tag.Slice, text.length);
    this.runs.add(text);
  }

  private bigint(value: bigint): void {
    this.tag(Tag.BigInt, value < 0n ? 1 : 0);
    this.text((value < 0n ? -value : value).toString(16));
  }

  private object(value: object): void {
    const number = this.identities.recall(value);
    if (number < 0) return this.newObject(value);
    this.isTree = false;
    this.tag(Tag.Reference, number);
  }

  protected newObject(value: object): void {
    if (isProxy(value)) throw new Refusal("a Proxy");
    this.headroom--;
    if (Array.isArray(value)) this.array(value);
    else if (ArrayBuffer.isView(value)) this.view(value);
    else {
      const keys = plainKeys(value);
      if (keys) this.plain(value, keys);
      else this.instance(value);
    }
    this.headroom++;
  }

  private shell(tag: Tag, value: object): void {
    this.tag(Tag.Shell, tag);
    this.deferContents(value);
  }

  private plain(object: object, keys: readonly string[]): void {
    if (this.headroom < 0) return this.shell(Tag.Dictionary, object);
    const shape = keys.length > 0 ? shapeOf(keys) : undefined;
    if (shape) return this.shaped(object as Fields, shape);
    this.pairs(Tag.Dictionary, object, keys);
  }

  private shaped(object: Fields, shape: Shape): void {
    if (shape.message === this.message) {
      this.tag(Tag.Object, shape.position);
    } else {
      shape.spell(this);
      shape.message = this.message;
      shape.position = this.shapeCount++;
    }
    const { keys } = shape;
    if (shape.compiled) return shape.compiled(this, object, keys, Refusal.inProperty);
    if (++shape.uses === COMPILE_AFTER) shape.compiled = compileWrite(keys);
    for (const key of keys) this.property(object, key);
  }

  private pairs(tag: Tag, object: object, keys: readonly string[]): void {
    this.tag(tag, keys.length);
    if (tag === Tag.KeyedArray) this.number((object as unknown[]).length);
    for (const key of keys) {
      this.string(key);
      this.property(object, key);
    }
  }

  private property(object: object, key: string): void {
    try {
      this.ownValue(object, key);
    } catch (error) {
      throw Refusal.inProperty(error, object, key);
    }
  }

  ownValue(object: object, key: string): void {
    if (Object.hasOwn(object, key)) this.value((object as Fields)[key]);
    else this.tag(Tag.Absent, 0);
  }

  ownUndefined(object: object, key: string | number): void {
    this.tag(Object.hasOwn(object, key) ? Tag.Constant : Tag.Absent, 0);
  }

  private array(array: readonly unknown[]): void {
    if (this.headroom < 0) return this.shell(Tag.Array, array);
    const length = read(array, "length") as number;
    const isShort = length <= Length.Listed;
    if (isShort ? !isShortList(array, length) : length > Limit.Words) return this.keyedArray(array);
    const { numbers } = this;
    numbers.gather(array, length);
    const isBlock = numbers.count === length && length > 0;
    // Counting would box every fraction, and a block has no holes to find.
    if (!isShort && !isLongList(array, length, !isBlock || numbers.areIntegers)) this.keyedArray(array);
    else if (isBlock) numbers.writeBlock(this);
    else this.elements(array, length);
  }

  private keyedArray(array: readonly unknown[]): void {
    this.numbers.next = undefined;
    this.pairs(Tag.KeyedArray, array, Object.keys(array));
  }

  private elements(array: readonly unknown[], length: number): void {
    const { count, doubles, next } = this.numbers;
    this.numbers.next = undefined;
    this.tag(Tag.Array, length);
    let i = 0;
    try {
      for (; i < count; i++) this.number(doubles[i]);
      for (; i < length; i++) {
        const element: unknown = i === count ? next : read(array, i);
        if (element === undefined) this.ownUndefined(array, i);
        else this.value(element);
      }
    } catch (error) {
      throw Refusal.within(error, `[${i}]`);
    }
  }

  private collection(tag: Tag.Map | Tag.Set, collection: object, size: number): void {
    if (this.headroom < 0) return this.shell(tag, collection);
    const isMap = tag === Tag.Map;
    // Getters must not change what is sent. None can run before the first object, so only the rest is set aside.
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
      else Map.prototype.forEach.call(collection, (value, key) => (visit(key), visit(value)));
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
    this.tag(Tag.Attachment, (this.attachments ??= []).push(value) - 1);
  }

  private instance(value: object): void {
    if (ATTACHMENT in value) return this.attach(value);
    const builtin = classify(value);
    const { name, sort, unwrap } = builtin;
    if ((sort === Sort.ArrayBuffer || sort === Sort.Opaque) && this.setAside?.(value)) return this.attach(value);
    switch (sort) {
      case Sort.Plain:
        return this.plain(value, Object.keys(value));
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
    // `flags` would ask the object's own prototype for each of these.
    this.string(
      REGEXP_FLAGS.map((flag, i) => (Reflect.get(RegExp.prototype, flag, value) ? "dgimsuvy"[i] : "")).join(""),
    );
  }

  private error(error: Error, builtin: string): void {
    this.tag(Tag.Error, errorType(error, builtin));
    if (builtin === "DOMException") for (const part of [error.message, error.name]) this.string(String(part));
    this.deferFields(error);
  }
}
