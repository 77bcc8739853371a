/** A `Message` is an encoded value that is to be sent on a shared channel, with the handles that move with it. */
import { Decoder } from "../codec/decoder.js";
import { type Encoded, Encoder } from "../codec/encoder.js";
import { ATTACHMENT } from "../codec/format.js";
import { type Words, copyOf } from "../codec/scratch.js";
import { ChannelError } from "../errors.js";
import { Label, Unit, labelAddress } from "../memory/layout.js";
import { Extent, copyWords } from "../memory/payload.js";
import { type HandleRef, NO_HANDLES, detachHandles, discard, writePayload } from "../protocols/attachments.js";
import { decodeName } from "../protocols/call-name.js";
import { Body, RequestFlag, Answer, REQUEST_KIND, dropRequest, requestOf } from "../protocols/call.js";
import { takeCause } from "../protocols/handle-table.js";
import type { Traits } from "../protocols/header.js";
import { MAX_INLINE_WORDS } from "../protocols/queue.js";
import { BUSY, type Channel, nameOf } from "./channel.js";
import type { Directory } from "./directory.js";
import { Reply, servers } from "./reply.js";

/**
 * An *attachment* is a handle inside a message. Each `lend` that returns a slot is followed by `delivered` or
 * `recalled`.
 */
export interface Attachment {
  readonly channel?: Channel;
  /** Throws unless the handle can go into a message in the arena of `directory` now. */
  checkAttachable(directory: Directory): void;
  /** Returns the slot to put in the payload, or undefined if another thread holds the slots lock. */
  lend(carrier: Channel | undefined, isReserved: boolean): HandleRef | undefined;
  delivered(): void;
  recalled(lent: HandleRef): void;
  /** Keeps the handle for a send that is waiting, until `release`. */
  reserve(): void;
  release(): void;
  close(): void;
}

export const encoder = new Encoder(canMove);
export const decoder = new Decoder();

const NO_ATTACHMENTS: readonly Attachment[] = [];

/**
 * Adds the name of `carrier`, the channel being sent on, to an error of the encoder. Other errors are returned as they
 * are.
 */
export function namedRefusal(error: unknown, carrier: Channel): unknown {
  const isRefusal = error instanceof ChannelError && ["ERR_CHANNEL_ENCODE", "ERR_CHANNEL_LIMIT"].includes(error.code);
  if (!isRefusal || carrier.name === "") return error;
  return new ChannelError(error.code, `${error.message} Nothing was sent on${nameOf(carrier)}.`);
}

const attachmentOf = (handle: object): Attachment => (handle as { [ATTACHMENT]: Attachment })[ATTACHMENT];

/** The channel that a message is sent on, or just the arena if it answers a call. */
interface Destination {
  readonly directory: Directory;
  readonly traits?: Traits;
}

/**
 * Whether a handle in an error's field can move with the error. It is left out if it would make the send fail, or if it
 * belongs to the channel that the error is sent on, which the thread is still using.
 */
function canMove(handle: object, destination: Destination | undefined): boolean {
  const attachment = attachmentOf(handle);
  const own = attachment.channel as Destination | undefined;
  if (destination && (destination === own || destination.traits?.carriesHandles === false)) return false;
  try {
    attachment.checkAttachable((destination ?? own)?.directory as Directory);
    return true;
  } catch (error) {
    if (error instanceof ChannelError) return false;
    throw error;
  }
}

export class Message implements Words {
  /** Until `keep` is called, these words belong to the encoder, and its next message overwrites them. */
  words: Int32Array;
  length: number;
  borrowed: Words["borrowed"];
  readonly attachments: readonly Attachment[];
  /** Whether the message must travel in a payload, rather than inside a record of the queue. */
  needsPayload: boolean;
  /** How many of the message's bytes travel outside the shared memory. */
  externalBytes = 0;
  protected readonly directory: Directory;
  /** The *carrier* is the channel that the message is sent on. The answer to a call has none. */
  private readonly carrier: Channel | undefined;
  private isReserved = false;
  /** The handles that are in the message's payload, from `toPayload` until `recall`. */
  private lent = NO_HANDLES;

  static encode(value: unknown, carrier: Channel & Destination, directory: Directory): Message {
    try {
      return new Message(encoder.encode(value, undefined, carrier, directory.member.arena.shapes), carrier, directory);
    } catch (error) {
      throw namedRefusal(error, carrier);
    }
  }

  constructor({ words, length, borrowed, attachments }: Encoded, carrier: Channel | undefined, directory: Directory) {
    this.words = words;
    this.length = length;
    this.borrowed = borrowed;
    this.attachments = attachments ? attachments.map(attachmentOf) : NO_ATTACHMENTS;
    this.needsPayload = length > MAX_INLINE_WORDS || borrowed !== undefined || attachments !== undefined;
    this.carrier = carrier;
    this.directory = directory;
  }

  /** The message's size, as `maxBytes` counts it. */
  get byteLength(): number {
    return (this.length + (this.borrowed?.length ?? 0)) * 4 + this.externalBytes;
  }

