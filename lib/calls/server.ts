/** Takes calls from a receiver, and runs a job for each. */
import { BlockingLoop } from "../drivers/loops.js";
import type { PushListener } from "../drivers/push-receiver.js";
import { DisconnectedError, describe, summarize } from "../errors.js";
import type { AsyncRx } from "../handles/receivers.js";
import { ENDPOINT } from "../handles/resource.js";
import { captureContext } from "../platform/async-context.js";
import { holdThread } from "../waiting/keep-alive.js";
import type { RecvEndpoint } from "../waiting/receiver.js";
import { type HandlerTable, Job, type JobOwner, type ValuePort } from "./job.js";
import { RequestReceiver, RequestSource } from "./request-receiver.js";
import type { Request } from "./request.js";

/** The own enumerable properties of `handlers`. Each is read when it is called, so a module's bindings stay live. */
export function tableOf(handlers: object): HandlerTable {
  const properties = handlers as Record<string, unknown>;
  // Asking a module whether a property is enumerable is slow, so that is done only for a handler that is new.
  const known = new Map<string, unknown>();
  return {
    find(name) {
      const last = known.get(name);
      if (last !== undefined && properties[name] === last) return last;
      const handler = isEnumerable.call(handlers, name) ? properties[name] : undefined;
      if (handler !== undefined) known.set(name, handler);
      return handler;
    },
    describe() {
      return listHandlers(this, Object.keys(handlers));
    },
  };
}

// eslint-disable-next-line @typescript-eslint/unbound-method -- it is called with a receiver
const isEnumerable = Object.prototype.propertyIsEnumerable;

export function listHandlers(table: HandlerTable, keys: readonly string[]): string {
  return `There are: ${summarize(keys.filter((key) => typeof table.find(key) === "function").join(", ")) || "none"}.`;
}

/** The functions that `this.onClose` was given. */
export class Teardown {
  private readonly steps: (() => unknown)[] = [];

  add(step: () => unknown): void {
    if (typeof step !== "function") throw new TypeError(`onClose takes a function, not ${describe(step)}.`);
    this.steps.push(step);
  }

  /**
   * Runs and awaits each function, last first. One that fails does not stop the others, and the first error is thrown
   * at the end.
   */
  async run(): Promise<void> {
    const errors: unknown[] = [];
    holdThread(1);
    for (let step = this.steps.pop(); step; step = this.steps.pop()) {
      try {
        await step();
      } catch (error) {
        errors.push(error);
      }
    }
    holdThread(-1);
    if (errors.length > 0) throw errors[0];
  }

  runBlocking(): void {
    const step = this.steps.pop();
    try {
      step?.();
    } finally {
      if (step) this.runBlocking();
    }
  }
}

export function serveBlocking(queue: RecvEndpoint, owner: object, handlers: HandlerTable): void {
  const teardown = new Teardown();
  const runIsolated = captureContext();
  let isRetired = false;
  const server: JobOwner = {
    handlers,
    isBlocking: true,
    port: undefined,
    retire() {
      isRetired = true;
    },
    onClose: (step) => teardown.add(step),
  };
  try {
    for (const message of new BlockingLoop(new RequestSource(queue), owner)) {
      void runIsolated(runJob, server, message);
      if (isRetired) break;
    }
  } finally {
    teardown.runBlocking();
  }
}

const runJob = (server: JobOwner, message: unknown): Promise<void> | undefined =>
  new Job(message, server).run(message as Request);

export class AsyncServer implements JobOwner, PushListener {
  readonly handlers: HandlerTable;
  readonly isBlocking = false;
  readonly port: ValuePort | undefined;
  /** How many calls have started and not ended. */
  protected running = 0;
  protected readonly queue: RecvEndpoint;
  /** Keeps the handle from being garbage collected between two calls. */
  readonly receiver: AsyncRx<unknown>;
  private readonly concurrency: number;
  private readonly teardown: Teardown;
  /** Each call starts in the async context in which the server was made, whatever earlier calls did to theirs. */
  private readonly runIsolated = captureContext();
  /** Whether the server is waiting for a call, or for the delay before it takes one. It never waits for two at once. */
  private isTaking = false;
  protected readonly requests: RequestReceiver;
  /** Set once the server takes no more calls. It has an `error` if the server is to fail. */
  private stopped: { readonly error?: unknown } | undefined = undefined;
  private resolveIdle: (() => void) | undefined = undefined;

  constructor(
    receiver: AsyncRx<unknown>,
    handlers: HandlerTable,
    concurrency: number,
    teardown: Teardown,
    port?: ValuePort,
  ) {
    this.receiver = receiver;
    this.queue = receiver[ENDPOINT] as RecvEndpoint;
    this.requests = new RequestReceiver(this.queue, this);
    this.handlers = handlers;
    this.concurrency = concurrency;
    this.teardown = teardown;
    this.port = port;
  }

  /** Resolves once the server takes no more calls, and the running ones have ended. */
  async serve(): Promise<void> {
    await new Promise<void>((resolve) => {
      this.resolveIdle = resolve;
      this.goOn();
    });
    if (this.stopped && "error" in this.stopped) throw this.stopped.error;
  }

  retire(): void {
    this.stop({});
  }

  onClose(step: () => unknown): void {
    this.teardown.add(step);
  }

  // A pool's thread overrides these two.

  /** Returns a promise if the server should wait for it first, so that another thread can take the next call. */
  protected delay(): Promise<unknown> | undefined {
    return undefined;
  }

  protected setRunning(running: number): void {
    this.running = running;
  }

  private stop(outcome: { readonly error?: unknown }): void {
    this.stopped ??= outcome;
    this.requests.close();
    this.goOn();
  }

  private goOn(): void {
    if (this.stopped) {
      if (this.running === 0 && this.requests.supervision?.mayTake() !== false) this.resolveIdle?.();
      return;
    }
    // The server takes no call that it cannot start. In the queue, another server can take it, and it survives this
    // thread's death.
    if (!this.isTaking && this.running < this.concurrency) this.takeCall();
  }

  private readonly takeCall = (): void => {
    if (this.stopped) return;
    const delay = this.running > 0 && !this.queue.isGone ? this.delay() : undefined;
    this.isTaking = true;
    if (delay) void delay.then(this.takeCall);
    else this.requests.receive();
  };

  /** The server ends as a loop over the receiver does. A disconnection is an error only if it has a cause. */
  receiveFailed(error: unknown): void {
    const isEnd = error instanceof DisconnectedError ? !("cause" in error) : this.queue.isClosed;
    this.stop(isEnd ? {} : { error });
  }

  received(message: unknown): void {
    this.setRunning(this.running + 1);
    let unfinished: Promise<void> | undefined;
    try {
      unfinished = this.runIsolated(runJob, this, message);
    } catch (error) {
      this.stop({ error });
    }
    this.isTaking = false;
    if (unfinished) {
      // The handler may wait for something that keeps no thread alive, such as an unref'd timer.
      holdThread(1);
      void unfinished.then(this.asyncJobEnded);
    } else {
      this.setRunning(this.running - 1);
    }
    this.goOn();
  }

  private readonly asyncJobEnded = (): void => {
    holdThread(-1);
    this.setRunning(this.running - 1);
    this.goOn();
  };
}
