/** How a server receives. It says that it is taking, so that the request is not watched for garbage collection. */
import { servers } from "../channels/reply.js";
import { PushArm, type PushListener, PushReceiver } from "../drivers/push-receiver.js";
import type { Operation } from "../waiting/operation.js";
import type { Receivable, RecvEndpoint } from "../waiting/receiver.js";
import { countSupervisedWait } from "../waiting/schedule.js";
import { Status } from "../waiting/wait-queue.js";

/** A receiver, as a server uses it. */
export class RequestSource implements Receivable {
  private readonly endpoint: RecvEndpoint;

  constructor(endpoint: RecvEndpoint) {
    this.endpoint = endpoint;
  }

  get isClosed(): boolean {
    return this.endpoint.isClosed;
  }

  open(): void {
    this.endpoint.open();
  }

  take(maySpin: boolean): unknown {
    servers.isTaking = true;
    try {
      return this.endpoint.take(maySpin);
    } finally {
      servers.isTaking = false;
    }
  }

  operation(miss: unknown): Operation {
    return this.endpoint.operation(miss);
  }
}

class RequestArm extends PushArm {
  readonly isSupervised: boolean;
  private readonly supervision: Supervision | undefined;

  constructor(endpoint: RecvEndpoint, supervision: Supervision | undefined) {
    super(endpoint);
    this.supervision = supervision;
    this.isSupervised = supervision !== undefined;
  }

  override attempt(): Status {
    return this.supervision?.mayTake() === false ? Status.Busy : super.attempt();
  }

  override stay(): boolean {
    this.supervision?.waits();
    return super.stay();
  }

  protected override step(): unknown {
    servers.isTaking = true;
    try {
      return super.step();
    } finally {
      servers.isTaking = false;
    }
  }

  override enter(): void {
    if (this.isSupervised) countSupervisedWait(1);
    super.enter();
  }

  override exit(): void {
    super.exit();
    if (this.isSupervised) countSupervisedWait(-1);
  }
}

/**
 * What a pool adds to a server's wait. The pool looks out for deaths and repeats a wake-up that went unused, so the
 * server needs no timer. It may also give an idle server a call directly.
 */
export interface Supervision {
  /** Called before each attempt of a receive that waits. It returns false if a call is on its way directly. */
  mayTake(): boolean;
  /** Called when such an attempt has found nothing. */
  waits(): void;
}

/** Receives for an async server. */
export class RequestReceiver extends PushReceiver {
  supervision: Supervision | undefined = undefined;

  constructor(endpoint: RecvEndpoint, server: PushListener) {
    super(new RequestSource(endpoint), () => new RequestArm(endpoint, this.supervision), server);
  }
}
