/**
 * Writes the fields of a message's errors. An error is never refused for its fields, so each field is a patch of its
 * own, which can be taken back.
 *
 * First every field is tried whole. A container that fails is then *salvaged*: it is written empty, and each of its
 * members is tried as a field in turn, level by level. Such a container is often a way into the program's own state,
 * such as a socket. So no handle moves from it, and the work spent on it is limited.
 */
import { platform } from "#platform";
import { hasTooManyKeys } from "./arrays.js";
import { Sort, classify } from "./classify.js";
import { fieldsOf } from "./error-values.js";
import { ATTACHMENT, Tag } from "./format.js";
import { isOverflow } from "./refusal.js";
import { messages } from "./shapes.js";
import { type ObjectTest, type Unfinished, ValueWriter } from "./value-writer.js";

/** The limits on salvaging. *Work* is the number of words written, whether they are kept or taken back. */
const enum Salvage {
  /** The work that every message is allowed. Once the allowance is used up, only primitives are added. */
  Allowance = 2 ** 16,
  /** The work that is charged for an exception. */
  Failure = 64,
  /**
   * A field that fails adds this many times its work to the allowance, since each level on the way to the fault repeats
   * that work.
   */
  Retries = 8,
  /** Down to this level, members that are written whole are not charged, so that a large `response.data` is kept. */
  FreeLevels = 2,
}

/** A property of an error or of a salvaged object, an entry of a map, or a member of a set. */
interface Field {
  readonly holder: Unfinished;
  readonly key: unknown;
  readonly isEnumerable: boolean;
  readonly value: unknown;
}

const isObject = (value: unknown): value is object => typeof value === "object" && value !== null;

function sortOf(value: unknown): Sort {
  if (!isObject(value) || platform.inspection.isProxy(value) || ArrayBuffer.isView(value)) return Sort.Opaque;
  if (Array.isArray(value)) return hasTooManyKeys(value) ? Sort.Opaque : Sort.Plain;
  return ATTACHMENT in value ? Sort.Opaque : classify(value).sort;
}

const isContainer = (value: unknown): boolean => sortOf(value) <= Sort.Set;

function emptyTagOf(sort: Sort): Tag {
  if (sort === Sort.Map) return Tag.Map;
  return sort === Sort.Set ? Tag.Set : Tag.Dictionary;
}

/** Lists the fields of `holder`. It leaves out functions, symbols, and each property whose getter throws. */
function fieldsIn(holder: Unfinished): Field[] {
  const object = holder.value;
  const sort = sortOf(object);
  const fields: Field[] = [];
  const add = (value: unknown, key: unknown, isEnumerable = true): void => {
    if (typeof value !== "function" && typeof value !== "symbol") fields.push({ holder, key, isEnumerable, value });
  };
  if (sort === Sort.Map) Map.prototype.forEach.call(object, (value, key) => add(value, key));
  else if (sort === Sort.Set) Set.prototype.forEach.call(object, (value) => add(value, 0));
  else {
    for (const key of sort === Sort.Error ? fieldsOf(object as Error) : Object.keys(object)) {
      try {
        const value: unknown = Reflect.get(object, key);
        if (value !== undefined || Object.hasOwn(object, key)) {
          add(value, key, Object.prototype.propertyIsEnumerable.call(object, key));
        }
      } catch (failure) {
        if (isOverflow(failure)) throw failure;
      }
    }
  }
  return fields;
}

export class FieldWriter extends ValueWriter {
  /** The work that the last `tryField` did. */
  private work = 0;

  /** Writes the fields of every error, including the errors that are found meanwhile. */
  protected writeFields(canMove: ObjectTest): void {
    const broken: Field[] = [];
    let allowance: number = Salvage.Allowance;
    this.mayMove = canMove;
    for (const error of this.holders ?? []) {
      for (const field of fieldsIn(error)) {
        if (this.tryField(field) || !isContainer(field.value)) continue;
        allowance += this.work * Salvage.Retries;
        // Write `undefined` for now, to keep the field's position among the keys. Salvaging has to wait: a later field
        // that referred to a salvaged object would seem to be written whole, and its handles would move.
        if (this.tryField({ ...field, value: undefined })) broken.push(field);
      }
    }
    this.holders = undefined;
    this.mayMove = () => false;
    for (const field of broken) this.tryField(field, true);
    this.salvage(allowance);
  }

  private salvage(allowance: number): void {
    for (let level = 1; this.holders; level++) {
      const { holders } = this;
      this.holders = undefined;
      for (const holder of holders) {
        for (const field of fieldsIn(holder)) {
          if (allowance <= 0 && (isObject(field.value) || isObject(field.key))) continue;
          const isWhole = this.tryField(field);
          if (!isWhole || level > Salvage.FreeLevels) allowance -= this.work;
          if (!isWhole && isContainer(field.value)) this.tryField(field, true);
        }
      }
    }
  }

  /** Writes a field, with its container left empty if `isSalvaged`. If that fails, no trace of the field is left. */
  private tryField({ holder, key, isEnumerable, value }: Field, isSalvaged = false): boolean {
    const { at, size, shapeCount, runs, identities } = this;
    const runsAt = runs.at;
    const { run } = this.open;
    const longWords = this.longTexts?.length ?? 0;
    const attachments = this.attachments?.length ?? 0;
    const holders = this.holders?.length ?? 0;
    const count = identities.mark();
    try {
      this.descendFrom(isObject(value) ? holder.depth + 1 : 0);
      this.tag(Tag.Field, holder.number);
      this.value(key);
      this.value(isEnumerable);
      if (isSalvaged) this.emptyContainer(value as object, holder.depth + 1);
      else this.value(value);
      this.fillShells();
      this.work = this.size - size;
      return true;
    } catch (failure) {
      if (isOverflow(failure)) throw failure;
      this.work = this.size - size + Salvage.Failure;
      this.at = at;
      runs.at = runsAt;
      this.open = { run };
      this.longTexts?.rollBack(longWords);
      identities.rollBack(count);
      // Some spellings of shapes may have been taken back. With a new message number, each shape is spelled again.
      messages.count++;
      this.message = messages.count;
      this.shapeCount = shapeCount;
      this.attachments = attachments > 0 ? this.attachments?.slice(0, attachments) : undefined;
      this.holders?.splice(holders);
      this.shells = undefined;
      this.filling = -1;
      return false;
    }
  }

  private emptyContainer(value: object, depth: number): void {
    const known = this.identities.findOrAdd(value);
    if (known >= 0) return this.tag(Tag.Reference, known);
    if (Array.isArray(value)) {
      this.tag(Tag.KeyedArray, 0);
      this.number(value.length);
    } else {
      this.tag(emptyTagOf(sortOf(value)), 0);
    }
    this.holders ??= [];
    this.holders.push({ value, number: this.identities.count - 1, depth });
  }
}
