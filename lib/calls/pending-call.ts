/** The caller's side of one call, from its request until its outcome. Async and blocking clients share it. */
import { platform } from "#platform";
import { SENT, nameOf } from "../channels/channel.js";
import type { Directory, Listener } from "../channels/directory.js";
import { encoder, namedRefusal, openPayload } from "../channels/message.js";
import { guarded } from "../channels/overflow.js";
import type { SharedChannel } from "../channels/shared.js";
import { park } from "../drivers/blocking.js";
import { listen } from "../drivers/listen.js";
import { owedTurn } from "../drivers/pace.js";
import { sendNow } from "../drivers/send.js";
import type { Cancellable } from "../drivers/signals.js";
import { WaitLimits } from "../drivers/wait-limits.js";
import { ChannelError, DisconnectedError, TimeoutError, describe } from "../errors.js";
import { Owned, labelAddress, ownerAddress, ownerWord, startOf } from "../memory/layout.js";
import { Extent } from "../memory/payload.js";
import { wakeThread } from "../memory/waker.js";
import { Answer, NoAnswer, serverOf } from "../protocols/call.js";
import { type Cause, causeValue } from "../protocols/cause.js";
import { isOutcome, payloadOfOutcome, withdrawTicket } from "../protocols/ticket.js";
import type { Failure } from "../waiting/arm.js";
import type { Endpoint } from "../waiting/endpoint.js";
import { holdThread } from "../waiting/keep-alive.js";
import { Operation } from "../waiting/operation.js";
import { type Task, countAsyncWait, drain, schedule } from "../waiting/schedule.js";
import { SendArm } from "../waiting/transfer.js";
import { noteAnswer, spinIfBusy } from "./busy-caller.js";
import { closeHandlesIn } from "./handles.js";
import { enforceLimits } from "./limits.js";
import { type Incomplete, type Request, RequestMessage } from "./request.js";

const CAUSE_LOST: Cause = { death: { how: "died, or dropped the call, with no shared memory left to say why" } };

export class PendingCall implements Listener, Task, Cancellable {
  readonly name: string;
  /** The call's ticket, from `start` on. */
  unit = 0;
  stamp = 0;
  listenerIndex = -1;
  isDue = false;
  isDone = false;
  /** Why the call failed, if it did. Whoever awaits the call makes the error, so that the stack trace is theirs. */
  failure: Failure | undefined = undefined;
  /** Called when the call is cancelled. It must not run the program's code. */
  onCancel: (() => void) | undefined = undefined;
  protected readonly queue: Endpoint;
  protected readonly directory: Directory;
  protected request!: RequestMessage;
  private value: unknown = undefined;
  /** The send of the request, if that had to wait for room. */
  private sending: Operation | undefined = undefined;
  /** Set once the call is to be cancelled. It makes the failure. */
  private cancellation: ((hasStarted: boolean) => Failure) | undefined = undefined;
  /** The ticket's final label, once the call has been answered or withdrawn. */
  private label = 0;
  private stopEnforcing: (() => void) | undefined = undefined;
  /** Whether the event loop listens for the call's answer. */
  private isListening = false;
  private resolve: (() => void) | undefined = undefined;

  /** Throws if the client is closed. */
  constructor(queue: Endpoint, name: string) {
    if (queue.isClosed) throw closedError(queue);
    this.queue = queue;
    this.name = name;
    this.directory = (queue.channel as SharedChannel).directory;
  }

  /** Whether the request has got into the queue. */
  get isSent(): boolean {
    return this.request.isSent;
  }

  /** Whether no server has started the call yet. It is valid only while the call is not done. */
  get isQueued(): boolean {
    return this.directory.member.arena.load(labelAddress(this.unit)) === this.stamp;
  }

  /** The index of the thread that has taken the request and not finished with it, or -1. */
  get server(): number {
    return this.isSent ? serverOf(this.directory.member, this.request.payload, this.stamp) : -1;
  }

  /** Sends the request, or starts to wait for room. If it throws, nothing was sent. */
  start(value: Request, limits: WaitLimits): void {
    const { queue } = this;
    let request: RequestMessage;
    try {
      request = this.request = this.encode(value, queue.channel as SharedChannel);
    } catch (error) {
      throw namedRefusal(error, queue.channel);
    }
    // A getter in the arguments may have closed the client, or aborted the signal.
    if (queue.isClosed) throw closedError(queue);
    queue.open();
    if (limits !== WaitLimits.NONE) limits.throwIfAborted();
    if (request.attachments.length > 0) request.checkAttachments();
    try {
      guarded(PendingCall.send, this, limits);
    } catch (error) {
      if (this.listenerIndex < 0) throw error;
      // The cancellation is stored first, so if the stack has no room for `withdraw`, recovery carries it out.
      this.withdraw((this.cancellation ??= () => () => error));
    }
  }

