/**
 * How a pool's thread with nothing running waits while calls come every few milliseconds: it blocks for a moment,
 * rather than listen through its event loop. That saves about a tenth of the time and the CPU that a small call takes.
 *
 * The event loop turns once before each such wait. The thread does not block while it has a timer, a socket or a
 * request that keeps it alive, so those are served on time. Anything else is late by at most `BLOCK_MS`.
 */
import { platform } from "#platform";
import { BLOCKED, isMessage } from "../channels/channel.js";
import type { SharedChannel } from "../channels/shared.js";
import { noteTurn, owedTurn } from "../drivers/pace.js";
import { builtin } from "../platform/node-builtins.js";
import { Side } from "../protocols/header.js";
import type { RecvEndpoint } from "../waiting/receiver.js";
import { processAllWakeUps } from "../waiting/schedule.js";

const BLOCK_MS = 5;
/** Calls that come this quickly are worth a spin before the event loop's turn. */
const SPIN_MS = 0.4;

// The module may replace the globals once it has loaded.
const { setImmediate } = builtin("node:timers");
const activeResources = (process.getActiveResourcesInfo as (() => string[]) | undefined)?.bind(process);

/** A worker always has some ports, such as the one to its parent. */
const isPort = (resource: string): boolean => resource === "MessagePort";

const NEXT_MICROTASK = Promise.resolve();

/** What the wait leads to. Exactly one of these is called for each `begin`, from an empty stack, unless the server has stopped. */
export interface IdleServer {
  readonly isStopped: boolean;
  runCall(message: unknown): void;
  /** No call has come, so the server is to wait in the ordinary way. */
  listen(): void;
  receiveFailed(error: unknown): void;
}

export class IdleWait {
  private readonly queue: RecvEndpoint;
  private readonly server: IdleServer;
  /** When the last wait for a call began, or 0 if there was a call within a spin. */
  private waitingSince = 0;

  constructor(queue: RecvEndpoint, server: IdleServer) {
    this.queue = queue;
    this.server = server;
  }

  /** Chooses how to wait, by the time that the last call took to come and to run. */
  begin(): void {
    const ms = this.waitingSince === 0 ? 0 : platform.now() - this.waitingSince;
    if (ms < SPIN_MS) void (owedTurn() ?? NEXT_MICROTASK).then(this.spin);
    else this.wait(ms < 2 * BLOCK_MS);
  }

  private readonly spin = (): void => {
    if (this.server.isStopped) return;
    let step: unknown;
    try {
      step = this.queue.take(true);
    } catch (error) {
      return this.server.receiveFailed(error);
    }
    if (!isMessage(step)) return this.wait(step === BLOCKED);
    this.waitingSince = 0;
    this.server.runCall(step);
  };

  private wait(mayBlock: boolean): void {
    this.waitingSince = platform.now();
    if (mayBlock && this.queue.channel.capacity > 0) setImmediate(this.block);
    else this.server.listen();
  }

  private readonly block = (): void => {
    const { server } = this;
    if (server.isStopped) return;
    if (!activeResources?.().every(isPort)) return server.listen();
    const channel = this.queue.channel as SharedChannel;
    let step: unknown;
    // As any waiter does, it asks for a wake-up and then looks, and it passes the wake-up on when it leaves.
    channel.watch(Side.Recv);
    try {
      if (!channel.looksReady(Side.Recv)) channel.member.waker.sleep(BLOCK_MS);
      processAllWakeUps();
      step = channel.recv();
    } catch (error) {
      return server.receiveFailed(error);
    } finally {
      channel.served(Side.Recv, true);
    }
    noteTurn();
    if (isMessage(step)) server.runCall(step);
    else server.listen();
  };
}
