/** A thread's end of its port to the pool. It carries the external parts of values, and requests to stop. */
import type { MessagePort } from "node:worker_threads";
import type { IncomingCall } from "../calls/incoming-call.js";
import type { ValuePort } from "../calls/job.js";
import type { Incomplete, Request } from "../calls/request.js";
import { Message, encoder } from "../channels/message.js";
import type { Encoded } from "../codec/encoder.js";
import { builtin } from "../platform/node-builtins.js";
import { requestOf } from "../protocols/call.js";
import type { Claim } from "../protocols/token.js";
import { processAllWakeUps } from "../waiting/schedule.js";
import {
  type Parts,
  type Split,
  checkTransfer,
  discard,
  encodeSettingAside,
  join,
  moveParts,
  split,
} from "./external.js";
import type { HandOver } from "./hand-over.js";
import type { FromThread, ToThread } from "./messages.js";

const { receiveMessageOnPort } = builtin("node:worker_threads");

export interface PortListener {
  onStop(): void;
  /** Runs the call of this request at once. See hand-over.ts. */
  onHandOver(request: Claim): void;
}

export class ThreadPort implements ValuePort {
  private readonly port: MessagePort;
  private readonly listener: PortListener;
  /** The parts of the call that is being handed over. */
  private handedOver: Parts | undefined = undefined;
  /**
   * The calls that wait for their parts, by key. Parts that no call waits for belong to a call that was just
   * cancelled.
   */
  private readonly waiting = new Map<number, { resolve(parts?: Parts): void; reject(error: Error): void }>();

  constructor(port: MessagePort, listener: PortListener) {
    this.port = port;
    this.listener = listener;
    port.on("message", (message: ToThread) => this.dispatch(message));
    port.on("messageerror", (error) => this.waiting.forEach((call) => call.reject(error)));
    port.unref();
  }

  tell(message: FromThread): void {
    this.port.postMessage(message);
  }

  checkTransfer(items: readonly unknown[], earlier: ReadonlySet<unknown> | undefined): void {
    checkTransfer(items, earlier);
  }

  send(call: IncomingCall, value: unknown, transfer: readonly unknown[] | undefined): Message {
    const moving = checkTransfer(transfer);
    const encoded = encodeSettingAside(value, moving, call.directory.member.arena.shapes);
    return this.post(call, encoded, encoded.attachments || transfer ? split(encoded, moving) : undefined);
  }

  sendThrown(call: IncomingCall, error: unknown): Message {
    const moving = new Set<object>();
    const encoded = encodeSettingAside(error, moving, call.directory.member.arena.shapes, call);
    return this.post(call, encoded, split(encoded, moving));
  }

  /** The parts are posted before the message is sent, so the caller finds them on its port once it has the message. */
  private post({ directory, key }: IncomingCall, encoded: Encoded, external: Split | undefined): Message {
    if (!external) return new Message(encoded, undefined, directory);
    const message = new Message(encoder.encode(external.incomplete), undefined, directory).checkAttachments();
    message.externalBytes = external.bytes;
    const { parts } = external;
    moveParts(parts, () => this.port.postMessage({ ...parts, key } satisfies FromThread, parts.transfer));
    return message;
  }

  async receive(call: IncomingCall, name: string, handles: Incomplete): Promise<Request | undefined> {
    const parts = this.handedOver ?? (await this.askForParts(call));
    if (!parts) return undefined;
    call.closePorts = () => discard(parts);
    return requestOf(name, parts.form, join(handles, parts, call.directory.member.arena.shapes));
  }

  /** Wakes the caller, which sees which thread has the request and posts the parts. */
  private askForParts(call: IncomingCall): Promise<Parts | undefined> | undefined {
    call.wakeCaller();
    if (call.isCancelled) return undefined;
    return new Promise<Parts | undefined>((resolve, reject) => {
      this.waiting.set(call.key, { resolve, reject });
      call.onCancel = () => resolve(undefined);
      // A caller that is running posts the parts within a spin, and then wakes this thread.
      if (call.directory.member.waker.spin()) processAllWakeUps();
      const posted = receiveMessageOnPort(this.port)?.message as ToThread | undefined;
      if (posted) this.dispatch(posted);
      if ((posted as Partial<Parts> | undefined)?.key !== call.key) call.watch();
    }).finally(() => this.waiting.delete(call.key));
  }

  private takeOver(message: HandOver): void {
    this.handedOver = message;
    try {
      this.listener.onHandOver(message.request);
    } finally {
      this.handedOver = undefined;
    }
  }

  private dispatch(message: ToThread): void {
    if (message === "stop") return this.listener.onStop();
    if ("request" in message) return this.takeOver(message);
    const call = this.waiting.get(message.key);
    if (call) call.resolve(message);
    else discard(message);
  }
}
