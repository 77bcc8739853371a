/**
 * The caller's side of one call, from its request until its outcome. Async and blocking clients share it. It waits as a
 * send does: drivers/ enforces its limits and blocks for it, and its endpoint keeps the thread alive.
 */
import { platform } from "#platform";
import { type Channel, SENT } from "../channels/channel.js";
import type { Directory, Listener } from "../channels/directory.js";
import { encoder, openAnswer } from "../channels/message.js";
import { guarded } from "../channels/overflow.js";
import type { SharedChannel } from "../channels/shared.js";
import type { Alarm } from "../drivers/alarm.js";
import { blockUntilDone, warnOfDeadlock } from "../drivers/blocking.js";
import { enforceLimits } from "../drivers/limits.js";
import { listen } from "../drivers/listen.js";
import { owedTurn } from "../drivers/pace.js";
import { sendNow } from "../drivers/send.js";
import type { Cancellable } from "../drivers/signals.js";
import { WaitLimits } from "../drivers/wait-limits.js";
import { DisconnectedError } from "../errors.js";
import { Owned, labelAddress, ownerAddress, ownerWord, startOf } from "../memory/layout.js";
import { Extent } from "../memory/payload.js";
import { wakeThread } from "../memory/waker.js";
import { Answer, type Body, NoAnswer, RequestFlag, readTime, serverOf } from "../protocols/call.js";
import { type Cause, causeValue } from "../protocols/cause.js";
import { Side } from "../protocols/header.js";
import { isOutcome, payloadOfOutcome, withdrawTicket } from "../protocols/ticket.js";
import type { Failure } from "../waiting/arm.js";
import type { Endpoint } from "../waiting/endpoint.js";
import { Operation } from "../waiting/operation.js";
import { type Task, countAsyncWait, drain, processAllWakeUps, schedule } from "../waiting/schedule.js";
import { SendArm } from "../waiting/transfer.js";
import { closedError, lostError, refusedCall, timeoutError } from "./failures.js";
import { closeHandlesIn } from "./handles.js";
import { type Incomplete, type Output, RequestMessage, bodyOf, formOf } from "./request.js";
import type { CallTimeouts, TimedCall } from "./timeouts.js";

const CAUSE_LOST: Cause = { death: { how: "died, or dropped the call, with no shared memory left to say why" } };

/** How a call is to be cancelled. It makes the failure. */
type Cancellation = (hasStarted: boolean) => Failure;

/**
 * When a call was made, started and ended, on the clock of `platform.now`. The last two are NaN until they are known.
 */
export interface CallTimes {
  readonly madeAt: number;
  startedAt: number;
  endedAt: number;
}

export class PendingCall implements Listener, Task, Cancellable, TimedCall {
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
  /** Only a call that is timed has these, because its server then has to read the clock. */
  readonly times: CallTimes | undefined;

  protected readonly queue: Endpoint;
  protected readonly directory: Directory;
  protected request: RequestMessage | undefined = undefined;
  private readonly timeouts: CallTimeouts | undefined;
  /** The result, or the error once it has been made. */
  private value: unknown = undefined;
  private hasMadeError = false;
  /** The send of the request, if that had to wait for room. */
  private sending: Operation | undefined = undefined;
  private cancellation: Cancellation | undefined = undefined;
  /** The ticket's final label, once the call has been answered or withdrawn. */
  private label = 0;
  private enforcement: Alarm | undefined = undefined;
  /** Whether the event loop listens for the call's answer. */
  private isListening = false;
  /** Set while a promise waits for the call. */
  private resolve: (() => void) | undefined = undefined;

  /** Throws if the client is closed. */
  constructor(queue: Endpoint, name: string, timeouts: CallTimeouts | undefined, isTimed = false) {
    if (queue.isClosed) throw closedError(queue);
    this.queue = queue;
    this.name = name;
    this.directory = (queue.channel as SharedChannel).directory;
    this.timeouts = timeouts;
    this.times = timeouts || isTimed ? { madeAt: platform.now(), startedAt: NaN, endedAt: NaN } : undefined;
  }

