// Says what a word of the arena is for, by the names in the library's own layout.
import { readFileSync } from "node:fs";

/** The compiler inlines these constants, so only the declarations have their names. */
export function readLayout() {
  const read = (file) => readFileSync(new URL(`../../../dist/types/${file}.d.ts`, import.meta.url), "utf8");
  const enums = (read("memory/layout") + read("protocols/header")).matchAll(/const enum (\w+) \{(.*?)^\}/gms);
  const membersOf = (body) => Array.from(body.matchAll(/^ +(\w+) = (-?\d+)/gm), ([, name, value]) => [name, +value]);
  return Object.fromEntries(Array.from(enums, ([, name, body]) => [name, Object.fromEntries(membersOf(body))]));
}

/** Members that are sizes, and not places. */
const isPlace = (name) => !/^(Size|MaxAncestors)$/.test(name);

/** The names of the last member at or before `offset`. A word that has several uses has several names. */
function fieldAt(layout, type, offset) {
  return (fields[`${type} ${offset}`] ??= findField(layout, type, offset));
}

const fields = {};

function findField(layout, type, offset) {
  const members = Object.entries(layout[type]).filter(([name, at]) => isPlace(name) && at <= offset);
  const start = Math.max(...members.map(([, at]) => at));
  return members.filter(([, at]) => at === start).map(([name]) => `${type}.${name}`);
}

/** Gives the names of the word at `address` of the arena's `words`, such as ["owner"] or ["Header.Priority"]. */
export function namesOfWord(layout, words, address) {
  const { Unit, Region, Root, ThreadWord, Owned, SideWord } = layout;
  const [regionWords, tableWords] = [Region.Units * Unit.Words, Region.TableUnits * Unit.Words];
  const offset = address % regionWords;
  if (address <= Root.NextStamp) return fieldAt(layout, "Root", address);
  if (offset === Region.UsedCount) return ["Region.UsedCount"];
  if (offset < tableWords) return [offset % 2 === 0 ? "owner" : "label"];
  const fullBits = tableWords + words[Root.MaxThreads] * ThreadWord.Size;
  if (address < fullBits) return fieldAt(layout, "ThreadWord", (address - tableWords) % ThreadWord.Size);
  if (address < fullBits + words.buffer.maxByteLength / Unit.Bytes / Region.Units / 32) return ["full bits"];
  const owner = words[address - offset + 2 * Math.floor(offset / Unit.Words)];
  if ((owner & Owned.Mask) !== Owned.AsChannel) return ["contents"];
  const inUnit = address % Unit.Words;
  if (inUnit >= layout.Header.Storage) return ["contents"];
  return inUnit < 2 * SideWord.Size
    ? fieldAt(layout, "SideWord", inUnit % SideWord.Size)
    : fieldAt(layout, "Header", inUnit);
}
