/**
 * Receiving for a listener that must get each message in the step that takes it, such as a server of calls.
 *
 * An ordinary async receive can take a message while its thread is blocked in another call. The message would then be
 * stuck on that thread, although another one may be idle.
 */
import { isMessage } from "../channels/channel.js";
import type { Arm } from "../waiting/arm.js";
import { Operation } from "../waiting/operation.js";
import { type Receivable, RecvArm } from "../waiting/receiver.js";
import { canRunNext, fromEmptyStack, runNext } from "../waiting/schedule.js";
import { Status } from "../waiting/wait-queue.js";
import { startWaiting } from "./async.js";
import { owedTurn } from "./pace.js";

const NEXT_MICROTASK = Promise.resolve();

/**
 * If a message is ready while the program's code is on the stack, such an arm ends without taking it. Leaving the wait
 * queue passes the wake-up on to another thread, and lets this thread's other receives go ahead.
 */
export interface DecliningArm extends Arm {
  readonly hasDeclined: boolean;
}

export class PushArm extends RecvArm implements DecliningArm {
  hasDeclined = false;

  override get acceptsPeers(): boolean {
    return false;
  }

  override attempt(): Status {
    if (canRunNext) return super.attempt();
    this.hasDeclined = this.looksReady();
    return this.hasDeclined ? Status.Done : Status.Blocked;
  }

  override won(): void {
    if (!this.hasDeclined) super.won();
  }
}

/** Its methods are called from an empty stack, and must not throw. */
export interface PushListener {
  received(message: unknown): void;
  /** Gets the error that `recv` would reject with. */
  receiveFailed(error: unknown): void;
}

/** On a rendezvous it posts no offer, so a `trySend` does not see it as a waiting receiver. */
export class PushReceiver {
  private readonly source: Receivable;
  private readonly listener: PushListener;
  private readonly newArm: () => DecliningArm;
  private operation: Operation | undefined = undefined;
  private isClosed = false;

  constructor(source: Receivable, newArm: () => DecliningArm, listener: PushListener) {
    this.newArm = newArm;
    this.source = source;
    this.listener = listener;
  }

  /** Waits for one message, and gives it to the listener straight after taking it, but never during this call. */
  receive(): void {
    void (owedTurn() ?? NEXT_MICROTASK).then(this.begin);
  }

  /** After this call nothing is taken, and the listener is not called. */
  close(): void {
    this.isClosed = true;
    this.cancel();
  }

  /** Whether a receive is waiting for a wake-up. */
  get isWaiting(): boolean {
    return this.operation?.isDone === false;
  }

  /** Ends a receive that is waiting, without telling the listener. */
  cancel(): void {
    const { operation } = this;
    this.operation = undefined;
    operation?.cancel(() => undefined);
  }

  private readonly begin = (): void => {
    if (this.isClosed) return;
    const { source, listener } = this;
    let step: unknown;
    try {
      step = source.take(true);
    } catch (error) {
      return listener.receiveFailed(error);
    }
    if (isMessage(step)) return listener.received(step);
    this.operation = new Operation([this.newArm()], step);
    this.operation.whenDone(this.ended);
    fromEmptyStack(this.wait);
  };

  private readonly wait = (): void => {
    const operation = this.operation as Operation;
    if (operation.start() !== Status.Done) startWaiting(operation);
  };

  private readonly ended = (): void => {
    if (canRunNext) runNext(this.deliver);
    else void NEXT_MICROTASK.then(this.deliver);
  };

  private readonly deliver = (): void => {
    const { operation } = this;
    if (!operation?.isDone) return;
    this.operation = undefined;
    if ((operation.first as DecliningArm).hasDeclined) return this.receive();
    let message: unknown;
    try {
      message = operation.outcome().result();
    } catch (error) {
      return this.listener.receiveFailed(error);
    }
    this.listener.received(message);
  };
}