  get channel(): Channel {
    return this.queue.channel;
  }

  /** False once this thread has begun to end, and may not touch the ticket. */
  get isInArena(): boolean {
    return this.directory.isJoined;
  }

  /** Whether the request has got into the queue. */
  get isSent(): boolean {
    return this.request?.isSent === true;
  }

  /** Whether no server has started the call yet. It is valid only while the call is not done. */
  get isQueued(): boolean {
    return this.directory.member.arena.load(labelAddress(this.unit)) === this.stamp;
  }

  /** The index of the thread that has taken the request and not finished with it, or -1. */
  get server(): number {
    const { request } = this;
    return request?.isSent ? serverOf(this.directory.member, request.payload, this.stamp) : -1;
  }

  /** The error of a call that has failed. It is the same object each time. */
  get error(): unknown {
    if (!this.hasMadeError) this.value = this.failure?.();
    this.hasMadeError = true;
    return this.value;
  }

  /** Sends the request, or starts to wait for room. If it throws, nothing was sent. */
  start(args: readonly unknown[] | undefined, output: Output | undefined, limits: WaitLimits): void {
    const { queue } = this;
    const form = formOf(this.name, args, output);
    let request: RequestMessage;
    try {
      request = this.encode(form, bodyOf(form, this.name, args, output), output !== undefined);
    } catch (error) {
      throw refusedCall(this, form, error);
    }
    this.request = request;
    // A getter in the arguments may have closed the client, or aborted the signal.
    if (queue.isClosed) throw closedError(queue);
    queue.open();
    if (limits.signal) limits.throwIfAborted();
    if (request.attachments.length > 0) this.checkHandles(request, form);
    if (this.times) this.askForTimes(request);
    try {
      guarded(PendingCall.open, this, limits);
      if (!this.isDone) this.timeouts?.begin(this);
    } catch (error) {
      if (this.listenerIndex < 0) throw error;
      // The cancellation is stored first, so if the stack has no room for `withdraw`, recovery carries it out.
      this.cancellation ??= () => () => error;
      this.withdraw(this.cancellation);
    }
  }

  private checkHandles(request: RequestMessage, form: Body): void {
    try {
      request.checkAttachments();
    } catch (error) {
      throw refusedCall(this, form, error);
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
      this.enforcement = enforceLimits(this, limits, false, () => this.timeOut());
      if (this.isDone) this.enforcement?.cancel();
    } catch (error) {
      this.cancel(() => error);
    }
  }

  /**
   * Resolves when the call is done, and keeps the thread alive until then, unless the client's sender was unref'd. Call
   * `listen` first.
   */
  done(): Promise<void> | undefined {
    if (this.isDone) return owedTurn();
    return new Promise((resolve) => {
      this.queue.await(1);
      this.resolve = resolve;
    });
  }

  /**
   * Blocks until the call is done or, with `isSentEnough`, until it is sent. This thread's async operations are served
   * meanwhile.
   */
  block({ deadline }: WaitLimits, isSentEnough = false): void {
    try {
      const isEndless = deadline === Infinity && (this.timeouts?.startBy ?? Infinity) === Infinity;
      if (isEndless && this.needsThisThread) warnOfDeadlock(this.queue);
      const wait = isSentEnough ? new SendingOf(this) : this;
      guarded(() => blockUntilDone(wait, deadline, () => this.timeOut(), 1));
    } catch (error) {
      this.cancel(() => error);
    }
  }

  /** Applies the time limits that have passed. It is for a caller that neither waits nor runs its event loop. */
  checkLimits(limits: WaitLimits): void {
    if (limits.hasExpired) this.timeOut();
    if (!this.timeouts) return;
    processAllWakeUps();
    this.timeouts.check(this);
  }

  /** Returns the result of a call that is done, or throws its error. */
  result(): unknown {
    if (this.failure) throw this.error;
    const { value } = this;
    this.value = undefined;
    return value;
  }

