/** What a client sends to a server. protocols/call.ts says how the answer comes back. */
import type { SharedChannel } from "../channels/shared.js";
import { Message } from "../channels/message.js";
import type { Encoded } from "../codec/encoder.js";
import type { AsyncTx } from "../handles/senders.js";
import { Label, labelAddress, startOf } from "../memory/layout.js";
import { Extent } from "../memory/payload.js";
import { markRequest } from "../protocols/call.js";

/** The value of a request. */
export interface Request {
  readonly name: string;
  /** Undefined if the caller left them out. */
  readonly args: readonly unknown[] | undefined;
  /** The channel for a stream's values, whose capacity provides backpressure. Each message is a {@link Yielded}. */
  readonly output?: AsyncTx<Yielded>;
  /** If a part of the request travels by a pool's port, this stands for the whole request. */
  readonly external?: Incomplete;
}

/** An encoded value that lacks the parts which travel by a pool's port. See pool/external.ts. */
export interface Incomplete {
  readonly words: Int32Array;
  /** The attachments that `words` refer to: each handle, and null in place of each part that is missing. */
  readonly handles: readonly (object | null)[];
}

/** One value of a stream. */
export type Yielded = readonly [unknown] | Incomplete;

/** How many values a generator may run ahead of its reader. */
export const STREAM_CAPACITY = 8;

/** An encoded request. It always travels in a payload, which names the ticket of its call. */
export class RequestMessage extends Message {
  ticket = 0;
  stamp = 0;
  /**
   * The payload that the request was last written to. Once the request is sent, another thread owns it and may free it.
   */
  payload = 0;
  isSent = false;

  constructor(encoded: Encoded, queue: SharedChannel) {
    super(encoded, queue, queue.directory);
    this.needsPayload = true;
  }

  override toPayload(): number {
    const { member } = this.directory;
    const payload = (this.payload = super.toPayload());
    if (payload === 0) return 0;
    member.arena.words[startOf(payload) + Extent.ExternalBytes] = this.externalBytes;
    markRequest(member, payload, this.ticket, this.stamp);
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
