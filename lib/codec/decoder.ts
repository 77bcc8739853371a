/** Turns words back into a value. It runs none of the program's code, and never writes to the words. */
import { copyToBuffer, copyToView } from "./binary.js";
import { type Builder, put, readShape } from "./builders.js";
import type { ValueSource } from "./compile.js";
import { blankError, setField } from "./error-values.js";
import { CONSTANTS, type Fields, Tag, TagWord } from "./format.js";
import { Reader } from "./reader.js";
import { type Memory, Scratch } from "./scratch.js";

/** Stands for a property that is not there, until its object is complete. */
const ABSENT = Symbol();

/** Engines make a hidden class for each new key of an object, unless it starts with no prototype. */
const FEW_KEYS = 8;

const NONE: never[] = [];

export class Decoder extends Reader implements ValueSource {
  private readonly scratch = new Scratch();
  /** The objects so far, by their numbers. */
  private objects: object[] | undefined = undefined;
  private builders: Builder[] = NONE;
  private attachments: readonly object[] | undefined = undefined;
  /** How many times `value` has given `ABSENT`. */
  private absences = 0;

  /** Gives private memory for a value of `length` words that cannot be read where it is. Follow with `decodeCopy`. */
  prepare(length: number): Int32Array {
    if (length > this.scratch.words.length) this.scratch.replace(Math.max(length, 1024), 0);
    return this.scratch.words;
  }

  decodeCopy(attachments?: readonly object[]): unknown {
    const { scratch } = this;
    try {
      return this.decode(scratch, 0, attachments);
    } finally {
      scratch.shrink();
      this.words = scratch.words;
    }
  }

  /** Decodes the value that starts at the even word `at`. */
  decode(memory: Memory, at: number, attachments?: readonly object[]): unknown {
    const { words } = memory;
    const head = words[at];
    const tag: Tag = head & TagWord.Mask;
    if (tag === Tag.Integer) return head >> TagWord.Bits;
    this.memory = memory;
    this.words = words;
    this.at = at;
    this.objects = tag === Tag.Graph ? [] : undefined;
    if (tag === Tag.Graph || tag === Tag.Tree) return this.graph(at + (this.word() >>> TagWord.Bits), attachments);
    return this.value();
  }

  private graph(end: number, attachments: readonly object[] | undefined): unknown {
    this.nextRun = end;
    this.sliced = this.absences = 0;
    this.builders = [];
    this.attachments = attachments;
    try {
      const root = this.value();
      // One word is too short for a patch, and so is padding.
      while (this.at < end - 1) this.patch();
      return root;
    } finally {
      this.builders = NONE;
      this.objects = this.attachments = undefined;
      this.run = "";
    }
  }

  remember<T extends object>(object: T): T {
    this.objects?.push(object);
    return object;
  }

  value(): unknown {
    const head = this.word();
    const tag: Tag = head & TagWord.Mask;
    const operand = head >>> TagWord.Bits;
    switch (tag) {
      case Tag.Integer:
        return head >> TagWord.Bits;
      case Tag.Double:
        return this.double();
      case Tag.Constant:
        return CONSTANTS[operand];
      case Tag.Slice:
        return this.slice(operand);
      default:
        return this.composite(tag, operand);
    }
  }

  private composite(tag: Tag, operand: number): unknown {
    switch (tag) {
      case Tag.Latin1:
        return this.latin1(operand);
      case Tag.Text: {
        const start = this.at - 1;
        this.at = this.endOfText(start);
        return this.textAt(start);
      }
      case Tag.Object:
        return this.shaped(this.builders[operand]);
      case Tag.ObjectWithShape: {
        const builder = readShape(this, operand);
        this.builders.push(builder);
        return this.shaped(builder);
      }
      case Tag.Dictionary:
        return operand > FEW_KEYS ? this.dictionary(operand) : this.pairs(this.remember({}), operand);
      case Tag.Array:
        return this.array(operand);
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

  /** An object with no other in it, as yet. */
  private leaf(tag: Tag, operand: number): object {
    switch (tag) {
      case Tag.Date:
        return new Date(this.value() as number);
      case Tag.Boxed:
        return Object(this.value()) as object;
      case Tag.RegExp:
        return new RegExp(this.string(), this.string());
      case Tag.Error:
        return blankError(operand, () => this.string());
      case Tag.ArrayBuffer:
        return copyToBuffer(this.value() as number, this.blob());
      case Tag.View:
        return copyToView(operand, this.blob());
      case Tag.Shell:
        return operand === Tag.Map ? new Map() : operand === Tag.Set ? new Set() : operand === Tag.Array ? [] : {};
      default:
        return (this.attachments as readonly object[])[operand];
    }
  }

  private string(): string {
    return this.value() as string;
  }

  private shaped(builder: Builder): object {
    const { absences } = this;
    const object = builder.build(this);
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
    const array = this.remember(new Array<unknown>(length));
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
    const head = this.word();
    const target = (this.objects as object[])[head >>> TagWord.Bits];
    if ((head & TagWord.Mask) === Tag.Contents) fill(target, this.value() as object);
    else setField(target as Error, this.string(), this.value() as boolean, this.value());
  }
}

function fill(shell: object, contents: object): void {
  if (shell instanceof Map) (contents as Map<unknown, unknown>).forEach((value, key) => shell.set(key, value));
  else if (shell instanceof Set) (contents as Set<unknown>).forEach((value) => shell.add(value));
  else for (const key of Object.keys(contents)) put(shell as Fields, key, (contents as Fields)[key]);
  if (Array.isArray(shell)) shell.length = (contents as unknown[]).length;
}
