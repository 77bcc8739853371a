// Accounts for shared memory by reading the arena's own tables.
import assert from "node:assert/strict";
import { bounded } from "crosslane";
import { Arena } from "../../build/memory/arena.js";
import { forEachUnit } from "../../build/memory/heap.js";
import { isTableUnit, labelAddress, ownerAddress, startOf } from "../../build/memory/layout.js";
import { ThreadTable } from "../../build/memory/thread-table.js";

let arena;

function homeArena() {
  if (arena) return arena;
  const [tx, rx] = bounded(1);
  arena = new Arena(tx.share().buffer);
  tx.close();
  rx.close();
  return arena;
}

export function bytesInUse() {
  let units = 0;
  forEachUnit(homeArena(), () => units++);
  return startOf(units) * Int32Array.BYTES_PER_ELEMENT;
}

/** What is left of the first region, before the memory has grown. */
export const bytesFree = () => bytesCommitted() - startOf(homeArena().firstUnit) * 4 - bytesInUse();

export const bytesCommitted = () => homeArena().buffer.byteLength;

const spoil = (words, unit) => words.fill(0x5a5a5a5a, startOf(unit), startOf(unit + 1));

const REGION_UNITS = 512;

/** Gives a function that overwrites a unit if storing `value` at `address` frees it. Call that just before the store. */
export function spoilerOfFrees() {
  const { firstUnit } = homeArena();
  return (words, address, value) => {
    const region = Math.floor(address / startOf(REGION_UNITS)) * REGION_UNITS;
    const unit = region + (address - startOf(region)) / 2;
    const isOwnerWord = unit >= firstUnit && !isTableUnit(unit) && ownerAddress(unit) === address;
    if (value === 0 && isOwnerWord) spoil(words, unit);
  };
}

/** Overwrites every free unit, as its next user might, so that one which was freed too early shows. */
export function spoilFreeMemory() {
  const arena = homeArena();
  const NO_REAL_OWNER = -1;
  arena.refresh();
  for (let unit = arena.firstUnit; unit < arena.units; unit++) {
    if (isTableUnit(unit) || !arena.compareAndSet(ownerAddress(unit), 0, NO_REAL_OWNER)) continue;
    spoil(arena.words, unit);
    arena.store(ownerAddress(unit), 0);
  }
}

/** How many threads have a record, live or not yet cleared. */
export function threadsOnRecord() {
  const table = new ThreadTable(homeArena());
  let count = 0;
  for (let index = 0; index < table.used; index++) if (table.state(index) !== 0) count++;
  return count;
}

/** Runs `start` while every thread record below `index` is taken, so that the thread which it starts gets that one. */
export async function atRecord(index, start) {
  const [table, taken] = [new ThreadTable(homeArena()), []];
  for (let each = 0; each < index; each++) {
    if (table.state(each) === 0) taken.push(table.join({ id: 2 ** 20 + each, probe: 0, ancestors: [] }));
  }
  await start();
  assert.notEqual(table.state(index), 0);
  for (const each of taken) table.vacate(each);
}

/** Gives what `make` does, and the one unit that it takes. No other thread may be taking any. */
function withUnit(make) {
  const [before, fresh] = [new Set(), []];
  forEachUnit(homeArena(), (unit) => before.add(unit));
  const made = make();
  forEachUnit(homeArena(), (unit) => before.has(unit) || fresh.push(unit));
  assert.equal(fresh.length, 1);
  return [made, fresh[0]];
}

/** The stamp of a new channel. */
export function drawStamp() {
  const [channel, unit] = withUnit(() => bounded(1));
  const stamp = homeArena().load(labelAddress(unit));
  for (const handle of channel) handle.close();
  return stamp;
}

/** Sets the counter from which stamps are drawn: the one word that drawing a stamp changes. */
export function setStampCounter(count) {
  const { words } = homeArena();
  const before = words.slice(0, startOf(1));
  homeArena().newStamp();
  words[before.findIndex((word, address) => word !== words[address])] = count;
}

/** In a channel's header: each side's commit word, and its copy of the other's. They count above three flags. */
const COUNT_WORDS = [0, 3, 16, 19];
const COUNT_SHIFT = 3;
/** A broadcast also counts its messages in epochs. */
const [EPOCH_WORD, EPOCH] = [5, 2 ** 20];

/** The counts at which a commit word changes its sign and starts again, and some at which an epoch ends. */
export const COUNT_WRAPS = [2 ** (31 - COUNT_SHIFT), 2 ** (32 - COUNT_SHIFT), EPOCH, 2 ** 32];

/** Makes a channel as if `count` messages had passed through it. */
export function agedChannel(make, count) {
  const [channel, unit] = withUnit(make);
  for (const word of COUNT_WORDS) homeArena().words[startOf(unit) + word] += count << COUNT_SHIFT;
  homeArena().words[startOf(unit) + EPOCH_WORD] = count / EPOCH;
  return channel;
}
