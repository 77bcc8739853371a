/** The errors with which a call fails for its caller. Each names the call, and says how far it had got. */
import { type Channel, nameOf } from "../channels/channel.js";
import { ChannelError, DisconnectedError, TimeoutError, describe } from "../errors.js";
import type { Body } from "../protocols/call.js";

/** A call, as its errors describe it. */
export interface Described {
  readonly name: string;
  readonly channel: Channel;
  /** Whether the request has got into the queue. */
  readonly isSent: boolean;
}

function subjectOf({ name, channel }: Described): string {
  const where = nameOf(channel);
  return `The call of ${describe(name)}${where && ` on${where}`}`;
}

export function timeoutError(call: Described, hasStarted: boolean): TimeoutError {
  let fate = "waiting for room, and will never run";
  if (call.isSent) fate = "before it started, and is cancelled. It will never run";
  if (hasStarted) fate = "after it had started, and is cancelled. Its handler may still be running";
  return new TimeoutError(`${subjectOf(call)} timed out ${fate}.`);
}

/** The error of a call whose server has gone, or whose request was dropped. */
export function lostError(call: Described, options: { cause: unknown } | undefined): DisconnectedError {
  const fate = call.isSent ? "lost its server before it was answered" : "was not sent: the channel is disconnected";
  return new DisconnectedError(`${subjectOf(call)} ${fate}.${options ? explain(options.cause) : ""}`, options);
}

const MOST_CAUSES = 8;
const LONGEST_REASON = 200;

/** Points to `cause`, and ends with the message of the root cause, because many servers log only an error's message. */
export function explain(cause: unknown): string {
  let reason = "";
  let link = cause;
  for (let depth = 0; depth < MOST_CAUSES && link !== undefined; depth++) {
    // Only data properties are read, so that none of the program's code runs.
    const message = typeof link === "string" ? link : ownValue(link, "message");
    if (typeof message === "string" && message !== "") reason = message;
    link = ownValue(link, "cause");
  }
  return reason === "" ? " See `cause` for why." : ` See \`cause\` for why: ${reason.slice(0, LONGEST_REASON)}`;
}

const ownValue = (object: unknown, key: string): unknown => Object.getOwnPropertyDescriptor(Object(object), key)?.value;

/** For each `Body`: what to call it at the start of a path. */
const ROOTS = ["value.args", "value.args[0]", "value"];

/** The codes with which the encoder refuses a value, or a handle refuses to move. */
const REFUSALS = ["ERR_CHANNEL_ENCODE", "ERR_CHANNEL_LIMIT", "ERR_CHANNEL_HANDLE_CLOSED", "ERR_CHANNEL_UNSUPPORTED"];

/** Adds the call to an error that refuses its arguments, and returns any other error as it is. */
export function refusedCall(call: Described, form: Body, error: unknown): unknown {
  if (!(error instanceof ChannelError) || !REFUSALS.includes(error.code)) return error;
  const where = nameOf(call.channel);
  const reason = error.message.replace(/^value/, ROOTS[form]);
  const outcome = where && ` Nothing was sent on${where}.`;
  return new ChannelError(error.code, `The call of ${describe(call.name)} was refused: ${reason}${outcome}`);
}

export const closedError = ({ channel }: { readonly channel: Channel }): ChannelError =>
  new ChannelError(
    "ERR_CHANNEL_HANDLE_CLOSED",
    `The client or pool${nameOf(channel)} was closed, and takes no more calls.`,
  );
