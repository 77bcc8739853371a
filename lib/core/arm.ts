/** One of the things that an operation waits for. An operation with several is a select. */
import type { Outcome, Ticket } from "../shared/ticket.js";
import type { Urge } from "./channel.js";
import type { Endpoint } from "./endpoint.js";
import { type Line, Waiter } from "./line.js";
import type { Operation } from "./operation.js";

export abstract class Arm extends Waiter {
  operation!: Operation;
  /** The handle that it works through, if any. */
  readonly endpoint: Endpoint | undefined;
  /** Once it has happened: false if that was by disconnection. */
  ok = true;
  value: unknown = undefined;
  /** Which of a select's arms it is. */
  key: string | number = 0;

  constructor(endpoint: Endpoint | undefined) {
    super();
    this.endpoint = endpoint;
  }

  /** The line in which it waits, if it waits for a channel. */
  get home(): Line | undefined {
    return undefined;
  }

  /** When it will be ready, if it waits for a time. */
  get dueAt(): number {
    return Infinity;
  }

  /** Happens if it can. The operation has no open ticket meanwhile. */
  abstract attempt(urge: Urge): boolean;

  /** Whether `attempt` is worth withdrawing the operation's offers for. */
  abstract looksReady(): boolean;

  /** Like `attempt`, for a new operation, which must not pass those that are waiting. */
  attemptFirst(urge: Urge): boolean {
    return this.attempt(urge);
  }

  /** Starts to wait. */
  enter(): void {
    this.home?.add(this);
  }

  /** Ends what `enter` began, apart from leaving the line. */
  exit(): void {}

  /** Takes down its offer, if it has one. True if `outcome` says that a peer took it up. */
  retract(_ticket: Ticket, _outcome: Outcome | undefined): boolean {
    return false;
  }

  /** It has happened, and the operation is over. */
  won(): void {}

  /** What a lone arm that has happened gives its caller. */
  result(): unknown {
    return this.value;
  }

  /** Adds what the caller needs to know to the error of a lone arm. */
  annotate<E extends Error>(error: E): E {
    return error;
  }

  /** Its handle was closed. */
  interrupt(error: Error): void {
    this.operation.cancel(error);
  }

  override drop(): void {
    this.operation.drop();
  }

  serve(): boolean {
    this.operation.attempt(this, this.operation.urge);
    return this.line === undefined;
  }
}

export const resultOf = (arm: Arm): unknown => arm.result();
