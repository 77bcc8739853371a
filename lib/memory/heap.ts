/**
 * The allocator: next fit over the owner table, with no lock and no free list.
 *
 * A unit is claimed by one compare-exchange that names its owner, and freed by one store. So there is no state that
 * a dying thread could leave half changed, and since all units are alike, any freed unit serves any later need.
 */
import { ChannelError } from "../errors.js";
import type { Arena } from "./arena.js";
import { isTableUnit, labelAddress, ownerAddress } from "./layout.js";

/** A lap over the table ends early once it has gone this far, so that traffic keeps to memory that is in cache. */
const SHORTEST_LAP = 1024;

export class Heap {
  private readonly arena: Arena;
  private cursor: number;
  /** How many units this lap has found taken. */
  private skipped = 0;

  constructor(arena: Arena) {
    this.arena = arena;
    this.cursor = arena.firstUnit;
  }

  /** Claims some unit for `owner`. Returns 0 if `maxMemory` is used up. */
  tryClaim(owner: number): number {
    const { arena } = this;
    if (this.cursor > SHORTEST_LAP + 8 * this.skipped) this.startLap();
    for (let wholeLap = false; ;) {
      for (; this.cursor < arena.units; this.skipped++) {
        const unit = this.cursor++;
        if (this.take(unit, owner)) return unit;
      }
      // Growing before the table is quite full bounds the units scanned for each one found.
      const crowded = this.skipped * 8 > (arena.units - arena.firstUnit) * 7;
      if ((crowded || wholeLap) && arena.grow()) continue;
      if (wholeLap) return 0;
      wholeLap = true;
      this.startLap();
    }
  }

  claim(owner: number): number {
    const unit = this.tryClaim(owner);
    if (unit === 0) throw this.exhausted();
    return unit;
  }

  /** Claims up to `most` of the units that directly follow the one just claimed. Returns how many. */
  extend(owner: number, most: number): number {
    const first = this.cursor;
    const end = Math.min(first + most, this.arena.units);
    while (this.cursor < end && this.take(this.cursor, owner)) this.cursor++;
    return this.cursor - first;
  }

  free(unit: number): void {
    const { arena } = this;
    if (arena.get(labelAddress(unit)) !== 0) arena.store(labelAddress(unit), 0);
    arena.store(ownerAddress(unit), 0);
  }

  exhausted(): ChannelError {
    return new ChannelError(
      "ERR_CHANNEL_LIMIT",
      `Shared memory is used up (maxMemory is ${this.arena.buffer.maxByteLength} bytes). ` +
        "Receive queued messages, close unused channels, or raise it with configure({ maxMemory }).",
    );
  }

  private startLap(): void {
    this.cursor = this.arena.firstUnit;
    this.skipped = 0;
  }

  private take(unit: number, owner: number): boolean {
    const { words } = this.arena;
    const address = ownerAddress(unit);
    return !isTableUnit(unit) && words[address] === 0 && Atomics.compareExchange(words, address, 0, owner) === 0;
  }
}

/** Visits every unit in use. The owner words are plain reads, so each is a hint unless the caller knows better. */
export function forEachUnit(arena: Arena, visit: (unit: number, owner: number) => void): void {
  arena.refresh();
  const { words, units } = arena;
  for (let unit = arena.firstUnit; unit < units; unit++) {
    const owner = words[ownerAddress(unit)];
    if (owner !== 0 && !isTableUnit(unit)) visit(unit, owner);
  }
}
