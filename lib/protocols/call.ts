/**
 * How a call is answered. The protocol takes no lock, and builds no channel.
 *
 * The caller owns a ticket (see ticket.ts), whose label is the state of the call. The *request* is a payload that names
 * that ticket and its stamp, and travels as any message does. Whoever owns the request must answer the caller. So a
 * thread that drops the request fails the call, and so does the reaper of a thread that dies with it.
 *
 * | The label     | The call                                  | Who sets it                                   |
 * | ------------- | ----------------------------------------- | --------------------------------------------- |
 * | The stamp     | Has not started                           | The caller                                    |
 * | `~stamp`      | Is running                                | The server, before it runs the handler        |
 * | An outcome    | Is answered, by the payload that it names | The owner of the request                      |
 * | A `NoAnswer`  | Has failed, with no payload               | The owner of the request                      |
 * | Anything else | Was cancelled                             | The caller or its reaper, to free the ticket  |
 *
 * Each change is one compare-and-set. A label is a table word, so the server may try to change it even after the caller
 * has freed the ticket. The attempt then fails, because the label no longer holds that stamp.
 */
import { platform } from "#platform";
import { Encoder } from "../codec/encoder.js";
import type { Arena } from "../memory/arena.js";
import { Label, Owned, Unit, labelAddress, ownerAddress, ownerWord, partOf, startOf } from "../memory/layout.js";
import type { Member } from "../memory/member.js";
import { Extent } from "../memory/payload.js";
import { wakeThread } from "../memory/waker.js";
import type { StorableCause } from "./storable-cause.js";
import { outcomeLabel } from "./ticket.js";

/** What the payload of an answer holds. */
export const enum Answer {
  /** What the handler returned. */
  Result,
  /** The same, with parts that travel by a pool's port. */
  ExternalResult,
  /** What the handler threw. */
  Thrown,
  /** The same, with parts that travel by a pool's port. */
  ExternalThrown,
  /** Why the request does not fit the handlers. The caller makes the error, so that its stack shows the faulty line. */
  Misuse,
  /** The `Cause` for which the request was dropped, or undefined. */
  Lost,
  /** Nothing: the server took the request after its `startTimeout` had passed. */
  Expired,
  /** Nothing: there was no shared memory for the result or the error. */
  NoMemory,
}

/** What the encoded part of a request is. */
export const enum Body {
  /** The array of arguments, or undefined if the caller left them out. */
  Arguments,
  /** The only argument. */
  Argument,
  /** An object with `name`, `args` and any other fields of the request. */
  Fields,
  /** Only the handles of a body that travels by a pool's port. */
  External,
}

/** The fields of a request, given its decoded body. */
export function requestOf(name: string, form: Body, body: unknown): { name: string; args: unknown[] | undefined } {
  if (form === Body.Fields) return body as never;
  if (form === Body.External) return { name, external: { handles: body } } as never;
  return { name, args: form === Body.Argument ? [body] : (body as unknown[] | undefined) };
}

/** The bits of a request's `Extent.Flags`. */
export const enum RequestFlag {
  /** These two bits are a `Body`. */
  Form = 3,
  /**
   * The request's `StartTime` is the latest time at which it may start. The server replaces it with the actual time.
   */
  IsTimed = 4,
  /** The server wakes the caller when it starts the call. */
  WakesOnStart = 8,
}

/** The fixed part of a request. Its name (see call-name.ts) and its encoded arguments follow. */
export interface RequestHeader {
  readonly ticket: number;
  readonly stamp: number;
  readonly flags: number;
  /** On the clock of `platform.sharedNow`, as are all the times in requests and answers. */
  readonly startBy: number;
  readonly externalBytes: number;
}

type TimeWord = Extent.StartTime | Extent.EndTime;

export function readTime(arena: Arena, payload: number, word: TimeWord): number {
  arena.cover(startOf(payload));
  return arena.doubles[(startOf(payload) + word) >> 1];
}

/** Writes a time in a payload that this thread owns. NaN stands for a start that never came. */
export function writeTime(arena: Arena, payload: number, word: TimeWord, time: number): void {
  arena.cover(startOf(payload));
  arena.doubles[(startOf(payload) + word) >> 1] = time;
}

/** The labels of a call that has failed with no payload. Neither is the complement of a stamp. */
export const enum NoAnswer {
  /** The request was dropped, for no given cause. */
  Dropped = -1,
  /** There was a cause, but no memory to pass it on. */
  CauseLost = -2,
}

