/** What a client sends to a server. protocols/call.ts says how the answer comes back. */
import type { SharedChannel } from "../channels/shared.js";
import { Message } from "../channels/message.js";
import type { Encoded } from "../codec/encoder.js";
import type { AsyncTx } from "../handles/senders.js";
import { Label, Unit, labelAddress } from "../memory/layout.js";
import { copyWords } from "../memory/payload.js";
import { LONGEST_NAME, encodeName } from "../protocols/call-name.js";
import { Body, type RequestHeader, markRequest } from "../protocols/call.js";

/** A request, as its server receives it. */
export interface Request {
  readonly name: string;
  /** Undefined if the caller left them out. */
  readonly args: readonly unknown[] | undefined;
  readonly output?: Output;
  /** Set if the request's body travels by a pool's port. */
  readonly external?: { readonly handles: Incomplete };
}

/** The channel for a stream's values, whose capacity provides backpressure. */
export type Output = AsyncTx<Yielded>;

/**
 * The *body* of a request is the part that goes through the codec. It has the cheapest form that fits, because an array
 * costs more to encode than a small argument does.
 */
export function formOf(name: string, args: readonly unknown[] | undefined, output: Output | undefined): Body {
  if (output || name.length > LONGEST_NAME) return Body.Fields;
  return args?.length === 1 ? Body.Argument : Body.Arguments;
}

export function bodyOf(form: Body, name: string, args: readonly unknown[] | undefined, output?: Output): unknown {
  if (form === Body.Fields) return { name, args, output };
  return form === Body.Argument ? args?.[0] : args;
}

/**
 * What goes through the shared memory in place of a value that travels by a pool's port: its handles, in order, if it
 * has any. See pool/external.ts.
 */
export type Incomplete = ReadonlySet<object> | undefined;

/** One value of a stream. */
export type Yielded = readonly [unknown] | Incomplete;

/** How many values a generator may run ahead of its reader. */
export const STREAM_CAPACITY = 8;

/** Holds a small request until it is sent, as the encoder's own memory holds other messages. */
const scratch = new Int32Array(Unit.Words);

/** An encoded request: its name, and then its body. It always travels in a payload, which names its call's ticket. */
export class RequestMessage extends Message implements RequestHeader {
  ticket = 0;
  stamp = 0;
  flags: number;
  startBy = Infinity;
  /**
   * The payload that the request was last written to. Once the request is sent, another thread owns it and may free it.
   */
  payload = 0;
  isSent = false;

  constructor(name: string, form: Body, body: Encoded, queue: SharedChannel) {
    super(body, queue, queue.directory);
    const spelling = encodeName(name.length > LONGEST_NAME ? "" : name).words;
    const length = spelling.length + body.length;
    const words = length <= scratch.length ? scratch : new Int32Array(length);
    copyWords(spelling, 0, words, 0, spelling.length);
    copyWords(body.words, 0, words, spelling.length, body.length);
    this.flags = form;
    this.words = words;
    this.length = length;
    this.needsPayload = true;
  }

  override toPayload(): number {
    const payload = super.toPayload();
    this.payload = payload;
    if (payload !== 0) markRequest(this.directory.member, payload, this);
    return payload;
  }

  override delivered(): void {
    this.isSent = true;
    super.delivered();
  }

  /**
   * Takes back a request that was not sent. The call goes on waiting for room, so freeing the payload must not fail it.
   */
  override recall(payload: number): void {
    this.directory.member.arena.and(labelAddress(payload), ~Label.Request);
    super.recall(payload);
  }

  override handOver(): unknown {
    return this.handOverInPayload();
  }
}
