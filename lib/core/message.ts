/** A packed value on its way into a shared channel, with the handles that are to move with it. */
import { Decoder } from "../codec/decoder.js";
import { Encoder } from "../codec/encoder.js";
import { ATTACHMENT } from "../codec/format.js";
import { type Words, copyOf } from "../codec/scratch.js";
import { ChannelError } from "../errors.js";
import { copyWords } from "../memory/parcel.js";
import { type Entry, discard, unpack, writeParcel } from "../shared/manifest.js";
import type { Endpoint } from "./endpoint.js";
import type { SharedChannel } from "./shared-channel.js";
import type { Site } from "./site.js";

/** A public handle, as the core sees it. */
export interface Attachment {
  readonly [ATTACHMENT]: Endpoint;
}

const encoder = new Encoder();
export const decoder = new Decoder();

const NO_CARGO: readonly Endpoint[] = [];

/** A message in a parcel that nobody has taken yet. */
export interface Shipment {
  readonly parcel: number;
  /** For each handle: whether its own slot went in, rather than a clone's. */
  readonly lent: readonly boolean[];
}

export class Message implements Words {
  readonly words: Int32Array;
  readonly length: number;
  readonly borrowed: Int32Array | undefined;
  readonly cargo: readonly Endpoint[];
  private readonly site: Site;
  private readonly sender: Endpoint;

  static pack(value: unknown, site: Site, sender: Endpoint): Message {
    const encoded = encoder.encode(value);
    const cargo = encoded.attachments?.map((handle) => (handle as Attachment)[ATTACHMENT]) ?? NO_CARGO;
    const message = new Message(encoded, cargo, site, sender);
    if (cargo !== NO_CARGO) message.checkCargo();
    return message;
  }

  private constructor({ words, length, borrowed }: Words, cargo: readonly Endpoint[], site: Site, sender: Endpoint) {
    this.words = words;
    this.length = length;
    this.borrowed = borrowed;
    this.cargo = cargo;
    this.site = site;
    this.sender = sender;
  }

  /** A copy that the next `pack` leaves alone. */
  kept(): Message {
    return new Message(copyOf(this), this.cargo, this.site, this.sender);
  }

  checkCargo(): void {
    for (const endpoint of this.cargo) {
      if (endpoint.checkMovable().site === this.site) continue;
      throw new ChannelError(
        "ERR_CHANNEL_UNSUPPORTED",
        "The handle and this channel are in different shared memories, because a thread made a channel before it met " +
          "its parent's. Post handle.transfer() instead, or make a channel before starting workers.",
      );
    }
  }

  /** Writes the message to a parcel. Follow with `delivered` or `recall`. */
  ship(): Shipment {
    const { tenant } = this.site;
    // A slot that this thread will still use, such as the sender's own, cannot go to another. A clone goes instead.
    const lent = this.cargo.map((endpoint) => endpoint !== this.sender && endpoint.isIdle);
    const entries: Entry[] = [];
    try {
      for (const [index, { channel, side, slot, kind }] of this.cargo.entries()) {
        entries.push({
          channel: (channel as SharedChannel).unit,
          slot: lent[index] ? slot : channel.addHandle(side),
          kind,
        });
      }
      const parcel = writeParcel(tenant, this, entries);
      this.cargo.forEach((endpoint, index) => lent[index] && endpoint.lend());
      return { parcel, lent };
    } catch (error) {
      this.closeClones(entries, lent);
      throw error;
    }
  }

  delivered({ lent }: Shipment): void {
    this.cargo.forEach((endpoint, index) => endpoint.departed(lent[index]));
  }

  /** Takes back a parcel that is this thread's again. */
  recall({ parcel, lent }: Shipment): void {
    const entries = discard(this.site.tenant, parcel);
    this.cargo.forEach((endpoint, index) => lent[index] && endpoint.regain());
    this.closeClones(entries, lent);
  }

  /** Delivers the message to this same thread. */
  handOver(): unknown {
    if (this.cargo.length > 0) {
      const shipment = this.ship();
      this.delivered(shipment);
      return openParcel(this.site, shipment.parcel);
    }
    const { words, length } = this.borrowed ? copyOf(this) : this;
    copyWords(words, 0, decoder.prepare(length), 0, length);
    return decoder.decodeCopy();
  }

  private closeClones(entries: readonly Entry[], lent: readonly boolean[]): void {
    entries.forEach(({ channel, slot }, index) => lent[index] || this.site.tenant.roster.remove(channel, slot));
  }
}

/** Turns a parcel of this thread's into the value that it holds, and frees it. */
export function openParcel(site: Site, parcel: number): unknown {
  const { tenant } = site;
  const entries = unpack(tenant, parcel, tenant.self);
  const handles = entries.length > 0 ? entries.map((entry) => site.revive(entry)) : undefined;
  const { arena, parcels } = tenant;
  try {
    const whole = parcels.wholeAt(parcel);
    if (whole !== 0) return decoder.decode(arena, whole, handles);
    const length = parcels.length(parcel);
    parcels.read(parcel, 0, length, decoder.prepare(length));
    return decoder.decodeCopy(handles);
  } finally {
    parcels.free(parcel);
  }
}
