/** What each thread of a pool runs: the module's set-up, its calls, and its teardown. */
import type { MessagePort } from "node:worker_threads";
import type { IncomingCall } from "../calls/incoming-call.js";
import type { ValuePort } from "../calls/job.js";
import { type Incomplete, type Request, requestOf } from "../calls/request.js";
import { AsyncServer, Teardown } from "../calls/server.js";
import type { CallContext } from "../calls/types.js";
import { Message, encoder } from "../channels/message.js";
import type { Encoded } from "../codec/encoder.js";
import { adopt } from "../kinds/adopt.js";
import { builtin } from "../platform/node-builtins.js";
import { exitThread } from "../platform/node-lifetimes.js";
import { Side } from "../protocols/header.js";
import { holdThread } from "../waiting/keep-alive.js";
import { processAllWakeUps } from "../waiting/schedule.js";
import { Balance } from "./balance.js";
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
import { Loads } from "./loads.js";
import type { Assignment, FromThread, ToThread } from "./messages.js";
import { PoolModule } from "./module.js";

/** How long a set-up may go on after the pool has been closed with no call left to run. */
const SET_UP_GRACE_MS = 500;

// The module may replace the globals once it has loaded.
const { setTimeout } = builtin("node:timers");
const Controller = AbortController;
const { receiveMessageOnPort } = builtin("node:worker_threads");

/** This thread's end of its port to the pool. */
class ThreadPort implements ValuePort {
  private readonly port: MessagePort;
  private readonly onStop: () => void;
  /**
   * The calls that wait for their parts, by key. Parts that no call waits for belong to a call that was just
   * cancelled.
   */
  private readonly waiting = new Map<number, { resolve(parts?: Parts): void; reject(error: Error): void }>();

  constructor(port: MessagePort, onStop: () => void) {
    this.port = port;
    this.onStop = onStop;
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
    moveParts(parts, () => this.port.postMessage({ ...parts, stamp: key } satisfies FromThread, parts.transfer));
    return message;
  }

  /**
   * Gets the external parts of a request. It wakes the caller, which sees which thread has the request and posts the
   * parts.
   */
  async receive(call: IncomingCall, name: string, request: Incomplete): Promise<Request | undefined> {
    const { arena, waker } = call.directory.member;
    call.wakeCaller();
    if (call.isCancelled) return undefined;
    const parts = await new Promise<Parts | undefined>((resolve, reject) => {
      this.waiting.set(call.key, { resolve, reject });
      call.onCancel = () => resolve(undefined);
      // A caller that is running posts the parts within a spin, and then wakes this thread.
      if (waker.spin()) processAllWakeUps();
      const posted = receiveMessageOnPort(this.port)?.message as ToThread | undefined;
      if (posted) this.dispatch(posted);
      if ((posted as Partial<Parts> | undefined)?.stamp !== call.key) call.watch();
    }).finally(() => this.waiting.delete(call.key));
    call.closePorts = parts && (() => discard(parts));
    return parts && requestOf(name, join(request, parts, arena.shapes));
  }

  private dispatch(message: ToThread): void {
    if (message === "stop") return this.onStop();
    const call = this.waiting.get(message.stamp);
    if (call) call.resolve(message);
    else discard(message);
  }
}

class PoolServer extends AsyncServer {
  declare readonly port: ThreadPort;
  private readonly loads: Loads;
  private readonly row: number;
  private readonly balance: Balance;

  constructor(
    { queue, concurrency, loads, row }: Assignment,
    module: PoolModule,
    teardown: Teardown,
    port: ThreadPort,
  ) {
    super(adopt(queue), module, concurrency, teardown, port);
    this.loads = new Loads(loads);
    this.row = row;
    this.balance = new Balance(this.loads, row);
    this.loads.setOpen(row, true);
  }

  override retire(): void {
    this.loads.setOpen(this.row, false);
    this.port.tell("retiring");
    super.retire();
  }

  override get isSupervised(): boolean {
    return true;
  }

  protected override delay(): Promise<unknown> | undefined {
    const { channel } = this.queue;
    return channel.isDisconnected && channel.length === 0
      ? undefined
      : this.balance.delay(this.running, channel.looksReady(Side.Recv));
  }

  protected override setRunning(running: number): void {
    this.running = running;
    this.loads.setRunning(this.row, running);
  }
}

/** Serves the handlers among `exports`, and then ends the thread. It throws if the set-up or the teardown throws. */
export async function servePool(assignment: Assignment, exports: object): Promise<never> {
  const module = new PoolModule(exports);
  const teardown = new Teardown();
  const stopping = new Controller();
  let server: PoolServer | undefined = undefined;
  let isRetired = false;
  let abandonSetUp: (() => void) | undefined;

  const retire = (): void => {
    isRetired = true;
    server?.retire();
  };
  const port = new ThreadPort(assignment.port, () => {
    retire();
    if (server) return;
    port.tell("retiring");
    stopping.abort();
    setTimeout(() => abandonSetUp?.(), SET_UP_GRACE_MS);
  });
  const context: CallContext = {
    get isCancelled() {
      return stopping.signal.aborted;
    },
    signal: stopping.signal,
    transfer: () => undefined,
    retire,
    onClose: (step) => teardown.add(step),
  };

  // The set-up may wait for something that keeps no thread alive, such as an unref'd timer. So does a server that is
  // leaving the next call to another thread.
  holdThread(1);
  const { setUp } = module;
  try {
    const settingUp: unknown = typeof setUp === "function" ? setUp.call(context, assignment.data) : undefined;
    await new Promise<unknown>((resolve, reject) => {
      abandonSetUp = () => resolve(undefined);
      Promise.resolve(settingUp).then(resolve, reject);
    });
  } catch (error) {
    if (!stopping.signal.aborted) throw module.advised(error);
  }
  if (!stopping.signal.aborted) {
    server = new PoolServer(assignment, module, teardown, port);
    port.tell("ready");
    if (isRetired) server.retire();
    await server.serve();
    server.retire();
  }
  await teardown.run();
  // The module may hold timers or connections, which would keep the thread for ever.
  exitThread(0);
}