  /** Copies the words out of the encoder, so that the message stays valid while other values are encoded. */
  keep(): this {
    // Long strings cannot change, so they need no copy.
    if (this.borrowed && !(this.borrowed instanceof Int32Array)) {
      this.words = this.words.slice(0, this.length);
      return this;
    }
    ({ words: this.words, length: this.length } = copyOf(this));
    this.borrowed = undefined;
    return this;
  }

  checkAttachments(): this {
    if (this.attachments === NO_ATTACHMENTS) return this;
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

  /**
   * Writes the message to a payload that this thread owns, and returns it. `delivered` or `recall` must follow. Returns
   * 0 if another thread holds the slots lock of a handle that the message needs to clone.
   */
  toPayload(): number {
    const { member } = this.directory;
    if (this.attachments.length === 0) return member.payloads.write(member.self, this);
    const lent: HandleRef[] = [];
    this.lent = lent;
    let payload = 0;
    try {
      for (const attachment of this.attachments) {
        const handle = attachment.lend(this.carrier, this.isReserved);
        if (!handle) return 0;
        lent.push(handle);
      }
      payload = writePayload(member, this, lent);
      return payload;
    } finally {
      if (payload === 0) this.giveBack();
    }
  }

  delivered(): void {
    for (const attachment of this.attachments) attachment.delivered();
  }

  /** Frees a payload that was not delivered, and returns its handles to their endpoints. */
  recall(payload: number): void {
    discard(this.directory.member, payload);
    this.giveBack();
  }

  /** Delivers the message to this same thread. Returns its value, or `BUSY`. */
  handOver(): unknown {
    if (this.attachments.length > 0) return this.handOverInPayload();
    const { words, length } = this.borrowed ? copyOf(this) : this;
    copyWords(words, 0, decoder.prepare(length), 0, length);
    return decoder.decodeCopy(undefined, this.directory.member.arena.shapes);
  }

  protected handOverInPayload(): unknown {
    const payload = this.toPayload();
    if (payload === 0) return BUSY;
    this.delivered();
    return openPayload(this.directory, payload);
  }

  private giveBack(): void {
    this.lent.forEach((handle, index) => this.attachments[index].recalled(handle));
  }
}

/** Decodes a payload that this thread owns, and frees it. For a call's request, see `openRequest`. */
export function openPayload(directory: Directory, payload: number): unknown {
  const label = directory.member.arena.load(labelAddress(payload));
  return label & Label.Request ? openRequest(directory, payload, label) : openValue(directory, payload, label);
}

/** Like `openPayload`. An answer that was written over its request still has the request's label. */
export function openAnswer(directory: Directory, payload: number): unknown {
  const { member } = directory;
  const label = member.arena.load(labelAddress(payload));
  // A cause holds no handle of the program's, so one that has a handle is a link to its store.
  const isLink = label === Label.Attachments && member.arena.get(member.payloads.noteAddress(payload)) === Answer.Lost;
  return isLink ? takeCause(member, payload) : openValue(directory, payload, label);
}

function openValue(directory: Directory, payload: number, label: number): unknown {
  const handles = label & Label.Attachments ? reviveHandles(directory, payload) : undefined;
  try {
    return decodePayload(directory, payload, 0, handles);
  } finally {
    directory.member.payloads.free(payload);
  }
}

/** Returns the request's fields and a `reply`, which keeps the payload's first unit until the call is answered. */
function openRequest(directory: Directory, payload: number, label: number): object {
  const { member } = directory;
  const isForServer = servers.isTaking;
  servers.isTaking = false;
  const handles = label & Label.Attachments ? reviveHandles(directory, payload) : undefined;
  const at = payload * Unit.Words;
  const shared = member.arena.cover(at);
  const form: Body = shared[at + Extent.Flags] & RequestFlag.Form;
  const { text: name, words } = decodeName(shared, at + Extent.Data);
  let body: unknown;
  try {
    body = decodePayload(directory, payload, words.length, handles);
  } catch (error) {
    dropRequest(member, payload);
    throw error;
  }
  member.payloads.truncate(payload);
  const reply = new Reply(directory, payload).expose(handles, isForServer);
  const request = requestOf(name, form, body);
  const isPlain = form === Body.Argument || form === Body.Arguments;
  return isPlain ? { name, args: request.args, reply } : { ...request, reply };
}

/** Decodes the value that starts at the payload's word `from`. If that fails, `handles` are closed. */
export function decodePayload(
  { member }: Directory,
  payload: number,
  from: number,
  handles: object[] | undefined,
): unknown {
  const { arena, payloads } = member;
  try {
    const whole = payloads.wholeAt(payload);
    if (whole !== 0) return decoder.decode(arena, whole + from, handles);
    const length = payloads.length(payload) - from;
    payloads.read(payload, from, length, decoder.prepare(length));
    return decoder.decodeCopy(handles, arena.shapes);
  } catch (error) {
    for (const handle of handles ?? []) attachmentOf(handle).close();
    throw error;
  }
}

function reviveHandles(directory: Directory, payload: number): object[] {
  const handles: object[] = [];
  for (const ref of detachHandles(directory.member, payload, directory.member.self)) {
    const isCall = ref.kind === REQUEST_KIND;
    handles.push(isCall ? new Reply(directory, ref.channel).expose(handles, false) : directory.revive(ref));
  }
  return handles;
}
