/** An arm that waits for a condition on a channel's handles, such as its disconnection. It takes nothing. */
import { Topic } from "../shared/header.js";
import { Arm } from "./arm.js";
import { type Endpoint, State } from "./endpoint.js";
import type { Line } from "./line.js";

export class ChangeArm extends Arm {
  declare readonly endpoint: Endpoint;
  private readonly holds: () => boolean;
  private readonly isUse: boolean;

  /** One that is not a use of its handle lets that be garbage collected, and lasts until the handle is gone. */
  constructor(endpoint: Endpoint, holds: () => boolean, isUse = true) {
    super(endpoint);
    this.holds = holds;
    this.isUse = isUse;
  }

  override get home(): Line {
    return this.endpoint.channel.lines[Topic.Change];
  }

  attempt(): boolean {
    return this.holds();
  }

  looksReady(): boolean {
    return this.holds();
  }

  /** A oneshot end that has done its job disconnects its channel, which is what this arm waits for. */
  override interrupt(error: Error): void {
    if (this.endpoint.state === State.Used && !this.operation.isDone) this.operation.finish(this);
    else if (this.isUse || this.endpoint.isIdle) super.interrupt(error);
  }

  override enter(): void {
    super.enter();
    if (this.isUse) this.endpoint.use();
  }

  override exit(): void {
    if (this.isUse) this.endpoint.unuse();
  }
}

export const disconnectionArm = (endpoint: Endpoint, isUse = true): ChangeArm =>
  new ChangeArm(endpoint, () => endpoint.channel.isDisconnected, isUse);
