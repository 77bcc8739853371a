/** A *job* is one call on its server: it runs the handler and answers. Whatever goes wrong fails that call alone. */
import { Message, encoder } from "../channels/message.js";
import { describe } from "../errors.js";
import { ENDPOINT } from "../handles/resource.js";
import { Answer } from "../protocols/call.js";
import { closeHandlesIn } from "./handles.js";
import { IncomingCall, Misuse } from "./incoming-call.js";
import { abandon, hasItems, isOneWay, itemsOf } from "./iterables.js";
import type { Incomplete, Request } from "./request.js";
import { writeStream } from "./stream-writer.js";
import type { CallContext } from "./types.js";

/** The functions that a server offers. */
export interface HandlerTable {
  find(name: string): unknown;
  /** Lists the handlers, for the error about an unknown name. */
  describe(): string;
}

/** A server, as its jobs see it. */
export interface JobOwner {
  readonly handlers: HandlerTable;
  readonly isBlocking: boolean;
  /** Only a pool's thread has one. */
  readonly port: ValuePort | undefined;
  retire(): void;
  onClose(teardown: () => unknown): void;
}

/** Carries the parts of values that do not go through the shared memory. See pool/external.ts. */
export interface ValuePort {
  /** Throws unless `items` can be transferred together with the `earlier` ones. */
  checkTransfer(items: readonly unknown[], earlier: ReadonlySet<unknown> | undefined): void;
  /** Encodes `value`. If parts of it are posted, the message is an `Incomplete`, and has `externalBytes`. */
  send(call: IncomingCall, value: unknown, transfer: readonly unknown[] | undefined): Message;
  /** Like `send`, for what a handler threw. */
  sendThrown(call: IncomingCall, error: unknown): Message;
  /** Waits for the missing parts of a request. Resolves to undefined if the call is cancelled first. */
  receive(call: IncomingCall, name: string, handles: Incomplete): Promise<Request | undefined>;
}

const isAsyncFunction = (handler: object): boolean => /^Async/.test(String(Reflect.get(handler, Symbol.toStringTag)));

export class Job extends IncomingCall {
  readonly server: JobOwner;
  private name = "";
  /** What `this.transfer` was given since the last value was sent. */
  private transfer: Set<unknown> | undefined = undefined;
  /** Made only when the handler asks for the signal. */
  private controller: AbortController | undefined = undefined;

  constructor(message: unknown, server: JobOwner) {
    super(message);
    this.server = server;
  }

  get signal(): AbortSignal {
    this.controller ??= new Controller();
    // A blocking server does not return to its event loop, so there is no use in listening.
    if (!this.server.isBlocking) this.watch();
    if (this.isCancelled) this.controller.abort();
    return this.controller.signal;
  }

  /** Runs the call, and never throws. If the call has not ended on return, it returns a promise that never rejects. */
  run({ name, args, output, external }: Request): Promise<void> | undefined {
    this.name = name;
    try {
      if (external)
        return this.after(this.server.port?.receive(this, name, external.handles), (request) => this.resume(request));
      if (!this.start()) return undefined;
      const result = this.invoke(args);
      if (typeof (result as PromiseLike<unknown> | undefined)?.then !== "function") return this.finish(result, output);
      return this.after(result, (value) => this.finish(value, output));
    } catch (error) {
      this.fail(error);
      return undefined;
    }
  }

  addTransfer(items: readonly unknown[]): void {
    const { port } = this.server;
    if (!port) return;
    port.checkTransfer(items, this.transfer);
    this.transfer ??= new Set();
    for (const item of items) this.transfer.add(item);
  }

  /** Encodes a result or a streamed value. If it cannot be, the handles that were to leave with it are closed. */
  encode(value: unknown): Message {
    const { transfer, server } = this;
    this.transfer = undefined;
    try {
      if (server.port) return server.port.send(this, value, transfer && [...transfer]);
      return new Message(
        encoder.encode(value, undefined, undefined, this.directory.member.arena.shapes),
        undefined,
        this.directory,
      );
    } catch (error) {
      closeHandlesIn(value);
      throw error;
    }
  }

