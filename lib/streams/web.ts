/** Web streams that read from a receiver's endpoint or write to a sender's. */
import { BLOCKED, isMessage } from "../channels/channel.js";
import type { Endpoint } from "../waiting/endpoint.js";
import type { RecvEndpoint } from "../waiting/receiver.js";
import { AsyncLoop } from "../drivers/loops.js";
import { pacedVoid } from "../drivers/pace.js";
import { sendAsync } from "../drivers/send.js";
import { cutOff, onDisconnection } from "./ends.js";

export function streamOf<T>(endpoint: RecvEndpoint): ReadableStream<T> {
  const loop = new AsyncLoop(endpoint);
  let isCancelled = false;
  const source: UnderlyingDefaultSource<T> = {
    async pull(controller) {
      try {
        // A ready message reaches its reader in this same call, so the stream cannot be cancelled in between.
        const ready = endpoint.isClosed ? BLOCKED : endpoint.take(true);
        if (isMessage(ready)) {
          controller.enqueue(ready as T);
          return await pacedVoid();
        }
        const step = await loop.next();
        if (isCancelled) return;
        if (!step.done) return controller.enqueue(step.value as T);
        controller.close();
      } catch (error) {
        controller.error(error);
      }
      endpoint.close();
    },
    cancel(reason: unknown) {
      isCancelled = true;
      endpoint.close(reason === undefined ? undefined : { given: reason });
    },
  };
  endpoint.belongTo(loop);
  // With no queue of its own, the stream never holds a message that another receiver could have had.
  return new ReadableStream(source, { highWaterMark: 0 });
}

export function sinkOf<T>(endpoint: Endpoint): WritableStream<T> {
  return new WritableStream<T>({
    start(controller) {
      endpoint.belongTo(controller);
      onDisconnection(endpoint, controller, failSink.bind(undefined, endpoint));
    },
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
