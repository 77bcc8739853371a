/** This thread's business in one arena: its channels there, and the lines that wait for its bell. */
import { Bell, MARKS, markOf } from "../memory/bell.js";
import { labelAddress } from "../memory/layout.js";
import type { Death } from "../platform/platform.js";
import { capacityOf } from "../shared/lifecycle.js";
import type { Entry } from "../shared/manifest.js";
import type { Tenant } from "../shared/tenant.js";
import { BufferedChannel } from "./buffered-channel.js";
import type { Channel } from "./channel.js";
import type { Endpoint } from "./endpoint.js";
import type { Line } from "./line.js";
import { RendezvousChannel } from "./rendezvous-channel.js";
import type { SharedChannel } from "./shared-channel.js";

/** Makes the public handle of a `kind`, for a slot that this thread holds. */
export type MakeHandle = (kind: number, channel: Channel, slot: number) => object;

export class Site {
  readonly tenant: Tenant;
  readonly bell: Bell;
  readonly endpoints = new Set<Endpoint>();
  /** How many lines wait for the bell. */
  watched = 0;

  private readonly makeHandle: MakeHandle;
  /** One object for each channel, so that all of this thread's handles share its lines. */
  private readonly channels = new Map<number, SharedChannel>();
  private readonly linesByMark = new Array<Line[] | undefined>(MARKS).fill(undefined);

  constructor(tenant: Tenant, makeHandle: MakeHandle) {
    this.tenant = tenant;
    this.bell = new Bell(tenant.arena, tenant.index);
    this.makeHandle = makeHandle;
  }

  /** This thread must hold a handle of the channel. */
  channelAt(unit: number): SharedChannel {
    let channel = this.channels.get(unit);
    // An entry may outlive its channel, while a handle that a peer has taken is not yet known to be gone.
    if (channel?.stamp !== this.tenant.arena.get(labelAddress(unit))) {
      const capacity = capacityOf(this.tenant, unit);
      channel = capacity === 0 ? new RendezvousChannel(this, unit, 0) : new BufferedChannel(this, unit, capacity);
      this.channels.set(unit, channel);
    }
    return channel;
  }

  forget(channel: SharedChannel): void {
    if (this.channels.get(channel.unit) === channel) this.channels.delete(channel.unit);
  }

  revive({ channel, slot, kind }: Entry): object {
    return this.makeHandle(kind, this.channelAt(channel), slot);
  }

  watch(line: Line, unit: number): void {
    if (line.watchIndex >= 0) return;
    line.watchIndex = (this.linesByMark[markOf(unit)] ??= []).push(line) - 1;
    this.watched++;
  }

  unwatch(line: Line, unit: number): void {
    if (line.watchIndex < 0) return;
    const lines = this.linesByMark[markOf(unit)] as Line[];
    const last = lines.pop() as Line;
    if (last !== line) lines[(last.watchIndex = line.watchIndex)] = last;
    line.watchIndex = -1;
    this.watched--;
  }

  /** Schedules the lines that the bell has rung for. */
  answerBell(): void {
    this.bell.collect(this.scheduleMark);
  }

  /** The thread is ending. Its handles are shut first, so that later exit listeners cannot reach freed memory. */
  leave(death: Death | undefined): void {
    for (const endpoint of this.endpoints) endpoint.shut();
    this.tenant.leave(death);
  }

  private readonly scheduleMark = (mark: number): void => {
    const lines = this.linesByMark[mark];
    if (lines) for (const line of lines) line.schedule();
  };
}
