/** A pool's calls, as its supervisor sees them: it counts them, passes on their external parts, and can fail them. */
import { explain } from "../calls/failures.js";
import { IncomingCall } from "../calls/incoming-call.js";
import { LEFT } from "../calls/stream-reader.js";
import { isMessage } from "../channels/channel.js";
import type { SharedChannel } from "../channels/shared.js";
import { idOf } from "../platform/node-lifetimes.js";
import { redeemRequest } from "./hand-over.js";
import { type ChannelError, DisconnectedError } from "../errors.js";
import type { RecvEndpoint } from "../waiting/receiver.js";
import { type Parts, discard } from "./external.js";
import { OpenCalls } from "./open-calls.js";
import type { Load } from "./policy/state.js";
import type { CallOwner, PoolCall } from "./pool-call.js";
import { Runaways } from "./runaways.js";
import type { SupervisedThread } from "./supervised-thread.js";

/** A supervisor, as its calls see it. No method runs any of the program's code. */
export interface CallListener {
  /** The threads that have not exited, by their `threadId`. */
  readonly threads: ReadonlyMap<unknown, SupervisedThread>;
  /** `calls` is how many are queued or running now. */
  onCallOpened(calls: number): void;
  onRunaway(): void;
  onLastCallEnded(): void;
}

export class CallTracker implements CallOwner {
  readonly open = new OpenCalls();
  readonly runaways = new Runaways();
  completed = 0;
  failed = 0;
  private readonly queue: RecvEndpoint;
  private readonly listener: CallListener;
  /** The most and the fewest calls since the last `measure`. */
  private most = 0;
  private fewest = 0;

  constructor(queue: RecvEndpoint, listener: CallListener) {
    this.queue = queue;
    this.listener = listener;
  }

  /** How many calls are queued or running. It may include runaways that have ended since their last sweep. */
  get length(): number {
    return this.open.length + this.runaways.length;
  }

  // For the calls.

  callOpened(call: PoolCall): void {
    this.open.add(call);
    const { length } = this;
    if (length > this.most) this.most = length;
    this.listener.onCallOpened(length);
  }

  callEnded(call: PoolCall, isStillRunning: boolean): void {
    if (!this.open.remove(call)) return;
    if (call.failure === undefined || call.failure === LEFT) this.completed++;
    else this.failed++;
    if (isStillRunning) {
      this.runaways.add(call);
      this.listener.onRunaway();
    }
    const { length } = this;
    if (length < this.fewest) this.fewest = length;
    if (this.open.length === 0) this.listener.onLastCallEnded();
  }

  reserveIdleThread(): SupervisedThread | undefined {
    const { threads } = (this.queue.channel as SharedChannel).member;
    for (const thread of this.listener.threads.values()) {
      if (!thread.hasNoCall) continue;
      // An earlier call that is still queued must not be overtaken. Counting those is slow while many calls wait on a
      // thread for their parts, so it is done only once a thread has no call.
      if (this.open.queued > 1) return undefined;
      // Buffers that have been posted cannot be taken back, so the call would wait for a busy thread, or die with it.
      if (!thread.isAsleep) continue;
      // A thread that has ended leaves the table at once, but this one may be blocked and have had no event of it.
      if (threads.has(idOf(thread.threadId)) && thread.reserve()) return thread;
    }
    return undefined;
  }

  post(threadId: number, parts: Parts): void {
    this.listener.threads.get(threadId)?.post(parts, parts.transfer);
  }

  readPorts(): void {
    for (const thread of this.listener.threads.values()) thread.readPort();
  }

  whyKilled(threadId: unknown): ChannelError | undefined {
    return this.listener.threads.get(threadId)?.whyKilled;
  }

  // For the supervisor.

  /** Counts the calls, and starts a new period for the most and the fewest. */
  measure(): Omit<Load, "busy" | "runaways"> {
    const { length: calls, most, fewest } = this;
    this.most = calls;
    this.fewest = calls;
    const isQueueEmpty = this.queue.channel.length === 0;
    return { calls, mostCalls: most, fewestCalls: Math.min(fewest, calls), queued: this.open.queued, isQueueEmpty };
  }

  /** Gives a call the parts that its thread has posted. */
  deliver(parts: Parts): void {
    const call = this.open.withKey(parts.key);
    if (!call) return discard(parts);
    call.received ??= [];
    call.received.push(parts);
  }

  /** Fails the calls that a killed thread has taken, since a thread in native code may not end for a long time. */
  failTakenBy(threadId: number, cause: ChannelError): void {
    for (const call of this.open.newestFirst()) if (call.threadId === threadId) call.cancel(call.lost({ cause }));
  }

  /** Fails the call that was on its way to a thread which has exited, if there was one. */
  failHandedTo({ handedOver }: SupervisedThread, cause: ChannelError): void {
    const { member } = this.queue.channel as SharedChannel;
    if (!handedOver || !redeemRequest(member, handedOver.request)) return;
    const call = this.open.withKey(handedOver.key);
    call?.cancel(call.lost({ cause }));
    member.payloads.free(handedOver.request.unit);
  }

  failAll(cause: ChannelError): void {
    const neverRan = (): Error => new DisconnectedError(`The call never ran.${explain(cause)}`, { cause });
    for (const call of this.open.newestFirst()) call.cancel(call.isQueued ? neverRan : call.lost({ cause }));
    this.refuseQueued(cause);
  }

  /** Takes the calls that are queued, as a server would, and fails each with `error`. That closes their handles. */
  refuseQueued(error: unknown): void {
    for (let step = this.queue.take(false); isMessage(step); step = this.queue.take(false)) {
      new IncomingCall(step).fail(error);
    }
    // Some calls remain if the queue is a rendezvous, or if the attempt was busy.
    if (this.open.queued === 0) return;
    for (const call of this.open.newestFirst()) if (call.isQueued && call.threadId < 0) call.cancel(() => error);
  }
}