  override cancel(): void {
    super.cancel();
    this.controller?.abort();
  }

  /** A blocking server cannot wait for `promise`, so this returns the error for the handler that made it. */
  refusePromise(promise: unknown): Misuse {
    Promise.resolve(promise).then(closeHandlesIn, () => undefined);
    return this.misuse("is async, but its server blocks. Make it synchronous, or serve an async receiver.");
  }

  protected override answerThrown(error: unknown): void {
    const message = this.server.port?.sendThrown(this, error);
    if (message) this.answer(message.externalBytes > 0 ? Answer.ExternalThrown : Answer.Thrown, message);
    else super.answerThrown(error);
  }

  private resume(request: unknown): Promise<void> | undefined {
    if (request) return this.run(request as Request);
    this.drop();
    return undefined;
  }

  private invoke(args: readonly unknown[] | undefined): unknown {
    const { handlers, isBlocking } = this.server;
    const handler = handlers.find(this.name);
    if (typeof handler !== "function") throw this.misuse(`is not the name of a handler. ${handlers.describe()}`);
    if (args === undefined && handler.length > 0) throw this.misuse("takes arguments. Pass them as an array.");
    // An async handler is refused before it starts, because it would run only as far as its first `await`.
    if (isBlocking && isAsyncFunction(handler)) throw this.refusePromise(undefined);
    return Reflect.apply(handler, new Context(this), args ?? []);
  }

  /** Calls `next` when `promise` is fulfilled, and fails the call if either fails. */
  private after(promise: unknown, next: (value: unknown) => Promise<void> | undefined): Promise<void> {
    if (this.server.isBlocking) throw this.refusePromise(promise);
    return Promise.resolve(promise)
      .then(next)
      .catch((error: unknown) => this.fail(error));
  }

  private finish(result: unknown, output: Request["output"]): Promise<void> | undefined {
    if (output) return this.stream(result, output);
    if (typeof result === "object" && result !== null && isOneWay(result)) {
      abandon(itemsOf(result));
      throw this.misuse("is a generator or gives a stream. Use stream(), not call().");
    }
    const message = this.encode(result);
    try {
      this.answer(message.externalBytes > 0 ? Answer.ExternalResult : Answer.Result, message);
    } catch (error) {
      closeHandlesIn(result);
      throw error;
    }
    return undefined;
  }

  private stream(source: unknown, output: NonNullable<Request["output"]>): Promise<void> | undefined {
    // A handler that returns an array or bytes is far more likely meant for `call` than for streaming by element.
    if (!hasItems(source) || Array.isArray(source) || ArrayBuffer.isView(source)) {
      closeHandlesIn(source);
      throw this.misuse("is not a generator, and gives no stream. Use call(), not stream().");
    }
    // The answer comes first, so that a reader which finds the channel ended also finds the call answered.
    const end = (): undefined => {
      this.answerWith(Answer.Result, undefined);
      output[ENDPOINT].close();
    };
    const writing = writeStream(this, itemsOf(source), output[ENDPOINT]);
    return writing ? this.after(writing, end) : end();
  }

  private misuse(fault: string): Misuse {
    return new Misuse(`${describe(this.name)} ${fault}`);
  }
}

/** The program may replace the global, and a worklet has none. */
const Controller = globalThis.AbortController;

/** The part of a job that its handler may use. */
class Context implements CallContext {
  readonly #job: Job;

  constructor(job: Job) {
    this.#job = job;
  }

  get isCancelled(): boolean {
    return this.#job.isCancelled;
  }

  get signal(): AbortSignal {
    return this.#job.signal;
  }

  transfer(...items: object[]): void {
    this.#job.addTransfer(items);
  }

  retire(): void {
    this.#job.server.retire();
  }

  onClose(teardown: () => unknown): void {
    this.#job.server.onClose(teardown);
  }
}
