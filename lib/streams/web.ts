/** Web streams that read from a receiver's endpoint or write to a sender's. */
import { isMessage } from "../channels/channel.js";
import { awaitOperation } from "../drivers/async.js";
import { stepOf } from "../drivers/loops.js";
import { pacedVoid } from "../drivers/pace.js";
import { sendAsync } from "../drivers/send.js";
import { WaitLimits } from "../drivers/wait-limits.js";
import type { Endpoint } from "../waiting/endpoint.js";
import { Operation } from "../waiting/operation.js";
import { RecvArm, type RecvEndpoint } from "../waiting/receiver.js";
import type { Status } from "../waiting/wait-queue.js";
import { cutOff, startWriting, stopReading } from "./ends.js";

const WITHDRAWN = new Error("The stream's reader has left.");

/**
 * A pipe, or a reader that `getReader` did not make, releases the stream with no warning. This arm then takes nothing.
 */
class ReadArm extends RecvArm {
  readonly #stream: ReadableStream;

  constructor(endpoint: RecvEndpoint, stream: ReadableStream) {
    super(endpoint);
    this.#stream = stream;
  }

  override get acceptsPeers(): boolean {
    return this.#stream.locked;
  }

  override attempt(): Status {
    if (!this.#stream.locked) throw WITHDRAWN;
    return super.attempt();
  }
}

/** Pacing delays only the next pull, so that no event runs between taking a message and giving it to its reader. */
class ChannelSource implements UnderlyingDefaultSource<unknown> {
  readonly #endpoint: RecvEndpoint;
  #controller!: ReadableStreamDefaultController<unknown>;
  /** The receive whose outcome the stream has not been given yet. */
  #receive: Operation | undefined;
  /** Giving a chunk to a pipe may call its sink at once, whereas giving one to a reader only resolves a promise. */
  wasPiped = false;
  readonly stream: ReadableStream;

  constructor(endpoint: RecvEndpoint) {
    this.#endpoint = endpoint;
    endpoint.belongTo(this);
    // With no queue of its own, the stream never holds a message that another receiver could have had.
    this.stream = new ReadableStream(this, { highWaterMark: 0 });
  }

  start(controller: ReadableStreamDefaultController<unknown>): void {
    this.#controller = controller;
  }

  pull(): Promise<void> | undefined {
    try {
      // A oneshot closes itself after its message.
      if (this.#endpoint.isClosed) return void this.#controller.close();
      const step = this.#endpoint.take(true);
      if (!isMessage(step)) return this.#wait(new Operation([new ReadArm(this.#endpoint, this.stream)], step));
      this.#controller.enqueue(step);
      return pacedVoid();
    } catch (error) {
      this.#fail(error);
      return undefined;
    }
  }

  cancel(reason: unknown): void {
    this.#receive = undefined;
    stopReading(this.#endpoint, reason);
  }

  /** Ends the pending receive now. If it has taken a message, the waiting read gets that. */
  withdraw(): void {
    this.#receive?.cancel(() => WITHDRAWN);
    this.#deliver();
  }

  #wait(receive: Operation): Promise<void> {
    this.#receive = receive;
    receive.whenDone(() => {
      // A reader that `getReader` did not make can cancel with no warning, so it gets its message in this step.
      if (receive.hasSucceeded && !this.wasPiped) this.#deliver();
      else void Promise.resolve().then(() => this.#deliver());
    });
    return awaitOperation(receive, WaitLimits.NONE, () => undefined);
  }

  #deliver(): void {
    const receive = this.#receive;
    if (!receive?.isDone) return;
    this.#receive = undefined;
    try {
      const step = stepOf(receive.outcome());
      if (!step.done) return this.#controller.enqueue(step.value);
      this.#controller.close();
      this.#endpoint.close();
    } catch (error) {
      if (error !== WITHDRAWN) this.#fail(error);
    }
  }

  #fail(error: unknown): void {
    this.#controller.error(error);
    stopReading(this.#endpoint, error);
  }
}

export function streamOf<T>(endpoint: RecvEndpoint): ReadableStream<T> {
  const source = new ChannelSource(endpoint);
  const stream = source.stream as ReadableStream<T>;
  const getReader = stream.getReader.bind(stream);
  defineMethod(stream, "getReader", (options?: ReadableStreamGetReaderOptions) => {
    const reader = getReader(options);
    withdrawBeforeLeaving(reader, source);
    return reader;
  });
  for (const name of ["pipeTo", "pipeThrough"] as const) {
    const pipe = stream[name].bind(stream) as (...args: unknown[]) => unknown;
    defineMethod(stream, name, (...args: unknown[]) => {
      source.wasPiped = true;
      return pipe(...args);
    });
  }
  return stream;
}

/**
 * A reader that leaves ends its pending reads before the source is told, too late for a message that was just taken.
 */
function withdrawBeforeLeaving(reader: ReadableStreamReader<unknown>, source: ChannelSource): void {
  let hasLeft = false;
  for (const name of ["cancel", "releaseLock"] as const) {
    const leave = reader[name].bind(reader);
    defineMethod(reader, name, (reason?: unknown) => {
      // A later receive belongs to another reader.
      if (!hasLeft) source.withdraw();
      hasLeft = true;
      return leave(reason);
    });
  }
}

function defineMethod(object: object, name: string, value: unknown): void {
  Object.defineProperty(object, name, { value, writable: true, configurable: true });
}

export function sinkOf<T>(endpoint: Endpoint): WritableStream<T> {
  return new WritableStream<T>({
    start: (controller) => startWriting(endpoint, controller, failSink.bind(undefined, endpoint)),
    async write(value, { signal }) {
      try {
        await sendAsync(endpoint, value, { signal });
      } catch (error) {
        cutOff(endpoint, error);
        throw error;
      }
    },
    close: () => endpoint.close(),
    abort: (reason: unknown) => cutOff(endpoint, reason),
  });
}

function failSink(endpoint: Endpoint, controller: WritableStreamDefaultController, error: Error): void {
  controller.error(error);
  endpoint.close();
}
