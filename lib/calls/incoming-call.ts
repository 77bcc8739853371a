/** The server's side of the call protocol: starting a call, noticing that it is cancelled, and answering it. */
import { platform } from "#platform";
import type { Directory, Listener } from "../channels/directory.js";
import { Message, encoder } from "../channels/message.js";
import type { Reply } from "../channels/reply.js";
import { ATTACHMENT } from "../codec/format.js";
import { listen } from "../drivers/listen.js";
import { ChannelError, describe, summarize } from "../errors.js";
import { Owned, Unit, labelAddress, ownerAddress, ownerWord, startOf } from "../memory/layout.js";
import { Extent, copyWords } from "../memory/payload.js";
import { wakeThread } from "../memory/waker.js";
import { Answer, RequestFlag, answerCall, callKey, readTime, writeTime } from "../protocols/call.js";
import type { Endpoint } from "../waiting/endpoint.js";
import { countAsyncWait } from "../waiting/schedule.js";
import { closeEndpoint, closeHandlesIn } from "./handles.js";

/** An answer of at most this many words is written over its request, which saves claiming a unit and freeing one. */
const IN_PLACE_WORDS = Unit.Words - Extent.Data;

/** The request does not fit the handlers. */
export class Misuse extends Error {}

export class IncomingCall implements Listener {
  readonly directory: Directory;
  /** The caller's ticket. */
  readonly unit: number;
  readonly stamp: number;
  listenerIndex = -1;
  /** Called once, when the call is found to be cancelled. It may run the program's code. */
  onCancel: (() => void) | undefined = undefined;
  /** Closes the ports that were transferred with the request. Only a pool's thread sets it. */
  declare closePorts: (() => void) | undefined;
  private readonly reply: Reply;
  /** The call would be dropped if this were garbage collected. See `Reply.expose`. */
  readonly exposed: unknown;
  private readonly flags: number;
  /** When the call started, if it is timed. */
  private startTime = NaN;
  /** The label that the ticket has while the call is not cancelled, or 0 once the call has ended on this thread. */
  private state: number;
  private wasCancelled = false;
  private isWatching = false;

  /** Throws unless `message` is a request. */
  constructor(message: unknown) {
    const exposed = (message as { reply?: { [ATTACHMENT]?: Reply } } | undefined)?.reply;
    const reply = exposed?.[ATTACHMENT];
    if (!reply?.request) {
      closeHandlesIn(message);
      throw new TypeError(`serve received ${describe(message)}, which is not a call. Send calls with connect(tx).`);
    }
    const at = startOf(reply.request);
    const words = reply.directory.member.arena.cover(at);
    this.exposed = exposed;
    this.flags = words[at + Extent.Flags];
    this.reply = reply;
    this.directory = reply.directory;
    this.unit = words[at + Extent.Ticket];
    this.stamp = words[at + Extent.Stamp];
    this.state = this.stamp;
  }

  get key(): number {
    return callKey(this.unit, this.stamp);
  }

  /** Whether the caller has given up, or its thread has ended. It needs no event loop. */
  get isCancelled(): boolean {
    const { state, directory } = this;
    if (state !== 0 && directory.member.arena.load(labelAddress(this.unit)) !== state) this.cancel();
    return this.wasCancelled;
  }

  /** Marks the call as running. If it was cancelled or has expired, this ends it instead, and returns false. */
  start(): boolean {
    const { stamp, flags } = this;
    const { arena } = this.directory.member;
    if (flags & RequestFlag.IsTimed && !this.noteStart()) {
      this.closeHandles();
      this.answerWith(Answer.Expired, undefined);
      return false;
    }
    if (!arena.compareAndSet(labelAddress(this.unit), stamp, ~stamp)) {
      this.cancel();
      this.drop();
      return false;
    }
    this.state = ~stamp;
    if (flags & RequestFlag.WakesOnStart) this.wakeCaller();
    return true;
  }

  /** Replaces the request's limit on its start with the present time, unless that is past the limit. */
  private noteStart(): boolean {
    const { arena } = this.directory.member;
    const { request } = this.reply;
    const now = platform.sharedNow();
    if (now > readTime(arena, request, Extent.StartTime)) return false;
    this.startTime = now;
    writeTime(arena, request, Extent.StartTime, now);
    return true;
  }

  /** Tells the caller to look at its call, unless the call is cancelled. */
  wakeCaller(): void {
    const { arena } = this.directory.member;
    // The owner word names the caller only if the call is still open after it has been read.
    const caller = arena.load(ownerAddress(this.unit)) >> Owned.Bits;
    if (!this.isCancelled) wakeThread(arena, caller, this.unit);
  }