  /** Decodes a result, a streamed value or an error, some parts of which came by a pool's port. */
  complete(_incomplete: Incomplete, _isThrown = false): unknown {
    throw new TypeError("Only the calls of a pool can have parts that travel by a port.");
  }

  /** For a caller that will read no more: closes the handles, and a pool's ports, in all that it has not read. */
  dropUnread(): void {
    if (!this.failure) closeHandlesIn(this.value);
  }

  notifyAll(): void {
    schedule(this);
  }

  /** Ends the call if it has been answered, or is to be cancelled. It is repeated if the stack overflows part way. */
  run(): void {
    if (!this.directory.isJoined) return;
    if (this.label === 0) {
      const { arena } = this.directory.member;
      if (this.times) this.noteStart(this.times);
      const label = this.cancellation ? withdrawTicket(arena, this.unit) : arena.load(labelAddress(this.unit));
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
    this.withdraw((hasStarted) => () => timeoutError(this, hasStarted));
  }

  expireUnstarted(): void {
    const { directory, unit, stamp } = this;
    if (this.isDone || !directory.isJoined) return;
    if (this.label === 0 && directory.member.arena.compareAndSet(labelAddress(unit), stamp, 0)) this.label = stamp;
    if (this.label === stamp) this.timeOut();
  }

  /** Returns the failure of a call whose server has gone, or whose request was dropped. */
  lost(options: { cause: unknown } | undefined): Failure {
    return () => lostError(this, options);
  }

  // A pool's calls override these four.

  protected encode(form: Body, body: unknown, _isStream: boolean): RequestMessage {
    const queue = this.queue.channel as SharedChannel;
    return new RequestMessage(
      this.name,
      form,
      encoder.encode(body, undefined, undefined, queue.member.arena.shapes),
      queue,
    );
  }

  /** Called when the call has a ticket, and is about to be sent. */
  protected opened(): void {}

  /** Returns false if the request has to wait for room. */
  protected trySend(request: RequestMessage): boolean {
    return sendNow(this.queue, request, false) === SENT;
  }

  /**
   * Called when the call is done, perhaps more than once. `isStillRunning` is true if it was cancelled after its
   * handler had started.
   */
  protected ended(_isStillRunning: boolean): void {}

  protected wakeServer(): void {
    const { server } = this;
    if (server >= 0) wakeThread(this.directory.member.arena, server, this.unit);
  }

  private askForTimes(request: RequestMessage): void {
    const { timeouts } = this;
    request.flags |= RequestFlag.IsTimed;
    if (timeouts?.awaitsStart) request.flags |= RequestFlag.WakesOnStart;
    // This thread may be too busy to expire the call in time, so the server checks the limit too.
    if (timeouts?.areReal) request.startBy = timeouts.startBy - platform.now() + platform.sharedNow();
  }

  /** Reads when the call started, if it is running. */
  private noteStart(times: CallTimes): void {
    const { arena } = this.directory.member;
    const address = labelAddress(this.unit);
    if (!Number.isNaN(times.startedAt) || arena.load(address) !== ~this.stamp) return;
    const time = readTime(arena, (this.request as RequestMessage).payload, Extent.StartTime);
    // The request may be freed as soon as the call is answered, but the answer then has the time. An exchange is a
    // fence, which keeps the read above from being made later.
    if (!arena.compareAndSet(address, ~this.stamp, ~this.stamp)) return;
    if (this.timeouts?.awaitsStart) this.timeouts.started(this, localTime(time));
    times.startedAt = localTime(time);
  }

  /** Opens the call's ticket, and sends its request. */
  private static open(this: void, call: PendingCall, limits: WaitLimits): void {
    const { directory } = call;
    const request = call.request as RequestMessage;
    const { arena, heap, index, self } = directory.member;
    const ticketWord = ownerWord(Owned.AsTicket, index);
    const stamp = arena.newStamp();
    // The unit is a draft, which is freed if the stack overflows, until the call is listening and can free it itself.
    const ticket = heap.claim(self);
    const owner = ownerAddress(ticket);
    call.stamp = stamp;
    call.unit = ticket;
    request.stamp = stamp;
    request.ticket = ticket;
    directory.listen(call);
    Atomics.store(arena.words, owner, ticketWord);
    // The label follows the owner word.
    Atomics.store(arena.words, owner + 1, stamp);
    call.opened();
    if (!call.trySend(request)) call.waitForRoom(request, limits);
  }

  /** Whether only this thread could take the request. An open handle keeps the channel from being freed. */
  private get needsThisThread(): boolean {
    const { queue } = this;
    if (this.isDone || queue.isGone || !queue.channel.isHeldOnlyHere(Side.Recv)) return false;
    // A server on another thread may have taken the request, and then closed its receiver.
    return this.isQueued && (!this.isSent || queue.channel.length > 0);
  }

  private waitForRoom(request: RequestMessage, limits: WaitLimits): void {
    const sending = new Operation([new SendArm(this.queue, undefined, request.keep())]);
    this.sending = sending;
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

  private withdraw(cancellation: Cancellation): void {
    if (this.isDone) return;
    this.cancellation ??= cancellation;
    schedule(this);
    drain();
  }

  /** Works out the call's result or failure, and frees its ticket. */
  private settle(): void {
    const { label, cancellation, times } = this;
    // On a rendezvous, this is how the call may first learn that its request was taken.
    this.sending?.cancel(() => undefined);
    if (times) times.endedAt = platform.now();
    if (cancellation && (label === this.stamp || label === ~this.stamp)) this.cancelled(cancellation, label < 0);
    else if (label === NoAnswer.CauseLost) this.failure = this.lost({ cause: causeValue(CAUSE_LOST) });
    else if (!isOutcome(label)) this.failure = this.lost(undefined);
    try {
      guarded(PendingCall.collect, this);
    } catch (error) {
      if (!this.isDone) throw error;
      this.failure ??= () => error;
    }
  }

  private cancelled(cancellation: Cancellation, hasStarted: boolean): void {
    this.failure = cancellation(hasStarted);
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
    const { directory, times } = this;
    const { arena, heap } = directory.member;
    const answer: Answer = arena.get(startOf(payload) + Extent.Note);
    if (times) {
      times.startedAt = localTime(readTime(arena, payload, Extent.StartTime));
      times.endedAt = localTime(readTime(arena, payload, Extent.EndTime));
    }
    const value = openAnswer(directory, payload);
    switch (answer) {
      case Answer.Result:
        this.value = value;
        return;
      case Answer.ExternalResult:
        this.value = this.complete(value as Incomplete);
        return;
      case Answer.Thrown:
        this.failure = () => value;
        return;
      case Answer.ExternalThrown: {
        const error = this.complete(value as Incomplete, true);
        this.failure = () => error;
        return;
      }
      case Answer.Misuse:
        this.failure = () => new TypeError(value as string);
        return;
      case Answer.Lost:
        this.failure = this.lost(value === undefined ? undefined : { cause: causeValue(value as Cause) });
        return;
      case Answer.Expired:
        this.failure = () => timeoutError(this, false);
        return;
      case Answer.NoMemory:
        this.failure = () => heap.exhausted();
    }
  }

  /**
   * Stops the timers and listeners of a call that is done, and resumes whoever awaits it. Each step is safe to repeat.
   */
  private release(): void {
    const { resolve } = this;
    this.enforcement?.cancel();
    this.enforcement = undefined;
    this.timeouts?.cancel();
    if (this.isListening) countAsyncWait(-1);
    this.isListening = false;
    if (resolve) {
      const turn = owedTurn();
      if (turn) void turn.then(resolve);
      else resolve();
      this.resolve = undefined;
      this.queue.await(-1);
    }
    this.ended(this.label === ~this.stamp);
  }
}

/** The part of a call's wait that lasts until its request is in the queue. */
class SendingOf {
  private readonly call: PendingCall;

  constructor(call: PendingCall) {
    this.call = call;
  }

  get isDone(): boolean {
    return this.call.isDone || this.call.isSent;
  }
}

const localTime = (sharedTime: number): number => sharedTime - platform.sharedNow() + platform.now();
