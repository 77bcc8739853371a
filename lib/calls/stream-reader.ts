/** The caller's side of a stream: a call, and a channel that carries its values until the call is answered. */
import type { SharedChannel } from "../channels/shared.js";
import { recvAsync, recvBlocking } from "../drivers/receive.js";
import { type WaitLimits, abortReason } from "../drivers/wait-limits.js";
import { ChannelError, TimeoutError, abortError, describe } from "../errors.js";
import { makePair } from "../kinds/queues.js";
import { HandleKind } from "../handles/kind.js";
import { ENDPOINT, type Resource } from "../handles/resource.js";
import { Flavor } from "../protocols/header.js";
import { MAX_NAME_LENGTH } from "../protocols/lifecycle.js";
import type { Endpoint } from "../waiting/endpoint.js";
import type { RecvEndpoint } from "../waiting/receiver.js";
import { closeHandlesIn } from "./handles.js";
import type { PendingCall } from "./pending-call.js";
import { type Incomplete, type Output, STREAM_CAPACITY, type Yielded } from "./request.js";

/** These errors of a receive mean only that no more values will come. The call's own outcome says why. */
const ENDINGS = ["ERR_CHANNEL_DISCONNECTED", "ERR_CHANNEL_HANDLE_CLOSED", "ERR_CHANNEL_TIMEOUT"];
const isEnding = (error: unknown): boolean => error instanceof ChannelError && ENDINGS.includes(error.code);

export class OpenStream {
  readonly call: PendingCall;
  readonly limits: WaitLimits;
  /** Only the reader refers to this handle, so the stream is cancelled if the reader is garbage collected. */
  private readonly receiver: Resource;
  private readonly sender: Endpoint;

  /** Starts `call`. If it throws, nothing was sent. */
  constructor(queue: Endpoint, call: PendingCall, args: readonly unknown[] | undefined, limits: WaitLimits) {
    const options = { local: false, name: `stream ${describe(call.name)}`.slice(0, MAX_NAME_LENGTH) };
    // A handle can travel only within one arena, and the queue's need not be this thread's own.
    const { directory } = queue.channel as SharedChannel;
    const [output, receiver] = makePair(STREAM_CAPACITY, Flavor.Queue, HandleKind.AsyncTx, options, directory);
    this.call = call;
    this.limits = limits;
    this.receiver = receiver;
    this.sender = output[ENDPOINT];
    const closeChannel = closerOf(this.sender, this.values);
    call.onCancel = closeChannel;
    this.values.setRefed(queue.isRefed);
    try {
      call.start(args, output as Output, limits);
    } catch (error) {
      closeChannel();
      throw error;
    }
  }

  get values(): RecvEndpoint {
    return this.receiver[ENDPOINT] as RecvEndpoint;
  }

  valueOf(yielded: Yielded): unknown {
    const box = Array.isArray(yielded) ? yielded : this.call.complete(yielded as Incomplete);
    return (box as [unknown])[0];
  }

  /** Cancels the call if it has not ended. Values that nobody has read are dropped, which closes their handles. */
  close(): void {
    this.call.cancel(LEFT);
    this.call.dropUnread();
    this.values.close();
  }
}

/** The failure of a stream whose reader has left its loop. */
export const LEFT = (): Error => abortError();

/**
 * Returns a function that closes both handles. Closing the sender does nothing once it has been sent with the request.
 */
const closerOf = (sender: Endpoint, receiver: Endpoint) => (): void => {
  sender.close();
  receiver.close();
};

export function* readBlocking(open: () => OpenStream): Generator<unknown, undefined> {
  const stream = open();
  const { call, limits, values } = stream;
  try {
    call.block(limits, true);
    for (;;) {
      // A receive takes a ready value even after the deadline, so an endless generator would otherwise never time out.
      call.checkLimits(limits);
      const wasDone = call.isDone;
      let yielded: Yielded;
      try {
        yielded = recvBlocking(values, limits) as Yielded;
      } catch (error) {
        // The server may yet send its last values and answer, so it is the call that has to time out.
        if (error instanceof TimeoutError && !wasDone) continue;
        if (isEnding(error)) break;
        throw error;
      }
      yield stream.valueOf(yielded);
    }
    call.block(limits);
    call.result();
  } finally {
    stream.close();
  }
}

/** Behaves as an async generator, except that `return` ends a `next` that is waiting, rather than queue behind it. */
export class AsyncReader implements AsyncIterableIterator<unknown> {
  readonly #values: AsyncGenerator<unknown, undefined>;
  #stream: OpenStream | undefined;
  #hasLeft = false;

  constructor(open: () => OpenStream) {
    this.#values = this.#read(open);
  }

  next(): Promise<IteratorResult<unknown, undefined>> {
    return this.#values.next();
  }

  return(): Promise<IteratorResult<unknown, undefined>> {
    this.#hasLeft = true;
    this.#stream?.close();
    void this.#values.return(undefined);
    return Promise.resolve({ value: undefined, done: true });
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  async *#read(open: () => OpenStream): AsyncGenerator<unknown, undefined> {
    const stream = open();
    this.#stream = stream;
    const { call, limits, values } = stream;
    // The call enforces the limits until the server has finished. After that, only an abort ends the stream early.
    const wait = limits.signal && { signal: limits.signal };
    call.listen(limits);
    try {
      for (;;) {
        let yielded: Yielded;
        try {
          yielded = (await recvAsync(values, wait)) as Yielded;
        } catch (error) {
          if (!isEnding(error)) throw error;
          // The abort may have come after the receive ended for another reason.
          if (limits.signal?.aborted) throw abortReason(limits.signal);
          break;
        }
        // If the stream was cancelled just after this value was taken, the value's external parts are gone.
        if (values.isClosed) {
          closeHandlesIn(yielded);
          break;
        }
        yield stream.valueOf(yielded);
      }
      await call.done();
      if (!this.#hasLeft) call.result();
    } finally {
      stream.close();
    }
  }
}
