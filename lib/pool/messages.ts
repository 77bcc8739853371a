/** The messages between a pool and one of its threads, apart from the calls themselves. */
import type { MessagePort } from "node:worker_threads";
import type { AsyncRx } from "../handles/receivers.js";
import type { Token } from "../handles/token.js";
import type { Parts } from "./external.js";
import type { HandOver } from "./hand-over.js";

/** What a thread starts with. */
export interface Assignment {
  /** The argument for the module's default export. */
  readonly data: unknown;
  readonly concurrency: number;
  /** A share token, so that the pool's own thread never waits for the lock that a `clone()` takes. */
  readonly queue: Token<AsyncRx<unknown>>;
  readonly port: MessagePort;
  /** The words of the pool's `Loads`, and this thread's row in them. */
  readonly loads: Int32Array;
  readonly row: number;
}

/** "stop" asks the thread to retire. */
export type ToThread = "stop" | Parts | HandOver;

/** After "ready" the thread takes calls. After "retiring" it takes no more, and its exit does not count as a death. */
export type FromThread = "ready" | "retiring" | Parts;
