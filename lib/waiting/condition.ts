/** The arm that waits for a channel's disconnection. It takes no message. */
import { Change } from "../channels/channel.js";
import { opposite } from "../protocols/header.js";
import { Arm } from "./arm.js";
import { type Endpoint, State } from "./endpoint.js";
import { RankedQueue } from "./ranked-queue.js";
import { Status } from "./wait-queue.js";

export class DisconnectionArm extends Arm {
  declare readonly endpoint: Endpoint;
  private readonly isUse: boolean;

  /**
   * If `isUse` is false, the arm does not count as a use of the handle. The handle can then be garbage collected, and
   * the arm waits until its slot is released.
   */
  constructor(endpoint: Endpoint, isUse = true) {
    super(endpoint, RankedQueue.of(endpoint.channel, Change.Handles));
    this.isUse = isUse;
  }

  override get needsThisThread(): boolean {
    const { channel, side } = this.endpoint;
    return channel.isHeldOnlyHere(opposite(side));
  }

  looksReady(): boolean {
    return this.endpoint.channel.isDisconnected;
  }

  attempt(): Status {
    return this.looksReady() ? Status.Done : Status.Blocked;
  }

  /** A oneshot handle that closes after use disconnects its channel, which is what this arm waits for. */
  override interrupt(): void {
    if (this.endpoint.state === State.Used && !this.operation.isDone) this.operation.finish(this);
    else if (this.isUse || this.endpoint.isIdle) super.interrupt();
  }

  override enter(): void {
    if (this.isUse) this.endpoint.use();
    super.enter();
  }

  override exit(): void {
    super.exit();
    if (this.isUse) this.endpoint.release();
  }
}
