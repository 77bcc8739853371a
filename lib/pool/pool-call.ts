/**
 * The caller's side of a pool's call. It adds external parts (see external.ts), and reports its start and end to the
 * pool.
 */
import { platform } from "#platform";
import { PendingCall } from "../calls/pending-call.js";
import { type Incomplete, RequestMessage } from "../calls/request.js";
import type { CallTimeouts } from "../calls/timeouts.js";
import { encoder } from "../channels/message.js";
import { isStackOverflow } from "../channels/overflow.js";
import type { SharedChannel } from "../channels/shared.js";
import { ChannelError, DisconnectedError, describe } from "../errors.js";
import { idOf } from "../platform/node-lifetimes.js";
import { Body, callKey } from "../protocols/call.js";
import { issue } from "../protocols/token.js";
import type { Endpoint } from "../waiting/endpoint.js";
import {
  type Parts,
  type Split,
  areBytes,
  checkTransfer,
  detach,
  discard,
  encodeSettingAside,
  join,
  split,
} from "./external.js";
import type { Reports } from "./reports.js";
import type { SupervisedThread } from "./supervised-thread.js";

/** A pool, as its calls see it. `post`, `readPorts` and `callEnded` run none of the program's code. */
export interface CallOwner {
  callOpened(call: PoolCall): void;
  callEnded(call: PoolCall, isStillRunning: boolean): void;
  /** Returns a thread to which the newest call can be handed over, if there is one. See hand-over.ts. */
  reserveIdleThread(): SupervisedThread | undefined;
  /** Posts the external parts of a request to the thread that has taken it. */
  post(threadId: number, parts: Parts): void;
  /** Delivers to each call the parts that have been posted for it. */
  readPorts(): void;
  /** The cause to show if `threadId` was terminated by the pool. */
  whyKilled(threadId: unknown): ChannelError | undefined;
}

export class PoolCall extends PendingCall {
  /** The call's neighbours in its pool's `OpenCalls`. */
  previous: PoolCall | undefined = undefined;
  next: PoolCall | undefined = undefined;
  isCountedAsStarted = false;
  /**
   * The parts that the call's thread has posted and that are still unread: one entry for each result or value that has
   * any.
   */
  received: Parts[] | undefined = undefined;
  /** The size of the request, as `maxBytes` counts it. */
  bytes = 0;
  private readonly owner: CallOwner;
  private readonly transfer: unknown;
  /** Undefined if the pool has no `onCall`, and once the call has been reported. */
  private reports: Reports | undefined;
  /** The external parts of the request, until they are posted. */
  private parts: Split["parts"] | undefined = undefined;
  /** The external parts of the result, if it has any. */
  declare private resultParts: Parts | undefined;
  private isStream = false;

  constructor(
    queue: Endpoint,
    name: string,
    timeouts: CallTimeouts | undefined,
    owner: CallOwner,
    transfer: unknown,
    reports: Reports | undefined,
  ) {
    super(queue, name, timeouts, reports !== undefined);
    this.reports = reports;
    this.owner = owner;
    this.transfer = transfer;
  }

  get key(): number {
    return callKey(this.unit, this.stamp);
  }

  /** The `threadId` of the thread that has taken the request and not finished with it, or -1. */
  get threadId(): number {
    const { server } = this;
    return server < 0 ? -1 : platform.threadIdOf(this.directory.member.threads.id(server));
  }

  override run(): void {
    super.run();
    const { parts } = this;
    const threadId = parts ? this.threadId : -1;
    if (!parts || threadId < 0) return;
    try {
      this.owner.post(threadId, { ...parts, key: this.key });
    } catch (cause) {
      if (isStackOverflow(cause)) throw cause;
      const reason = "A port in its arguments was closed at the other end while the call was queued.";
      return this.cancel(
        () => new DisconnectedError(`The call of ${describe(this.name)} never ran. ${reason}`, { cause }),
      );
    }
    this.parts = undefined;
    this.wakeServer();
  }

  override complete(incomplete: Incomplete, isThrown = false): unknown {
    if (isThrown || !this.received?.length) this.owner.readPorts();
    // An error's parts are the last, behind those of any streamed values that are still unread.
    const parts = isThrown ? this.received?.pop() : this.received?.shift();
    if (!this.isStream) this.resultParts = parts;
    if (parts) return join(incomplete, parts, (this.channel as SharedChannel).member.arena.shapes);
    throw new ChannelError("ERR_CHANNEL_ENCODE", "The buffers or host objects of the result did not arrive.");
  }

  override dropUnread(): void {
    super.dropUnread();
    if (this.resultParts) discard(this.resultParts);
    this.received?.splice(0).forEach(discard);
  }

  override lost(options: { cause: unknown } | undefined): () => unknown {
    const cause = this.owner.whyKilled((options?.cause as Partial<ChannelError> | undefined)?.threadId);
    return super.lost(cause ? { cause } : options);
  }

  protected override encode(form: Body, body: unknown, isStream: boolean): RequestMessage {
    const { name, transfer } = this;
    const queue = this.channel as SharedChannel;
    const moving = checkTransfer(transfer);
    const encoded = encodeSettingAside(body, moving, queue.member.arena.shapes);
    const external = encoded.attachments || transfer ? split(encoded, moving, form) : undefined;
    this.isStream = isStream;
    if (!external) return new RequestMessage(name, form, encoded, queue);
    const request = new RequestMessage(name, Body.External, encoder.encode(external.incomplete), queue);
    request.externalBytes = external.bytes;
    this.parts = external.parts;
    return request;
  }

  /** Detaches the transferred parts. That is left until now, when every other check has passed. */
  protected override opened(): void {
    this.bytes = (this.request as RequestMessage).byteLength;
    this.owner.callOpened(this);
    const { parts } = this;
    // With nothing to transfer, the buffers are copies that the call owns already.
    if (!parts || !this.transfer) return;
    // If detaching fails, the ports are still the caller's, and must not be discarded.
    this.parts = undefined;
    this.parts = detach(parts);
  }

  protected override trySend(request: RequestMessage): boolean {
    const { parts, key } = this;
    const canHandOver = parts !== undefined && request.attachments.length === 0 && areBytes(parts);
    const thread = canHandOver ? this.owner.reserveIdleThread() : undefined;
    if (!parts || !thread) return super.trySend(request);
    const { member } = this.directory;
    thread.handOver(() => ({ ...parts, key, request: issue(member, request.toPayload(), idOf(thread.threadId)) }));
    this.parts = undefined;
    request.delivered();
    return true;
  }

  protected override ended(isStillRunning: boolean): void {
    if (this.parts) discard(this.parts);
    this.parts = undefined;
    // The pool is about to forget the call, so collect its parts now: the stream's reader may have values left to read.
    if (this.isStream && !isStillRunning) this.owner.readPorts();
    else this.received?.splice(0).forEach(discard);
    this.owner.callEnded(this, isStillRunning);
    this.reports?.add(this);
    this.reports = undefined;
  }
}
