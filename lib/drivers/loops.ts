/** Receiving in a loop. These are written by hand, because a generator costs more than the message does. */
import { isMessage } from "../channels/channel.js";
import { ChannelError } from "../errors.js";
import type { Arm } from "../waiting/arm.js";
import type { Operation } from "../waiting/operation.js";
import type { RecvArm, RecvSource } from "../waiting/receiver.js";
import { awaitOperation } from "./async.js";
import { block } from "./blocking.js";
import { type BlockingWait, WaitLimits, type Wait } from "./wait-limits.js";
import { paced, pacedRejection } from "./pace.js";
import { recvOperation } from "./receive.js";

/** Written with `value` first: V8 knows that form for its own, and skips looking for a `then` on it. */
type Step = IteratorResult<unknown, undefined>;

const finished = (): Step => ({ value: undefined, done: true });

/** A disconnection ends a loop, but one with a cause throws: a cut-off stream must not look complete. */
function stepOf(arm: Arm): Step {
  return arm.ok || (arm as RecvArm).cause ? { value: arm.result(), done: false } : finished();
}

export class BlockingLoop implements IterableIterator<unknown> {
  private readonly source: RecvSource;
  /** Keeps the handle from being garbage collected between two messages. */
  readonly owner: object;
  /** It applies anew to each message. */
  private readonly wait: BlockingWait | undefined;

  constructor(source: RecvSource, owner: object, wait?: BlockingWait) {
    source.open();
    WaitLimits.ofBlocking(wait);
    this.source = source;
    this.owner = owner;
    this.wait = wait;
  }

  next(): Step {
    const { source } = this;
    if (source.isClosed) return finished();
    const limits = WaitLimits.ofBlocking(this.wait);
    const value = source.take(limits.hasTime);
    return isMessage(value) ? { value, done: false } : stepOf(block(recvOperation(source, value), limits));
  }

  [Symbol.iterator](): this {
    return this;
  }
}

export class AsyncLoop implements AsyncIterableIterator<unknown> {
  private readonly source: RecvSource;
  /** Keeps the handle from being garbage collected between two messages. */
  readonly owner: object | undefined;
  /** It applies anew to each message. */
  private readonly wait: Wait | undefined;
  private readonly waiting: Operation[] = [];
  private hasReturned = false;

  constructor(source: RecvSource, owner?: object, wait?: Wait) {
    source.open();
    this.source = source;
    this.owner = owner;
    this.wait = wait;
  }

  next(): Promise<Step> {
    const { source } = this;
    try {
      if (this.hasReturned || source.isClosed) return paced(finished());
      const limits = WaitLimits.of(this.wait);
      const value = source.take(limits.hasTime);
      if (isMessage(value)) return paced({ value, done: false });
      const operation = recvOperation(source, value);
      this.waiting.push(operation);
      return awaitOperation(operation, limits, this.read);
    } catch (error) {
      return pacedRejection(error);
    }
  }

  /** Leaves the handle open, and cancels a `next` that is waiting so that it takes no message. */
  return(): Promise<Step> {
    this.hasReturned = true;
    for (const operation of [...this.waiting].reverse()) {
      operation.cancel(() => new ChannelError("ERR_CHANNEL_HANDLE_CLOSED", "The loop has ended."));
    }
    return Promise.resolve(finished());
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  private readonly read = (operation: Operation): Step => {
    const { waiting } = this;
    if (waiting.at(-1) === operation) waiting.pop();
    else waiting.splice(waiting.indexOf(operation), 1);
    try {
      return stepOf(operation.outcome());
    } catch (error) {
      if (error instanceof ChannelError && error.code === "ERR_CHANNEL_HANDLE_CLOSED") return finished();
      throw error;
    }
  };
}
