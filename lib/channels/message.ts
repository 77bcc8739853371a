/** An encoded value on its way into a shared channel, with the handles that are to move with it. */
import { Decoder } from "../codec/decoder.js";
import { type Encoded, Encoder } from "../codec/encoder.js";
import { ATTACHMENT } from "../codec/format.js";
import { type Words, copyOf } from "../codec/scratch.js";
import { ChannelError } from "../errors.js";
import { copyWords } from "../memory/payload.js";
import { type HandleRef, NO_HANDLES, detachHandles, discard, writePayload } from "../protocols/attachments.js";
import { BUSY, type Channel, nameOf } from "./channel.js";
import type { Directory } from "./directory.js";

/** A handle inside a message. Each `lend` that gives a slot is followed by `delivered` or `recalled`. */
export interface Attachment {
  /** Throws unless it can go into a message in the arena of `directory` now. */
  checkAttachable(directory: Directory): void;
  /** The slot that is to travel. Undefined if another thread is in the way. */
  lend(carrier: Channel, isReserved: boolean): HandleRef | undefined;
  delivered(): void;
  recalled(lent: HandleRef): void;
  /** A send that waits holds on to it meanwhile. */
  reserve(): void;
  release(): void;
}

const encoder = new Encoder();
export const decoder = new Decoder();

const NO_ATTACHMENTS: readonly Attachment[] = [];

/** Adds the channel's name to a refusal. */
function encodeFor(carrier: Channel, value: unknown): Encoded {
  try {
    return encoder.encode(value);
  } catch (error) {
    if (!(error instanceof ChannelError) || !["ERR_CHANNEL_ENCODE", "ERR_CHANNEL_LIMIT"].includes(error.code))
      throw error;
    throw new ChannelError(error.code, `${error.message} Nothing was sent on${nameOf(carrier)}.`);
  }
}

export class Message implements Words {
  readonly words: Int32Array;
  readonly length: number;
  readonly borrowed: Int32Array | undefined;
  readonly attachments: readonly Attachment[];
  private readonly carrier: Channel;
  private readonly directory: Directory;
  private isReserved = false;
  /** From `toPayload` until `recall`. */
  private lent = NO_HANDLES;

  static encode(value: unknown, carrier: Channel, directory: Directory): Message {
    const encoded = carrier.name === "" ? encoder.encode(value) : encodeFor(carrier, value);
    const attachments = encoded.attachments?.map((handle) => (handle as { [ATTACHMENT]: Attachment })[ATTACHMENT]);
    return new Message(encoded, attachments ?? NO_ATTACHMENTS, carrier, directory);
  }

  private constructor(
    { words, length, borrowed }: Words,
    attachments: readonly Attachment[],
    carrier: Channel,
    directory: Directory,
  ) {
    this.words = words;
    this.length = length;
    this.borrowed = borrowed;
    this.attachments = attachments;
    this.carrier = carrier;
    this.directory = directory;
  }

  /** A copy that the next `encode` leaves alone. */
  kept(): Message {
    return new Message(copyOf(this), this.attachments, this.carrier, this.directory);
  }

  checkAttachments(): this {
    for (const attachment of this.attachments) attachment.checkAttachable(this.directory);
    return this;
  }

  setReserved(isReserved: boolean): void {
    if (isReserved === this.isReserved) return;
    this.isReserved = isReserved;
    for (const attachment of this.attachments) {
      if (isReserved) attachment.reserve();
      else attachment.release();
    }
  }

  /** Writes it to a payload of this thread's; follow with `delivered` or `recall`. 0 if another thread is in the way. */
  toPayload(): number {
    const { member } = this.directory;
    if (this.attachments.length === 0) return member.payloads.write(member.self, this);
    const lent: HandleRef[] = (this.lent = []);
    let payload = 0;
    try {
      for (const attachment of this.attachments) {
        const handle = attachment.lend(this.carrier, this.isReserved);
        if (!handle) return 0;
        lent.push(handle);
      }
      return (payload = writePayload(member, this, lent));
    } finally {
      if (payload === 0) this.giveBack();
    }
  }

  delivered(): void {
    for (const attachment of this.attachments) attachment.delivered();
  }

  /** Takes back a payload that is this thread's again. */
  recall(payload: number): void {
    discard(this.directory.member, payload);
    this.giveBack();
  }

  /** Delivers the message to this same thread. Gives its value, or `BUSY`. */
  handOver(): unknown {
    if (this.attachments.length === 0) {
      const { words, length } = this.borrowed ? copyOf(this) : this;
      copyWords(words, 0, decoder.prepare(length), 0, length);
      return decoder.decodeCopy();
    }
    const payload = this.toPayload();
    if (payload === 0) return BUSY;
    this.delivered();
    return openPayload(this.directory, payload);
  }

  private giveBack(): void {
    this.lent.forEach((handle, index) => this.attachments[index].recalled(handle));
  }
}

/** Turns a payload of this thread's into the value that it holds, and frees it. */
export function openPayload(directory: Directory, payload: number): unknown {
  const { member } = directory;
  const { arena, payloads } = member;
  const refs = detachHandles(member, payload, member.self);
  const handles = refs.length > 0 ? refs.map((ref) => directory.revive(directory, ref)) : undefined;
  try {
    const whole = payloads.wholeAt(payload);
    if (whole !== 0) return decoder.decode(arena, whole, handles);
    const length = payloads.length(payload);
    payloads.read(payload, 0, length, decoder.prepare(length));
    return decoder.decodeCopy(handles);
  } catch (error) {
    for (const handle of handles ?? []) handle.close();
    throw error;
  } finally {
    payloads.free(payload);
  }
}
