import type { Channel } from "../channels/channel.js";

/** A broadcast or a watch, shared or local, as its senders or one of its subscribers use it. */
export interface View extends Channel {
  /** A watch's newest value. */
  readonly current: unknown;
}

export interface SubscriberView extends View {
  /** How many messages this subscriber has lost. */
  readonly missed: number;
}
