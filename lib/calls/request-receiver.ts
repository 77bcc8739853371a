/** How a server receives. It says that it is taking, so that the request is not watched for garbage collection. */
import { servers } from "../channels/reply.js";
import { PushArm, type PushListener, PushReceiver } from "../drivers/push-receiver.js";
import type { Operation } from "../waiting/operation.js";
import type { Receivable, RecvEndpoint } from "../waiting/receiver.js";
import { countSupervisedWait } from "../waiting/schedule.js";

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

  constructor(endpoint: RecvEndpoint, isSupervised: boolean) {
    super(endpoint);
    this.isSupervised = isSupervised;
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

export interface RequestListener extends PushListener {
  /**
   * Whether another thread looks out for deaths, and repeats a wake-up that went unused, as a pool does for its threads.
   * The server then has no timer while it waits.
   */
  readonly isSupervised: boolean;
}

/** Receives for an async server. */
export class RequestReceiver extends PushReceiver {
  private readonly server: RequestListener;

  constructor(endpoint: RecvEndpoint, server: RequestListener) {
    super(endpoint, server, new RequestSource(endpoint));
    this.server = server;
  }

  protected override newArm(): PushArm {
    return new RequestArm(this.endpoint, this.server.isSupervised);
  }
}
