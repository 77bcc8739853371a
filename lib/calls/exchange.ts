/** A client's side of one call: the steps that do not wait, which both kinds of client share. */
import { nameOf } from "../channels/channel.js";
import { ChannelError, DisconnectedError, TimeoutError, describe } from "../errors.js";
import { makePair } from "../handles/create.js";
import { HandleKind } from "../handles/kind.js";
import type { AsyncRx, Rx } from "../handles/receivers.js";
import { ENDPOINT, type Resource } from "../handles/resource.js";
import type { Wait } from "../drivers/wait-limits.js";
import { Flavor } from "../protocols/header.js";
import { MAX_NAME_LENGTH } from "../protocols/lifecycle.js";
import { type Reply, type Request, STREAM_CAPACITY } from "./protocol.js";
import { Span } from "./span.js";

const UNNAMED = { local: false, name: "" };

/** Gives a client's queue, unless the client is closed. */
export function opened<Q extends Resource>(queue: Q): Q {
  const { isClosed, channel } = queue[ENDPOINT];
  if (!isClosed) return queue;
  throw new ChannelError(
    "ERR_CHANNEL_HANDLE_CLOSED",
    `The client or pool${nameOf(channel)} was closed, and takes no more calls.`,
  );
}

export class Exchange {
  readonly replies: AsyncRx<Reply>;
  readonly span: Span | undefined;
  /** Whether the request got into the queue. */
  isSent = false;
  readonly #queue: Resource;
  readonly #name: string;
  readonly #args: readonly unknown[];
  readonly #reply: Request["reply"];
  /** The handle that was made from `replies`, if any. */
  #derived: AsyncRx<Reply> | Rx<Reply> | undefined;
  /** What ended the span of a stream. */
  #overrun: { readonly error: unknown } | undefined;

  constructor(queue: Resource, method: "call" | "stream", name: unknown, args: unknown, wait: Wait | undefined) {
    if (typeof name !== "string") throw new TypeError(`${method} takes a handler's name, not ${describe(name)}.`);
    if (!Array.isArray(args)) throw new TypeError(`${method} takes an array of arguments, not ${describe(args)}.`);
    // A handle can travel only within one memory, and the queue's need not be this thread's own.
    const { directory } = opened(queue)[ENDPOINT].shared();
    const ends =
      method === "call"
        ? makePair(1, Flavor.Oneshot, HandleKind.OneshotTx, UNNAMED, directory)
        : makePair(
            STREAM_CAPACITY,
            Flavor.Queue,
            HandleKind.AsyncTx,
            { local: false, name: `stream ${describe(name)}`.slice(0, MAX_NAME_LENGTH) },
            directory,
          );
    this.#queue = queue;
    this.#name = name;
    this.#args = args;
    this.#reply = ends[0] as Request["reply"];
    this.replies = ends[1] as AsyncRx<Reply>;
    this.span = wait === undefined ? undefined : new Span(wait, () => this.close());
  }

  /** It is not kept, or V8 would come to allocate it among the old objects, at a great cost to collections. */
  get request(): Request {
    return { name: this.#name, args: this.#args, reply: this.#reply };
  }

  /** Moves `replies` into a blocking handle. */
  blockingReplies(): Rx<Reply> {
    return (this.#derived = this.replies.intoBlocking());
  }

  /** Cancels a stream when its span ends, even while nobody is reading, unless the server has finished it by then. */
  enforceSpan(): void {
    if (!this.span) return;
    this.#derived = this.replies.clone().unref();
    this.#derived.disconnected(this.span.rest).catch((error: unknown) => {
      this.#overrun = { error };
      this.close();
    });
  }

  /** Cancels the call, if it has not ended. Replies that nobody has read are dropped, which closes their handles. */
  close(): void {
    if (!this.isSent) this.#reply.close();
    this.replies.close();
    this.#derived?.close();
    this.span?.end();
  }

  /**
   * Turns an error of one of the two channels into one about the call. Call it in the async function that the caller
   * awaits: V8 then adds the caller's frames to the stack.
   */
  failure(caught: unknown): unknown {
    if (this.span?.isAborted) return this.span.abortReason;
    const error = this.#overrun ? this.#overrun.error : caught;
    const channel = nameOf(this.#queue[ENDPOINT].channel);
    const call = `The call of ${describe(this.#name)}${channel && ` on${channel}`}`;
    if (error instanceof TimeoutError) {
      const fate = this.isSent ? "and is cancelled. It may have run" : "waiting for room, and will never run";
      return new TimeoutError(`${call} timed out ${fate}.`);
    }
    if (!(error instanceof DisconnectedError)) return error;
    const fate = this.isSent ? "lost its server before it was answered" : "was not sent: the channel is disconnected";
    if (!("cause" in error)) return new DisconnectedError(`${call} ${fate}.`);
    return new DisconnectedError(`${call} ${fate}. See \`cause\` for why.`, { cause: error.cause });
  }
}

export function resultOf(reply: Reply): unknown {
  if ("result" in reply) return reply.result;
  if ("done" in reply) return undefined;
  throw "error" in reply ? reply.error : new TypeError(reply.misuse);
}
