/** A part of a value that cannot cross threads. It gathers its path while the encoder unwinds, so success pays nothing. */
import { ChannelError } from "../errors.js";

const SHOWN_STEPS = 20;

export class Refusal extends Error {
  private readonly steps: string[] = [];

  /** Adds a step to the path of `error` if it is a refusal. Returns `error`, to be thrown on. */
  static within(error: unknown, step: string): unknown {
    if (error instanceof Refusal) error.steps.unshift(step);
    return error;
  }

  toChannelError(): ChannelError {
    const path = this.steps.length > SHOWN_STEPS ? ["…", ...this.steps.slice(-SHOWN_STEPS)] : this.steps;
    return new ChannelError(
      "ERR_CHANNEL_ENCODE",
      `value${path.join("")} is ${this.message}, which cannot cross threads. Send plain data, or use a local channel.`,
    );
  }
}

export function propertyStep(key: string): string {
  if (/^[A-Za-z_$][\w$]*$/.test(key)) return `.${key}`;
  return /^\d+$/.test(key) ? `[${key}]` : `[${JSON.stringify(key)}]`;
}
