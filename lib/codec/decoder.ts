/** Turns words back into a value. It runs none of the program's code, and never writes to the words. */
import { copyToBuffer, copyToView } from "./binary.js";
import { type Builder, type ValueSource, builderAt, compileBuild, put } from "./builders.js";
import { blankError, setField } from "./error-values.js";
import { CONSTANTS, type Fields, Tag, TagWord } from "./format.js";
import { Reader } from "./reader.js";
import type { ShapeTable } from "./shape-table.js";
import { type Memory, Scratch, ScratchWords, double, doubleWords } from "./scratch.js";

/** Stands for a property that is not there, until its object is complete. */
const ABSENT = Symbol();

/** A dictionary with more keys is built without a prototype, or the engine would make a hidden class for each key. */
const FEW_KEYS = 8;

/** Memory that threads share, with the table that its messages refer to. */
export interface SharedMemory extends Memory {
  readonly shapes: ShapeTable;
}

export class Decoder extends Reader implements ValueSource {
  private readonly scratch = new Scratch();
  /** The objects so far, by their numbers. */
  private objects: object[] | undefined = undefined;
  /** The shapes that this message has spelled so far. */
  private builders: Builder[] | undefined = undefined;
  private table: ShapeTable | undefined = undefined;
  private attachments: readonly object[] | undefined = undefined;
  /** How many times `value` has returned `ABSENT`. */
  private absences = 0;

  /** Returns private memory for a value of `length` words that cannot be read in place. Call `decodeCopy` next. */
  prepare(length: number): Int32Array {
    if (length > this.scratch.words.length) this.scratch.replace(Math.max(length, 1024), 0);
    return this.scratch.words;
  }

  /** Decodes the value that has been copied into the memory from `prepare`. `table` is the one it was encoded for. */
  decodeCopy(attachments?: readonly object[], table?: ShapeTable): unknown {
    const { scratch } = this;
    try {
      return this.decodeAt(scratch, 0, attachments, table);
    } finally {
      if (scratch.words.length > ScratchWords.Kept) scratch.shrink();
      this.words = scratch.words;
    }
  }

  /** Decodes the value that starts at the even word `at`. */
  decode(arena: SharedMemory, at: number, attachments?: readonly object[]): unknown {
    return this.decodeAt(arena, at, attachments, arena.shapes);
  }

  private decodeAt(
    memory: Memory,
    at: number,
    attachments: readonly object[] | undefined,
    table: ShapeTable | undefined,
  ): unknown {
    const { words } = memory;
    const head = words[at];
    const tag: Tag = head & TagWord.Mask;
    if (tag === Tag.Integer) return head >> TagWord.Bits;
    this.memory = memory;
    this.words = words;
    if (tag !== Tag.Graph && tag !== Tag.Tree) {
      this.at = at;
      this.objects = undefined;
      return this.value();
    }
    const end = at + (head >>> TagWord.Bits);
    this.at = at + 1;
    this.end = end;
    this.nextRun = end;
    this.sliced = 0;
    this.windowEnd = 0;
    this.absences = 0;
    this.objects = tag === Tag.Graph ? [] : undefined;
    this.table = table;
    this.attachments = attachments;
    try {
      const root = this.value();
      while (this.at < end) this.patch();
      return root;
    } finally {
      this.builders = undefined;
      this.objects = undefined;
      this.attachments = undefined;
      this.run = "";
      this.window = "";
    }
  }

  remember<T extends object>(object: T): T {
    this.objects?.push(object);
    return object;
  }

  value(): unknown {
    const { words, at } = this;
    const head = words[at];
    this.at = at + 1;
    const tag: Tag = head & TagWord.Mask;
    const operand = head >>> TagWord.Bits;
    switch (tag) {
      case Tag.Integer:
        return head >> TagWord.Bits;
      case Tag.Double:
        doubleWords[0] = words[at + 1];
        doubleWords[1] = words[at + 2];
        this.at = at + 3;
        return double[0];
      case Tag.Constant:
        return CONSTANTS[operand];
      case Tag.Slice:
        if (this.sliced + operand > this.run.length) this.openRun();
        this.sliced += operand;
        return this.run.slice(this.sliced - operand, this.sliced);
      case Tag.Latin1:
        return this.latin1(operand);
      case Tag.NumberedObject:
        return this.shaped((this.table as ShapeTable).builderOf(operand));
      case Tag.Array:
        return this.array(operand);
      default:
        return this.rarer(tag, operand);
    }
  }

