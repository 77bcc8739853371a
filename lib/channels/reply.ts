/** A `Reply` stands for a request that this thread has received and must answer. See protocols/call.ts. */
import { ATTACHMENT } from "../codec/format.js";
import { ChannelError } from "../errors.js";
import { Owned, ownerAddress, ownerWord } from "../memory/layout.js";
import type { HandleRef } from "../protocols/attachments.js";
import { dropRequest, requestRef } from "../protocols/call.js";
import type { Directory } from "./directory.js";

/**
 * `isTaking` is true from when a server begins an attempt to receive until that attempt opens a request. A server
 * answers every request that it receives, so that one is not put in `registry`.
 */
export const servers = { isTaking: false };

/** Fails the call of a request that the program received without a server, and then let be garbage collected. */
const registry = new FinalizationRegistry<Reply>((reply) => reply.close());

/** A reply is an `Attachment`, so that a program can forward a call that it has received to another channel. */
export class Reply {
  readonly directory: Directory;
  /** The request's payload. 0 once the call has been answered, dropped or passed on. */
  request = 0;
  /** The handles that arrived in the same message. */
  handles: readonly object[] | undefined = undefined;

  constructor(directory: Directory, request: number) {
    this.directory = directory;
    this.recalled({ channel: request });
  }

  get [ATTACHMENT](): this {
    return this;
  }

  /** Returns the object that the message shows as its `reply`. The call fails if that object is garbage collected. */
  expose(handles: readonly object[] | undefined, isForServer: boolean): object {
    this.handles = handles;
    if (isForServer) return this;
    // The codec looks for an attachment only in an object that is not plain.
    const exposed = Object.create({ [ATTACHMENT]: this }) as object;
    registry.register(exposed, this);
    return exposed;
  }

  /** Fails the call, unless it is over. */
  close(): void {
    const { directory, request } = this;
    if (request === 0 || !directory.isJoined) return;
    this.delivered();
    dropRequest(directory.member, request);
  }

  checkAttachable(directory: Directory): void {
    if (this.request === 0 || directory !== this.directory)
      throw new ChannelError("ERR_CHANNEL_UNSUPPORTED", "A call can be passed on only once, within its shared memory.");
  }

  /** Checks the request again, because another send or arm may have taken it since this message was encoded. */
  lend(): HandleRef {
    this.checkAttachable(this.directory);
    const lent = requestRef(this.request);
    this.delivered();
    return lent;
  }

  /** Records that this thread no longer has the request. */
  delivered(): void {
    if (this.request !== 0) this.directory.heldRequests--;
    this.request = 0;
  }

  /**
   * Marks the request as held by this thread. That tells the caller which thread has it, and tells recovery that it is
   * not a draft.
   */
  recalled({ channel: request }: Pick<HandleRef, "channel">): void {
    const { arena, index } = this.directory.member;
    Atomics.store(arena.words, ownerAddress(request), ownerWord(Owned.AsRequest, index));
    this.request = request;
    this.directory.heldRequests++;
  }

  reserve(): void {}

  release(): void {}
}
