/**
 * A *handle* is a public object that holds part of a channel: a sender, a receiver, a guard, a permit or a lock. Its
 * state is in its endpoint (see waiting/endpoint.ts). `Resource` is the base class of them all.
 */
import { nameOf } from "../channels/channel.js";
import { guarded } from "../channels/overflow.js";
import { ATTACHMENT, OPAQUE } from "../codec/format.js";
import "../globals.js";
import { Endpoint, State } from "../waiting/endpoint.js";
import { KIND_NAMES } from "./kind.js";
import { type Token, UNPOSTABLE, beginTransfer } from "./token.js";

/** @internal */
export const ENDPOINT: typeof ATTACHMENT = ATTACHMENT;

/** @internal */
export const INSPECT = Symbol.for("nodejs.util.inspect.custom");

/** @internal Makes the codec refuse the instances of a class that cannot cross threads, and name the class. */
export function refuseByName({ prototype }: { prototype: object }, value: string): void {
  for (const key of [Symbol.toStringTag, OPAQUE]) Object.defineProperty(prototype, key, { value, configurable: true });
}

/** @internal Makes a `using` declaration call `close` on the instances of a class. */
export function closeOnDispose({ prototype }: { prototype: { close(): void } }): void {
  function value(this: typeof prototype): void {
    this.close();
  }
  // A new `vm` context on Node 20 has no `Symbol.dispose`. Node defines it as this registered symbol.
  const standardKey = (Symbol.dispose as symbol | undefined) ?? Symbol.for("nodejs.dispose");
  // On a host with no `Symbol.dispose`, a `using` that esbuild or Babel compiled looks for this key.
  const compiledKey = Symbol.for("Symbol.dispose");
  for (const key of [standardKey, compiledKey])
    Object.defineProperty(prototype, key, { value, writable: true, configurable: true });
}

const closeExactly = (endpoint: Endpoint): void => endpoint.close(undefined, State.Closed, true);

/** An object that holds part of a channel until it is closed, and that can move to another thread. */
export abstract class Resource {
  /** @internal */
  readonly [ENDPOINT]: Endpoint;
  /** @internal */
  readonly handle: object;

  /** Calls `close()`, so that a `using` declaration closes the handle at the end of its block. */
  declare [Symbol.dispose]: () => void;

  static {
    closeOnDispose(this);
  }

  /** @internal */
  constructor(endpoint: Endpoint) {
    if (!(endpoint instanceof Endpoint))
      throw new TypeError("Handles come from bounded(), unbounded(), oneshot() and adopt().");
    this[ENDPOINT] = endpoint;
    this.handle = UNPOSTABLE;
    endpoint.belongTo(this);
  }

  /**
   * Closes this handle. When the last handle of a side is closed, the channel is disconnected. It never throws, and a
   * second call does nothing.
   *
   * Sends that are already pending on the handle still complete. Its pending receives reject, and a loop over it ends.
   *
   * It can block for up to 20 ms while another thread adds or removes a handle of the same channel.
   */
  close(): void {
    guarded(closeExactly, this[ENDPOINT]);
  }

  /**
   * Moves this handle into a token, which can be passed by `postMessage` or `workerData`. `adopt` turns the token back
   * into a handle, once, on any thread. Until then the token keeps the channel open as the handle did.
   *
   * @throws {ChannelError} `ERR_CHANNEL_HANDLE_CLOSED` if this handle was closed or moved, `ERR_CHANNEL_UNSUPPORTED` if
   *   it has pending operations or the channel is local, or `ERR_CHANNEL_LIMIT` if shared memory is used up.
   *
   * @example worker.postMessage(rx.transfer());
   */
  transfer(): Token<this> {
    const transfer = beginTransfer(this[ENDPOINT]);
    transfer.commit();
    return transfer.token;
  }

  /** Describes the handle: its kind and state, and its channel's name, length and capacity. It never throws. */
  toString(): string {
    const { kind, state, channel, isClosed } = this[ENDPOINT];
    const name = nameOf(channel);
    const spent = isClosed ? "closed" : "moved";
    const details = state === State.Open ? this.describeOpen(channel.isDisconnected ? "disconnected" : "open") : spent;
    return `${KIND_NAMES[kind]} { ${name && `name:${name}, `}${details} }`;
  }

  /** @internal */
  protected describeOpen(state: string): string {
    const { length, capacity, isLocal } = this[ENDPOINT].channel;
    return `length: ${length}, capacity: ${capacity}, ${isLocal ? "local, " : ""}${state}`;
  }

  /** @internal */
  [INSPECT](): string {
    return this.toString();
  }
}