  private rarer(tag: Tag, operand: number): unknown {
    switch (tag) {
      case Tag.Text: {
        const text = this.textAt(this.at - 1);
        this.at = this.textEnd;
        return text;
      }
      case Tag.Object:
        return this.shaped((this.builders as Builder[])[operand]);
      case Tag.ObjectWithShape:
        return this.shaped(this.spelledShape());
      case Tag.LongText:
        return this.longText(operand);
      case Tag.Dictionary:
        return operand > FEW_KEYS ? this.dictionary(operand) : this.pairs(this.remember({}), operand);
      case Tag.Integers:
        return this.remember(this.integers(operand));
      case Tag.Doubles:
        return this.remember(this.doubles(operand));
      case Tag.KeyedArray:
        return this.pairs(this.remember(new Array<unknown>(this.value() as number)), operand);
      case Tag.Absent:
        this.absences++;
        return ABSENT;
      case Tag.Reference:
        return this.objects?.[operand];
      case Tag.BigInt:
        return BigInt(`0x${this.string()}`) * (operand ? -1n : 1n);
      case Tag.Map:
        return this.map(operand);
      case Tag.Set:
        return this.set(operand);
      default:
        return this.remember(this.leaf(tag, operand));
    }
  }

  /** Reads an object that holds no other object, at least until a patch fills it. */
  private leaf(tag: Tag, operand: number): object {
    switch (tag) {
      case Tag.Date:
        return new Date(this.value() as number);
      case Tag.Boxed:
        return Object(this.value()) as object;
      case Tag.RegExp:
        return new RegExp(this.string(), this.string());
      case Tag.Error:
        return blankError(operand, () => this.value());
      case Tag.ArrayBuffer:
        return copyToBuffer(this.value() as number, this.blob());
      case Tag.View:
        return copyToView(operand, this.blob());
      case Tag.Shell:
        return emptyShell(operand);
      default:
        return (this.attachments as readonly object[])[operand];
    }
  }

  private string(): string {
    return this.value() as string;
  }

  /** Reads the spelling of a shape, whose tag word has been read. */
  private spelledShape(): Builder {
    const builder = builderAt(this.memory, this.at - 1);
    this.at += builder.spelling.length - 1;
    this.builders ??= [];
    this.builders.push(builder);
    return builder;
  }

  private shaped(builder: Builder): object {
    const { absences } = this;
    let object: Fields;
    if (builder.compiled) {
      object = builder.compiled(this);
    } else {
      const { keys } = builder;
      builder.usesUntilCompiled--;
      if (builder.usesUntilCompiled === 0) builder.compiled = compileBuild(keys);
      object = { ...builder.template };
      this.objects?.push(object);
      for (let i = 0; i < keys.length; i++) object[keys[i]] = this.value();
    }
    if (this.absences === absences) return object;
    for (const key of Object.keys(object)) if (object[key] === ABSENT) delete object[key];
    this.absences = absences;
    return object;
  }

  private dictionary(count: number): object {
    const object = this.pairs(this.remember(Object.create(null) as object), count);
    return Object.setPrototypeOf(object, Object.prototype) as object;
  }

  private pairs(object: object, count: number): object {
    for (let left = count; left > 0; left--) {
      const key = this.string();
      const value = this.value();
      if (value === ABSENT) this.absences--;
      else put(object as Fields, key, value);
    }
    return object;
  }

  private array(length: number): unknown[] {
    const array = new Array<unknown>(length);
    this.objects?.push(array);
    for (let i = 0; i < length; i++) {
      const element = this.value();
      if (element === ABSENT) this.absences--;
      else array[i] = element;
    }
    return array;
  }

  private map(size: number): Map<unknown, unknown> {
    const map = this.remember(new Map<unknown, unknown>());
    for (let left = size; left > 0; left--) map.set(this.value(), this.value());
    return map;
  }

  private set(size: number): Set<unknown> {
    const set = this.remember(new Set<unknown>());
    for (let left = size; left > 0; left--) set.add(this.value());
    return set;
  }

  private patch(): void {
    const head = this.words[this.at];
    this.at++;
    const target = (this.objects as object[])[head >>> TagWord.Bits];
    if ((head & TagWord.Mask) === Tag.Contents) return fill(target, this.value() as object);
    const key = this.value();
    const isEnumerable = this.value() as boolean;
    const value = this.value();
    if (target instanceof Map) target.set(key, value);
    else if (target instanceof Set) target.add(value);
    else setField(target, key as string, isEnumerable, value);
  }
}

function emptyShell(tag: Tag): object {
  if (tag === Tag.Map) return new Map();
  if (tag === Tag.Set) return new Set();
  return tag === Tag.Array ? [] : {};
}

function fill(shell: object, contents: object): void {
  if (shell instanceof Map) (contents as Map<unknown, unknown>).forEach((value, key) => shell.set(key, value));
  else if (shell instanceof Set) (contents as Set<unknown>).forEach((value) => shell.add(value));
  else for (const key of Object.keys(contents)) put(shell as Fields, key, (contents as Fields)[key]);
  if (Array.isArray(shell)) shell.length = (contents as unknown[]).length;
}
