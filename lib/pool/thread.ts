/** What each thread of a pool runs: the module's set-up, its calls, and its teardown. */
import { assert } from "../assert.js";
import type { Supervision } from "../calls/request-receiver.js";
import { AsyncServer, Teardown } from "../calls/server.js";
import type { CallContext } from "../calls/types.js";
import { openPayload } from "../channels/message.js";
import { servers } from "../channels/reply.js";
import type { SharedChannel } from "../channels/shared.js";
import { adopt } from "../kinds/adopt.js";
import { builtin } from "../platform/node-builtins.js";
import { exitThread } from "../platform/node-lifetimes.js";
import { Side } from "../protocols/header.js";
import type { Claim } from "../protocols/token.js";
import { holdThread } from "../waiting/keep-alive.js";
import { Balance } from "./balance.js";
import { redeemRequest } from "./hand-over.js";
import { Loads } from "./loads.js";
import type { Assignment } from "./messages.js";
import { PoolModule } from "./module.js";
import { ThreadPort } from "./thread-port.js";

/** How long a set-up may go on after the pool has been closed with no call left to run. */
const SET_UP_GRACE_MS = 500;
/** How long a set-up may go on once nothing keeps its thread alive. After that, it is taken never to settle. */
const UNREFERENCED_SET_UP_MS = 2000;

// The module may replace the globals once it has loaded.
const { setTimeout } = builtin("node:timers");
const Controller = AbortController;
const once = process.once.bind(process);

class PoolServer extends AsyncServer implements Supervision {
  declare readonly port: ThreadPort;
  private readonly loads: Loads;
  private readonly row: number;
  private readonly balance: Balance;
  /** Whether the caller may reserve this thread, or has done so. */
  private isReleased = false;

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
    this.requests.supervision = this;
    this.loads.setOpen(row, true);
  }

  override retire(): void {
    this.loads.setOpen(this.row, false);
    this.port.tell("retiring");
    super.retire();
  }

  mayTake(): boolean {
    if (this.isReleased && this.loads.reserveForThread(this.row)) this.isReleased = false;
    return !this.isReleased;
  }

  waits(): void {
    if (this.running > 0 || this.isReleased) return;
    this.isReleased = true;
    this.loads.release(this.row);
  }

  /** Runs a call that was handed over, as if the receive that is waiting had taken it. */
  takeOver(request: Claim): void {
    const { directory } = this.queue.channel as SharedChannel;
    assert(this.isReleased, "a call is handed over only to an idle thread");
    // Deno reports the exit of a terminated thread early, and the supervisor then redeems the token.
    if (!redeemRequest(directory.member, request)) return;
    this.isReleased = false;
    this.requests.cancel();
    servers.isTaking = true;
    this.received(openPayload(directory, request.unit));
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
    if (running === 0 && this.requests.isWaiting) this.waits();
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
  const port = new ThreadPort(assignment.port, {
    onStop() {
      retire();
      if (server) return;
      port.tell("retiring");
      stopping.abort();
      setTimeout(() => abandonSetUp?.(), SET_UP_GRACE_MS);
    },
    onHandOver: (request) => server?.takeOver(request),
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

  // The set-up may wait for something that keeps no thread alive, such as an unref'd timer.
  once("beforeExit", () => setTimeout(() => undefined, UNREFERENCED_SET_UP_MS));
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
    // A server that is leaving the next call to another thread waits on nothing that keeps this one alive.
    holdThread(1);
    await server.serve();
    server.retire();
  }
  await teardown.run();
  // The module may hold timers or connections, which would keep the thread for ever.
  exitThread(0);
}