  /**
   * Starts an async wait: from now on the event loop ends the call when it is answered or one of `limits` is reached.
   */
  listen(limits: WaitLimits): void {
    if (this.isDone) return;
    listen();
    countAsyncWait(1);
    this.isListening = true;
    if (limits === WaitLimits.NONE) return;
    try {
      const stop = enforceLimits(this, limits, () => this.timeOut());
      if (this.isDone) stop();
      else this.stopEnforcing = stop;
    } catch (error) {
      this.cancel(() => error);
    }
  }

  /** Resolves when the call is done, and keeps the thread alive until then. Call `listen` first. */
  done(): Promise<void> | undefined {
    if (this.isDone) return owedTurn();
    spinIfBusy(this.directory);
    holdThread(1);
    return new Promise((resolve) => (this.resolve = resolve));
  }

  /**
   * Blocks until the call is done or, with `isSentEnough`, until it is sent. This thread's async operations are served
   * meanwhile.
   */
  block({ deadline }: WaitLimits, isSentEnough = false): void {
    try {
      for (let spins = true; !this.isDone && !(isSentEnough && this.isSent); spins = false) {
        const left = deadline === Infinity ? Infinity : deadline - platform.now();
        if (left <= 0) this.timeOut();
        else this.sleep(left, spins);
      }
    } catch (error) {
      this.cancel(() => error);
    }
  }

  /** Returns the result of a call that is done, or throws its error. */
  result(): unknown {
    const { value, failure } = this;
    if (failure) throw failure();
    this.value = undefined;
    return value;
  }

  /** Decodes a result, a streamed value or an error, some parts of which came by a pool's port. */
  complete(_incomplete: Incomplete, _isThrown = false): unknown {
    throw new TypeError("Only the calls of a pool can have parts that travel by a port.");
  }

  /** For a caller that will read no more: closes the handles, and a pool's ports, in all that it has not read. */
  dropUnread(): void {
    closeHandlesIn(this.value);
  }

  notifyAll(): void {
    schedule(this);
  }

  /** Ends the call if it has been answered, or is to be cancelled. It is repeated if the stack overflows part way. */
  run(): void {
    if (!this.directory.isJoined) return;
    if (this.label === 0) {
      const { arena } = this.directory.member;
      const label = this.cancellation
        ? withdrawTicket(arena, this.unit)
        : Atomics.load(arena.words, labelAddress(this.unit));
      if (!this.cancellation && (label === this.stamp || label === ~this.stamp)) return;
      this.label = label;
    }
    if (!this.isDone) this.settle();
    this.release();
  }

  /** Fails the call, unless it has been answered. If it has not started, it never will. */
  cancel(failure: Failure): void {
    this.withdraw(() => failure);
  }

  /** Like `cancel`, with a `TimeoutError` that says how far the call had got. */
  timeOut(): void {
    this.withdraw((hasStarted) => () => {
      const fate = hasStarted
        ? "after it had started, and is cancelled. Its handler may still be running"
        : this.isSent
          ? "before it started, and is cancelled. It will never run"
          : "waiting for room, and will never run";
      return new TimeoutError(`${this.subject} timed out ${fate}.`);
    });
  }

  /** Returns the failure of a call whose server has gone, or whose request was dropped. */
  lost(options: { cause: unknown } | undefined): Failure {
    return () => {
      const fate = this.isSent ? "lost its server before it was answered" : "was not sent: the channel is disconnected";
      return new DisconnectedError(`${this.subject} ${fate}.${options ? " See `cause` for why." : ""}`, options);
    };
  }

  // A pool's calls override these four.

  protected encode(value: Request, queue: SharedChannel): RequestMessage {
    return new RequestMessage(encoder.encode(value), queue);
  }

  /** Called when the call has a ticket, and is about to be sent. */
  protected opened(): void {}

  /**
   * Called when the call is done, perhaps more than once. `isStillRunning` is true if it was cancelled after its
   * handler had started.
   */
  protected ended(_isStillRunning: boolean): void {}

  protected sleep(ms: number, spins: boolean): void {
    guarded(park, ms, spins);
  }

  protected wakeServer(): void {
    const { server } = this;
    if (server >= 0) wakeThread(this.directory.member.arena, server, this.unit);
  }

  private get subject(): string {
    const channel = nameOf(this.queue.channel);
    return `The call of ${describe(this.name)}${channel && ` on${channel}`}`;
  }

