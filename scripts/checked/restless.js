// The checked build's *restless allocator*. It often takes a unit from a new region, which no other thread's views
// reach, and often goes back to the first units. So the units of one message or call lie far apart, in any order.
//
// `CALM_ALLOCATOR=1` in a thread's environment turns it off, for tests that depend on which units are taken.

/** The compiler leaves no constant enums to import, so these repeat lib/memory/layout.ts. */
const Region = { Units: 512, TableUnits: 11 };
const Unit = { Bytes: 384 };

const GROW_CHANCE = 0.03;
const NEW_LAP_CHANCE = 0.3;

/** Past this many regions the chance to grow falls, so that a long test still sees growth. */
const EAGER_REGIONS = 16;
const MOST_REGIONS = 256;

/** The chance of a new lap falls if the last one had to skip more units than this, so that claims stay linear. */
const CHEAP_LAP = 64;

/** A small arena is left to grow by itself, since a test that sets `maxMemory` is about running out of it. */
const isLarge = (arena) => arena.maxUnits >= 8 * MOST_REGIONS * Region.Units;

/** Each thread makes the same choices in every run, so that a seeded test replays exactly. */
function randomOf(heap) {
  heap.randomState = (Math.imul(heap.randomState ?? heap.record, 1664525) + 1013904223) >>> 0;
  return heap.randomState / 2 ** 32;
}

/** Adds a region, and moves the search to its first unit. */
function enterNewRegion(heap, regions) {
  const { arena } = heap;
  const bytes = (regions + 1) * Region.Units * Unit.Bytes;
  try {
    arena.buffer.grow(bytes);
  } catch (error) {
    // Another thread may have grown it further.
    if (arena.buffer.byteLength < bytes) throw error;
  }
  arena.refresh();
  heap.cursor = regions * Region.Units + Region.TableUnits;
  // Otherwise the search would start a new lap at once.
  heap.skipped = heap.cursor >> 3;
}

/** Moves the search of `heap` at random. Returns true if it started a new lap. */
function disturb(heap) {
  const choice = randomOf(heap);
  if (choice >= NEW_LAP_CHANCE || !isLarge(heap.arena) || process.env.CALM_ALLOCATOR) return false;
  const regions = heap.arena.buffer.byteLength / (Region.Units * Unit.Bytes);
  if (regions < MOST_REGIONS && choice < GROW_CHANCE * Math.min(1, EAGER_REGIONS / regions)) {
    heap.recent.length = 0;
    enterNewRegion(heap, regions);
    return false;
  }
  if (randomOf(heap) * (heap.lapCost ?? 0) > CHEAP_LAP) return false;
  heap.recent.length = 0;
  heap.startLap();
  return true;
}

export function makeRestless(Heap) {
  const { tryClaim } = Heap.prototype;
  Heap.prototype.tryClaim = function (owner, wanted) {
    const isNewLap = disturb(this);
    const unit = tryClaim.call(this, owner, wanted);
    if (isNewLap) this.lapCost = this.skipped;
    return unit;
  };
}
