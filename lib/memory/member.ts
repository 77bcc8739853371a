/**
 * A *member* is this thread's state in one arena: its index in the thread table, and the objects with which it
 * allocates, publishes and sleeps.
 */
import { platform } from "#platform";
import { ChannelError } from "../errors.js";
import type { Arena } from "./arena.js";
import { Waker } from "./waker.js";
import { Heap } from "./heap.js";
import { Journal } from "./journal.js";
import { Owned, ownerWord } from "./layout.js";
import { Payloads } from "./payload.js";
import { ThreadTable } from "./thread-table.js";

export const tooManyThreads = ({ maxThreads }: Arena): ChannelError =>
  new ChannelError(
    "ERR_CHANNEL_LIMIT",
    `${maxThreads} threads are using channels already, which is the limit. Let some end first.`,
  );

export class Member {
  readonly arena: Arena;
  readonly index: number;
  /** The thread's id, which unlike its index is never reused. */
  readonly id: number;
  /** The owner word of whatever this thread holds. */
  readonly self: number;
  /** Whether this thread can see by itself that others have stopped. */
  readonly canDetectDeaths: boolean;
  readonly threads: ThreadTable;
  readonly heap: Heap;
  readonly journal: Journal;
  readonly payloads: Payloads;
  readonly waker: Waker;

  /** Takes a thread record in the arena. Throws if none is free. */
  constructor(arena: Arena) {
    const identity = platform.identify(arena.newStamp());
    this.threads = new ThreadTable(arena);
    const index = this.threads.join(identity);
    if (index < 0) throw tooManyThreads(arena);
    this.arena = arena;
    this.index = index;
    this.id = identity.id;
    this.self = ownerWord(Owned.ByThread, index);
    this.canDetectDeaths = identity.probe !== 0;
    this.heap = new Heap(arena, index);
    this.journal = new Journal(arena, index);
    this.payloads = new Payloads(arena, this.heap);
    this.waker = new Waker(arena, index);
  }
}
