/** A member of an arena that uses its channels, and cleans up after the other members when they stop. */
import { platform } from "#platform";
import { ChannelError } from "../errors.js";
import type { Arena } from "../memory/arena.js";
import { Root } from "../memory/layout.js";
import { Member } from "../memory/member.js";
import { ThreadTable } from "../memory/thread-table.js";
import type { Death } from "../platform/platform.js";
import { Patience, persist } from "./patience.js";
import { reap } from "./reaper.js";
import { Roster } from "./roster.js";

/** How often waiting threads look for a death that no event has announced. */
export const PATROL_MS = 250;

/** A thread that ends by itself clears its own record, so one that is found stopped did not. */
const STOPPED: Death = { how: "was terminated or ran out of memory" };
const ORPHANED: Death = { how: "was stopped because its parent ended" };

const tooManyThreads = ({ maxThreads }: Arena): ChannelError =>
  new ChannelError(
    "ERR_CHANNEL_LIMIT",
    `${maxThreads} threads are using channels already, which is the limit. Let some end first.`,
  );

export class Tenant extends Member {
  readonly roster: Roster = new Roster(this);
  /** Whether this thread can see by itself that others have stopped. */
  readonly canPatrol: boolean;

  static join(arena: Arena): Tenant {
    const threads = new ThreadTable(arena);
    const identity = platform.identify(arena.newStamp(), (probe) => {
      if (index >= 0) threads.setProbe(index, probe);
    });
    const index = threads.join(identity);
    if (index < 0) throw tooManyThreads(arena);
    return new Tenant(arena, index, identity.id, identity.probe !== 0);
  }

  private constructor(arena: Arena, index: number, id: number, canPatrol: boolean) {
    super(arena, index, id);
    this.canPatrol = canPatrol;
  }

  /** Throws unless `count` more threads could join. */
  checkRoomFor(count: number): void {
    if (this.threads.vacancies < count) this.patrol();
    if (this.threads.vacancies < count) throw tooManyThreads(this.arena);
  }

  /** Releases all that this thread holds. It must not touch the arena again. */
  leave(death: Death | undefined): void {
    reap(this, { index: this.index, id: this.id, death });
    this.threads.vacate(this.index);
  }

  /** Cleans up after the thread `id` and its descendants, all of which have stopped. */
  bury(id: number, death: Death | undefined): void {
    const { threads } = this;
    for (let index = 0; index < threads.used; index++) {
      const state = threads.state(index);
      if (state === id) this.clear(index, state, death?.thrown ? death : STOPPED);
      else if (state > 0 && threads.descendsFrom(index, id)) this.clear(index, state, ORPHANED);
    }
    // A patrol may have got there first. Whoever hears of the end next should find the job done.
    if (threads.has(id)) persist(() => !threads.has(id), Patience.Long, this.patrol);
  }

  /** Asks the platform about every other thread, and cleans up after those that have stopped. */
  readonly patrol = (): void => {
    const { threads } = this;
    const suspects: { index: number; state: number; probe: number }[] = [];
    for (let index = 0; index < threads.used; index++) {
      const state = threads.state(index);
      const probe = state > 0 && state !== this.id ? threads.probe(index) : 0;
      if (probe !== 0) suspects.push({ index, state, probe });
    }
    platform.findEnded(
      suspects.map(({ probe }) => probe),
      (ended) => {
        for (const { index, state, probe } of suspects) if (probe === ended) this.clear(index, state, STOPPED);
      },
    );
  };

  /** Patrols, unless some thread just has. */
  patrolIfDue(): void {
    if (!this.canPatrol) return;
    const now = (platform.timeOrigin + platform.now()) | 0;
    if (Math.abs((now - this.arena.get(Root.LastPatrol)) | 0) < PATROL_MS / 2) return;
    this.arena.set(Root.LastPatrol, now);
    this.patrol();
  }

  private clear(index: number, state: number, death: Death): void {
    const { threads } = this;
    if (!threads.seize(index, state, this.index)) return;
    reap(this, { index, id: threads.id(index), death });
    // The thread may have died as a reaper. Its jobs pass on before its index can be reused.
    for (let other = 0; other < threads.used; other++) {
      if (threads.state(other) === ~index) this.clear(other, ~index, STOPPED);
    }
    threads.vacate(index);
  }
}
