/**
 * How an idle thread of a pool waits for a call. While calls come every few milliseconds, it blocks for a moment rather
 * than listen through its event loop. That saves about a tenth of the time and the CPU that a small call takes.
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
/** If calls come this quickly, the thread spins for the next one before it lets the event loop turn. */
const SPIN_MS = 0.4;

// The module may replace the globals once it has loaded.
const { setImmediate } = builtin("node:timers");
const activeResources = (process.getActiveResourcesInfo as (() => string[]) | undefined)?.bind(process);

/** A worker always has some ports, such as the one to its parent. */
const isPort = (resource: string): boolean => resource === "MessagePort";

const NEXT_MICROTASK = Promise.resolve();

/**
 * The server that an `IdleWait` works for. Each `begin` leads to exactly one call of these methods, from an empty
 * stack, unless the server has stopped.
 */
export interface IdleServer {
  readonly isStopped: boolean;
  runCall(message: unknown): void;
  /** Called if no call has come. The server then waits through its event loop. */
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

  /** Starts a wait. The kind of wait depends on how long the last call took to arrive and to run. */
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
    // Like any waiter, this asks for a wake-up, then checks the channel, and passes the wake-up on when it leaves.
    channel.watch(Side.Recv);
    try {
      if (!channel.looksReady(Side.Recv)) channel.member.waker.sleep(BLOCK_MS);
      processAllWakeUps();
      step = channel.recv();
    } catch (error) {
      return server.receiveFailed(error);
    } finally {
      channel.waiterLeft(Side.Recv, true);
    }
    noteTurn();
    if (isMessage(step)) server.runCall(step);
    else server.listen();
  };
}
