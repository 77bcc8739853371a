// Accounts for shared memory by reading the arena's own tables.
import { bounded } from "crosslane";
import { Arena } from "../../build/memory/arena.js";
import { forEachUnit } from "../../build/memory/heap.js";
import { isTableUnit, ownerAddress, startOf } from "../../build/memory/layout.js";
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

/** Overwrites every free unit, as its next user might, so that one which was freed too early shows. */
export function spoilFreeMemory() {
  const arena = homeArena();
  const NO_REAL_OWNER = -1;
  arena.refresh();
  for (let unit = arena.firstUnit; unit < arena.units; unit++) {
    if (isTableUnit(unit) || !arena.replace(ownerAddress(unit), 0, NO_REAL_OWNER)) continue;
    arena.words.fill(0x5a5a5a5a, startOf(unit), startOf(unit + 1));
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
