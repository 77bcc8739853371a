/**
 * A *row* is a message of a channel with declared fields, after its check: a new plain object with the declared keys,
 * which holds only primitives that fit. Only the check runs the program's code. A row never changes, so it can wait for
 * room as it is, and be written straight into the queue under a lock.
 *
 * The four operations on rows are generated for each declaration. Where that is forbidden, loops take their place.
 */
import { assert } from "../assert.js";
import type { Fields } from "../codec/format.js";
import { generate, literalOf, quote, templateOf } from "../codec/generate.js";
import { propertyStep } from "../codec/refusal.js";
import { type Memory, Scratch } from "../codec/scratch.js";
import { ChannelError, describe } from "../errors.js";
import { type Field, fieldsOf } from "./declaration.js";
import { type Input, textRoom } from "./formats.js";

export type Row = Fields;

export interface RowCodec {
  /**
   * Reads each declared key of `value` once, in order, and returns the row.
   *
   * @throws ChannelError `ERR_CHANNEL_ENCODE` for a value that does not fit, or whatever a getter throws.
   */
  check(value: unknown): Row;
  /** The most words that `write` takes. */
  room(row: Row): number;
  /** Returns the address after the row. */
  write(memory: Memory, at: number, row: Row): number;
  read(input: Input): Row;
}

/** A row with more fields could never fit in the queue itself, so generated code would gain it little. */
const MOST_GENERATED = 128;
/** A thread forgets its codecs when it has this many. The channels that use them keep them. */
const MOST_CACHED = 256;

const codecs = new Map<string, RowCodec>();

export function rowCodecOf(declaration: string): RowCodec {
  const known = codecs.get(declaration);
  if (known) return known;
  const fields = fieldsOf(declaration);
  const codec = generatedCodec(fields) ?? loopingCodec(fields);
  if (codecs.size === MOST_CACHED) codecs.clear();
  codecs.set(declaration, codec);
  return codec;
}

let trial: Scratch | undefined;

/** The words that a row takes in the queue. That depends on its characters, so the row is written to find out. */
export function sizeOfRow(codec: RowCodec, row: Row): number {
  trial ??= new Scratch();
  assert(codec.room(row) <= trial.words.length, "a row that fits in the queue fits in new scratch memory");
  return codec.write(trial, 0, row);
}

const notAnObject = (value: unknown): ChannelError =>
  new ChannelError("ERR_CHANNEL_ENCODE", `value must be an object with the declared fields, not ${describe(value)}.`);

function misfit({ key, type }: Field, value: unknown): ChannelError {
  const held = Object.is(value, -0) ? "-0" : describe(value);
  return new ChannelError("ERR_CHANNEL_ENCODE", `value${propertyStep(key)} is declared as ${type}, but holds ${held}.`);
}

/** A key such as "constructor" counts only as an own property. Otherwise no object could lack it. */
const mustBeOwn = (key: string): boolean => key in Object.prototype;

const ownValue = (object: Fields, key: string): unknown => (Object.hasOwn(object, key) ? object[key] : undefined);

const isText = ({ type }: Field): boolean => type.startsWith("string");

const fixedWords = (fields: readonly Field[]): number => fields.reduce((sum, { format }) => sum + format.words, 0);

function loopingCodec(fields: readonly Field[]): RowCodec {
  const template = templateOf(fields.map(({ key }) => key));
  const words = fixedWords(fields);
  return {
    check(value) {
      if (typeof value !== "object" || value === null) throw notAnObject(value);
      const row = { ...template };
      for (const field of fields) {
        const { key } = field;
        const held = mustBeOwn(key) ? ownValue(value as Fields, key) : (value as Fields)[key];
        if (!field.format.fits(held)) throw misfit(field, held);
        row[key] = held;
      }
      return row;
    },
    room: (row) => fields.reduce((sum, { key }) => sum + textRoom(row[key]), words),
    write: (memory, at, row) =>
      fields.reduce((next, { key, format }) => format.write(memory, next, row[key] as never), at),
    read(input) {
      const row = { ...template };
      for (const { key, format } of fields) row[key] = format.read(input);
      return row;
    },
  };
}

type Generated = [RowCodec["check"], RowCodec["room"], RowCodec["write"], RowCodec["read"]];

/** The loops of `loopingCodec`, unrolled, so that each line sees one key and one format. */
function generatedCodec(fields: readonly Field[]): RowCodec | undefined {
  if (fields.length > MOST_GENERATED) return undefined;
  const keys = fields.map(({ key }) => key);
  const lines = (line: (key: string, i: number) => string): string => keys.map(line).join("");
  const held = (key: string): string => (mustBeOwn(key) ? `ownValue(value,${quote(key)})` : `value[${quote(key)}]`);
  const make = generate<(...parts: unknown[]) => Generated>(
    "fields,formats,notAnObject,misfit,ownValue,textRoom",
    `${lines((_, i) => `const [fits${i},write${i},read${i}]=formats[${i}];`)}
    function checkRow(value) {
      if (typeof value !== "object" || value === null) throw notAnObject(value);
      ${lines((key, i) => `const v${i}=${held(key)};if(!fits${i}(v${i}))throw misfit(fields[${i}],v${i});`)}
      return ${literalOf(keys, (i) => `v${i}`)};
    }
    function rowRoom(row) {
      return ${fixedWords(fields)}${lines((key, i) => (isText(fields[i]) ? `+textRoom(row[${quote(key)}])` : ""))};
    }
    function writeRow(memory, at, row) {
      ${lines((key, i) => `at=write${i}(memory,at,row[${quote(key)}]);`)}
      return at;
    }
    function readRow(input) {
      return ${literalOf(keys, (i) => `read${i}(input)`)};
    }
    return [checkRow, rowRoom, writeRow, readRow];`,
  );
  if (!make) return undefined;
  const formats = fields.map(({ format }) => [format.fits, format.write, format.read]);
  const [check, room, write, read] = make(fields, formats, notAnObject, misfit, ownValue, textRoom);
  return { check, room, write, read };
}
