/**
 * A server's side of one call, written once for both kinds of server. Its steps are a generator that yields each
 * promise which it has to wait for. An async server awaits those. A blocking one never meets any of its own making.
 */
import { isThenable } from "../drivers/wait-limits.js";
import { DisconnectedError, describe, summarize } from "../errors.js";
import { OneshotTx } from "../handles/oneshot-tx.js";
import { AsyncTx, type Tx } from "../handles/senders.js";
import { Cancellation, Context } from "./cancellation.js";
import { closeHandlesIn } from "./carried.js";
import type { Reply, Request } from "./protocol.js";

export type Steps<R = void> = Generator<PromiseLike<unknown>, R, unknown>;

type Stream = Iterator<unknown> | AsyncIterator<unknown>;

/** The request does not fit the handlers. */
class Misuse extends Error {}

const isStream = (value: unknown): value is Stream =>
  typeof value === "object" &&
  typeof (value as Partial<Stream> | null)?.next === "function" &&
  (Symbol.iterator in (value as Stream) || Symbol.asyncIterator in (value as Stream));

const isAsyncFunction = (handler: object): boolean => /^Async/.test(String(Reflect.get(handler, Symbol.toStringTag)));

const namesIn = (handlers: object): string => summarize(Object.keys(handlers).join(", ")) || "none";

function checkRequest(message: unknown): Request {
  const { reply } = Object(message) as Partial<Request>;
  if (reply instanceof OneshotTx || reply instanceof AsyncTx) return message as Request;
  closeHandlesIn(message);
  throw new TypeError(`serve received ${describe(message)}, which is not a call. Send calls with connect(tx).`);
}

export class Job {
  readonly #name: string;
  readonly #args: readonly unknown[];
  readonly #reply: OneshotTx<Reply> | AsyncTx<Reply> | Tx<Reply>;
  readonly #isBlocking: boolean;
  readonly #cancellation: Cancellation;

  constructor(message: unknown, isBlocking: boolean) {
    const { name, args, reply } = checkRequest(message);
    this.#name = name;
    this.#args = args;
    this.#reply = isBlocking && reply instanceof AsyncTx ? reply.intoBlocking() : reply;
    this.#isBlocking = isBlocking;
    this.#cancellation = new Cancellation(this.#reply, !isBlocking);
  }

  /** Never throws: whatever goes wrong fails this call alone. */
  *steps(handlers: object): Steps {
    try {
      this.#throwIfCancelled();
      let result = this.#start(handlers);
      if (isThenable(result)) result = yield* this.#settle(result);
      const reply = this.#reply instanceof OneshotTx ? this.#replyWith(result) : yield* this.#stream(result);
      this.#cancellation.stopWatching();
      yield* this.#send(reply);
      this.#reply.close();
    } catch (error) {
      yield* this.failure(error);
    }
  }

  /** The steps that end the call with `error`. No handler owns the handles in its arguments any more. */
  *failure(error: unknown): Steps {
    closeHandlesIn(this.#args);
    yield* this.#report(error);
    this.#reply.close();
  }

  #start(handlers: object): unknown {
    const isOwn = Object.prototype.propertyIsEnumerable.call(handlers, this.#name);
    const handler: unknown = isOwn ? Reflect.get(handlers, this.#name) : undefined;
    if (typeof handler !== "function")
      throw this.#misuse(`is not the name of a handler. There are: ${namesIn(handlers)}.`);
    // Otherwise it would run as far as its first `await`, and no further.
    if (this.#isBlocking && isAsyncFunction(handler)) throw this.#tooAsync();
    return Reflect.apply(handler, new Context(this.#cancellation), this.#args);
  }

  #replyWith(result: unknown): Reply {
    if (isStream(result)) throw this.#misuse("is a generator. Use stream(), not call().");
    return { result };
  }

  *#stream(stream: unknown): Steps<Reply> {
    if (!isStream(stream)) {
      closeHandlesIn(stream);
      throw this.#misuse("is not a generator. Use call(), not stream().");
    }
    for (;;) {
      const step = (yield* this.#settle(stream.next())) as IteratorResult<unknown, unknown>;
      if (step.done) {
        closeHandlesIn(step.value);
        return { done: true };
      }
      try {
        yield* this.#send({ result: step.value });
        this.#throwIfCancelled();
      } catch (error) {
        yield* this.#settle(stream.return?.());
        throw error;
      }
    }
  }

  *#report(error: unknown): Steps {
    if (this.#cancellation.hasHappened) return closeHandlesIn(error);
    this.#cancellation.stopWatching();
    try {
      yield* this.#send(error instanceof Misuse ? { misuse: error.message } : { error });
    } catch (cause) {
      try {
        yield* this.#send({ error: new Error(summarize(error), { cause }) });
      } catch {
        // The caller has gone, or no memory is left. Closing the reply still settles the call.
      }
    }
  }

  /** A reply that cannot be sent takes its handles with it. */
  *#send(reply: Reply): Steps {
    try {
      const sent = this.#reply.send(reply);
      if (sent) yield sent;
    } catch (error) {
      if (error instanceof DisconnectedError) this.#cancellation.cancel();
      closeHandlesIn(reply);
      throw error;
    }
  }

  *#settle(value: unknown): Steps<unknown> {
    if (!isThenable(value)) return value;
    if (!this.#isBlocking) return yield value;
    Promise.resolve(value).then(closeHandlesIn, closeHandlesIn);
    throw this.#tooAsync();
  }

  #throwIfCancelled(): void {
    if (this.#cancellation.hasHappened) throw new DisconnectedError("The caller has gone.");
  }

  #tooAsync(): Misuse {
    return this.#misuse("is async, but its server blocks. Make it synchronous, or serve an async receiver.");
  }

  #misuse(fault: string): Misuse {
    return new Misuse(`${describe(this.#name)} ${fault}`);
  }
}

/** Fails a call without running it. That never waits, since its reply channel is still empty. */
export function refuse(message: unknown, error: unknown): void {
  new Job(message, true).failure(error).next();
}
