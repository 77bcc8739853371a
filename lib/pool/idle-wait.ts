/**
 * How a pool's thread with nothing running waits while calls come every few milliseconds: it blocks for a moment,
 * rather than listen through its event loop. That saves a quarter of the time and the CPU that a small call takes.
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
  /** When the server last began to listen, or -Infinity if it has taken a call without listening since. */
  private listeningSince = 0;

  constructor(queue: RecvEndpoint, server: IdleServer) {
    this.queue = queue;
    this.server = server;
  }

  /** Blocking would be in vain for a thread whose last call was long in coming. */
  begin(): void {
    if (this.listeningSince === -Infinity || platform.now() - this.listeningSince < BLOCK_MS)
      void (owedTurn() ?? NEXT_MICROTASK).then(this.poll);
    else this.listen();
  }

  private readonly poll = (): void => {
    if (this.server.isStopped) return;
    let step: unknown;
    try {
      step = this.queue.take(true);
    } catch (error) {
      return this.server.receiveFailed(error);
    }
    if (step === BLOCKED) setImmediate(this.block);
    else this.finish(step);
  };

  private readonly block = (): void => {
    if (this.server.isStopped) return;
    if (!activeResources?.().every(isPort)) return this.listen();
    const channel = this.queue.channel as SharedChannel;
    let step: unknown;
    // As any waiter does, it asks for a wake-up and then looks, and it passes the wake-up on when it leaves.
    channel.watch(Side.Recv);
    try {
      if (!channel.looksReady(Side.Recv)) channel.member.waker.sleep(BLOCK_MS);
      processAllWakeUps();
      step = this.queue.take(false);
    } catch (error) {
      return this.server.receiveFailed(error);
    } finally {
      channel.served(Side.Recv, true);
    }
    noteTurn();
    this.finish(step);
  };

  private finish(step: unknown): void {
    if (!isMessage(step)) return this.listen();
    this.listeningSince = -Infinity;
    this.server.runCall(step);
  }

  private listen(): void {
    this.listeningSince = platform.now();
    this.server.listen();
  }
}