  /** Opens the call's ticket, and sends its request. */
  private static send(this: void, call: PendingCall, limits: WaitLimits): void {
    const { directory, queue, request } = call;
    const { arena, heap, index, self } = directory.member;
    const ticketWord = ownerWord(Owned.AsTicket, index);
    call.stamp = request.stamp = arena.newStamp();
    // The unit is a draft, which is freed if the stack overflows, until the call is listening and can free it itself.
    call.unit = request.ticket = heap.claim(self);
    const owner = ownerAddress(call.unit);
    directory.listen(call);
    Atomics.store(arena.words, owner, ticketWord);
    // The label follows the owner word.
    Atomics.store(arena.words, owner + 1, call.stamp);
    call.opened();
    if (sendNow(queue, request, false) !== SENT) call.waitForRoom(limits);
  }

  private waitForRoom(limits: WaitLimits): void {
    const sending = (this.sending = new Operation([new SendArm(this.queue, undefined, this.request.keep())]));
    sending.whenDone(() => {
      this.sending = undefined;
      if (!this.isSent) this.cancellation ??= () => this.failureOf(sending);
      // On a rendezvous, the call may already have been woken by the server that took its request.
      schedule(this);
    });
    if (limits.hasTime) sending.start();
    else sending.poll();
    if (!sending.isDone) sending.wait();
    drain();
  }

  private failureOf(sending: Operation): Failure {
    try {
      sending.outcome().result();
      return this.lost(undefined);
    } catch (error) {
      if (!(error instanceof DisconnectedError)) return () => error;
      return this.lost("cause" in error ? { cause: error.cause } : undefined);
    }
  }

  private withdraw(cancellation: (hasStarted: boolean) => Failure): void {
    if (this.isDone) return;
    this.cancellation ??= cancellation;
    schedule(this);
    drain();
  }

  /** Works out the call's result or failure, and frees its ticket. */
  private settle(): void {
    const { label, cancellation } = this;
    // On a rendezvous, this is how the call may first learn that its request was taken.
    this.sending?.cancel(() => undefined);
    if (cancellation && (label === this.stamp || label === ~this.stamp)) this.cancelled(cancellation(label < 0));
    else if (!isOutcome(label))
      this.failure = this.lost(label === NoAnswer.CauseLost ? { cause: causeValue(CAUSE_LOST) } : undefined);
    try {
      guarded(PendingCall.collect, this);
    } catch (error) {
      if (!this.isDone) throw error;
      this.failure ??= () => error;
    }
  }

  private cancelled(failure: Failure): void {
    this.failure = failure;
    // A server makes itself the request's owner and then reads the ticket. So either the server sees that the ticket is
    // withdrawn, or this finds the server and wakes it.
    this.wakeServer();
    this.onCancel?.();
  }

  private static collect(this: void, call: PendingCall): void {
    const { directory, label, unit } = call;
    const { arena, heap, self } = directory.member;
    const answer = isOutcome(label) ? payloadOfOutcome(label) : 0;
    const words = arena.cover(startOf(answer));
    const ticketOwner = ownerAddress(unit);
    const answerOwner = ownerAddress(answer);
    directory.stopListening(call);
    call.isDone = true;
    // The answer is a part of the ticket until this store. Both become drafts, which are freed if the stack overflows.
    if (answer !== 0) Atomics.store(words, answerOwner, self);
    Atomics.store(words, ticketOwner, self);
    heap.free(unit);
    if (answer !== 0) call.readAnswer(answer);
  }

  private readAnswer(payload: number): void {
    const answer: Answer = this.directory.member.arena.words[startOf(payload) + Extent.Answer];
    const opened = openPayload(this.directory, payload, true);
    const value = answer === Answer.ExternalThrown ? this.complete(opened as Incomplete, true) : opened;
    if (answer === Answer.Result) this.value = value;
    else if (answer === Answer.ExternalResult) this.value = this.complete(value as Incomplete);
    else if (answer === Answer.Lost) this.failure = this.lost({ cause: causeValue(value as Cause) });
    else this.failure = () => (answer === Answer.Misuse ? new TypeError(value as string) : value);
  }

  /**
   * Stops the timers and listeners of a call that is done, and resumes whoever awaits it. Each step is safe to repeat.
   */
  private release(): void {
    const { resolve } = this;
    this.ended(this.label === ~this.stamp);
    this.stopEnforcing?.();
    this.stopEnforcing = undefined;
    if (this.isListening) countAsyncWait(-1);
    this.isListening = false;
    if (!resolve) return;
    noteAnswer();
    const turn = owedTurn();
    if (turn) void turn.then(resolve);
    else resolve();
    this.resolve = undefined;
    holdThread(-1);
  }
}

export const closedError = ({ channel }: Endpoint): ChannelError =>
  new ChannelError(
    "ERR_CHANNEL_HANDLE_CLOSED",
    `The client or pool${nameOf(channel)} was closed, and takes no more calls.`,
  );