  /** Starts to listen for a cancellation, so that the event loop calls `cancel` when there is one. */
  watch(): void {
    if (this.isWatching || this.isCancelled || this.state === 0) return;
    this.isWatching = true;
    this.directory.listen(this);
    countAsyncWait(1);
    listen();
  }

  notifyAll(): void {
    void Promise.resolve().then(() => this.isCancelled);
  }

  cancel(): void {
    const { onCancel } = this;
    this.wasCancelled = true;
    this.onCancel = undefined;
    this.stopWatching();
    onCancel?.();
  }

  /**
   * Sends `message` to the caller, which ends the call. If the call was cancelled, the handles in the message are
   * closed, and so are those that arrived with the request. If this throws, the call is still open.
   */
  answer(answer: Answer, message: Message): void {
    if (!this.directory.isJoined) return;
    if (this.state !== 0) {
      const isInPlace = !message.needsPayload && message.length <= IN_PLACE_WORDS;
      const isAnswered = isInPlace ? this.answerInPlace(answer, message) : this.answerInPayload(answer, message);
      if (isAnswered) return this.stopWatching();
    }
    for (const attachment of message.attachments) attachment.close();
    this.cancel();
    this.drop();
  }

  /** Ends the call with `error`. */
  fail(error: unknown): void {
    this.closeHandles();
    try {
      if (error instanceof Misuse) this.answerWith(Answer.Misuse, error.message);
      else this.answerThrown(error);
    } catch (cause) {
      this.failWithSummary(new Error(summarize(error), { cause }));
    }
  }

  /** Ends the call with the summary of an error that could not be sent. An empty answer needs no memory. */
  private failWithSummary(summary: Error): void {
    try {
      this.answerWith(Answer.Thrown, summary);
    } catch (error) {
      if (!(error instanceof ChannelError && error.code === "ERR_CHANNEL_LIMIT")) throw error;
      this.answerWith(Answer.NoMemory, undefined);
    }
  }

  /** Ends the call with no answer. The caller, if it is still there, gets a `DisconnectedError`. */
  drop(): void {
    this.closeHandles();
    this.stopWatching();
    this.reply.close();
  }

  /** Closes the handles that arrived with the request, which belong to the handler only if the call succeeds. */
  closeHandles(): void {
    this.closePorts?.();
    for (const handle of this.reply.handles ?? []) {
      const attachment = (handle as { [ATTACHMENT]: Endpoint | Reply })[ATTACHMENT];
      if (attachment !== this.reply) closeEndpoint(attachment as Endpoint);
    }
  }

  protected answerThrown(error: unknown): void {
    this.answerWith(Answer.Thrown, error);
  }

  protected answerWith(answer: Answer, value: unknown): void {
    const { directory } = this;
    this.answer(answer, new Message(encoder.encode(value, undefined, { directory }), undefined, directory));
  }

  private answerInPlace(answer: Answer, { words, length }: Message): boolean {
    const { member } = this.directory;
    const { request } = this.reply;
    const at = startOf(request);
    copyWords(words, 0, member.arena.words, at + Extent.Data, length);
    member.arena.words[at + Extent.Length] = length;
    const owner = ownerWord(Owned.AsRequest, member.index);
    if (this.flags & RequestFlag.IsTimed) this.writeTimes(request);
    const isAnswered = answerCall(member, this.unit, this.state, request, owner, answer);
    if (isAnswered) this.reply.delivered();
    return isAnswered;
  }

  private answerInPayload(answer: Answer, message: Message): boolean {
    const { member } = this.directory;
    const payload = message.checkAttachments().toPayload();
    if (this.flags & RequestFlag.IsTimed) this.writeTimes(payload);
    if (!answerCall(member, this.unit, this.state, payload, member.self, answer)) {
      message.recall(payload);
      return false;
    }
    message.delivered();
    this.reply.close();
    return true;
  }

  private writeTimes(answer: number): void {
    const { arena } = this.directory.member;
    // The caller may be reading the request's start time, which this then leaves as it is.
    if (answer !== this.reply.request || Number.isNaN(this.startTime))
      writeTime(arena, answer, Extent.StartTime, this.startTime);
    writeTime(arena, answer, Extent.EndTime, platform.sharedNow());
  }

  private stopWatching(): void {
    this.state = 0;
    if (!this.isWatching) return;
    this.isWatching = false;
    this.directory.stopListening(this);
    countAsyncWait(-1);
  }
}