/** A number that no two open calls share. A stamp alone could recur while a stream stays open. */
export const callKey = (ticket: number, stamp: number): number => ticket * Label.StampLimit + stamp;

/** The `kind` of a `HandleRef` that stands for a request. Its `channel` is the request's payload. */
export const REQUEST_KIND = -1;

/** The request's owner word serves as its slot, so a request can travel inside a message as a handle does. */
export const requestRef = (request: number): { channel: number; slot: number; kind: number } => ({
  channel: request,
  slot: ownerAddress(request),
  kind: REQUEST_KIND,
});

export const isRequest = ({ arena }: Pick<Member, "arena">, payload: number): boolean => {
  const label = arena.load(labelAddress(payload));
  return label >= Label.Request && label < Label.FirstStamp;
};

/** Marks a payload that this thread has just written as a request. */
export function markRequest({ arena }: Member, payload: number, header: RequestHeader): void {
  const at = payload * Unit.Words;
  const words = arena.cover(at);
  words[at + Extent.Ticket] = header.ticket;
  words[at + Extent.Stamp] = header.stamp;
  words[at + Extent.Flags] = header.flags;
  words[at + Extent.ExternalBytes] = header.externalBytes;
  if (header.flags & RequestFlag.IsTimed) writeTime(arena, payload, Extent.StartTime, header.startBy);
  Atomics.or(words, labelAddress(payload), Label.Request);
}

/**
 * Answers a call with `payload`, which passes to the caller's ticket from the owner word `from`. The ticket's label
 * must be `state`. Returns false, and leaves the payload where it was, if the call has been cancelled.
 */
export function answerCall(
  { arena, journal }: Member,
  ticket: number,
  state: number,
  payload: number,
  from: number,
  answer: Answer,
): boolean {
  const owner = ownerAddress(ticket);
  // If the `publish` below succeeds, the call was open all along, and so this read returned its caller.
  const caller = arena.load(owner) >> Owned.Bits;
  arena.set(startOf(payload) + Extent.Note, answer);
  if (!journal.publish(payload, from, partOf(ticket), owner + 1, state, outcomeLabel(payload, caller))) return false;
  wakeThread(arena, caller, ticket);
  return true;
}

/** Fails the call of `request`, unless it has been answered or cancelled. It frees nothing, and is safe to repeat. */
export function failCall(member: Member, request: number, cause: StorableCause | undefined): void {
  const { arena, payloads, self } = member;
  const ticket = arena.get(startOf(request) + Extent.Ticket);
  const stamp = arena.get(startOf(request) + Extent.Stamp);
  const caller = arena.load(ownerAddress(ticket)) >> Owned.Bits;
  const state = arena.load(labelAddress(ticket));
  if (state !== stamp && state !== ~stamp) return;
  // A caller that times its call is told when it had started, which takes a payload even if there is no cause.
  const isTimed = (arena.get(startOf(request) + Extent.Flags) & RequestFlag.IsTimed) !== 0;
  let payload = 0;
  if (cause) payload = cause.tryWrite(member);
  else if (isTimed) payload = payloads.tryWrite(self, new Encoder().encode(undefined));
  if (payload !== 0) {
    writeTime(arena, payload, Extent.StartTime, state === stamp ? NaN : readTime(arena, request, Extent.StartTime));
    writeTime(arena, payload, Extent.EndTime, platform.sharedNow());
    if (answerCall(member, ticket, state, payload, self, Answer.Lost)) return;
    if (cause) cause.free(member, payload);
    else payloads.free(payload);
  } else if (arena.compareAndSet(labelAddress(ticket), state, cause ? NoAnswer.CauseLost : NoAnswer.Dropped)) {
    wakeThread(arena, caller, ticket);
  }
}

/** Fails the call of a request that this thread owns, and frees the request. */
export function dropRequest(member: Member, request: number, cause?: StorableCause): void {
  failCall(member, request, cause);
  member.payloads.free(request);
}

/**
 * The index of the thread that has received `request` and not yet finished with it, or -1. The request's unit may have
 * been freed and reused meanwhile, which shows as a stamp other than `stamp`.
 */
export function serverOf({ arena }: Pick<Member, "arena">, request: number, stamp: number): number {
  const owner = arena.load(ownerAddress(request));
  const thread = owner >> Owned.Bits;
  const isHeld = owner === ownerWord(Owned.AsRequest, thread) && arena.load(startOf(request) + Extent.Stamp) === stamp;
  return isHeld ? thread : -1;
}
