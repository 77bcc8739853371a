export { snapshot } from "./diagnostics/snapshot.js";
export type { ChannelSnapshot, HandleSnapshot, Snapshot } from "./diagnostics/snapshot.js";
export { configure } from "./drivers/arenas.js";
export type { Configuration } from "./drivers/arenas.js";
export { sleepBlocking } from "./drivers/blocking.js";
export type { AbortSignalLike, BlockingWait, Timer, Wait } from "./drivers/wait-limits.js";
export type { TryRecvResult } from "./drivers/receive.js";
export type { TrySendResult } from "./drivers/send.js";
export { ChannelError, DisconnectedError, TimeoutError } from "./errors.js";
export type { ChannelErrorCode } from "./errors.js";
export type { DeclaredMessage, FieldType, FieldTypes } from "./fields/types.js";
export { adopt } from "./kinds/adopt.js";
export type {
  AsyncBroadcastRx,
  AsyncBroadcastTx,
  AsyncWatchRx,
  AsyncWatchTx,
  BroadcastRx,
  BroadcastTx,
  WatchRx,
  WatchTx,
} from "./broadcast/handles.js";
export { bounded, unbounded } from "./kinds/queues.js";
export type { QueueOptions } from "./kinds/queues.js";
export type { ChannelOptions, NameOption } from "./handles/classes.js";
export type { Handle } from "./handles/handle.js";
export { Mutex, Semaphore } from "./locks/locks.js";
export { OneshotTx } from "./handles/oneshot-tx.js";
export type { MutexGuard, Permit } from "./locks/guards.js";
export { AsyncRx, Rx } from "./handles/receivers.js";
export { AsyncTx, Tx } from "./handles/senders.js";
export type { Sending } from "./handles/senders.js";
export type { Token } from "./handles/token.js";
export type { WaitGuard } from "./sync/wait-guard.js";
export { merge } from "./select/merge.js";
export type { AsyncMerged, MergeOptions, Merged, MessageOf } from "./select/merge.js";
export { select, selectBlocking, trySelect } from "./select/select.js";
export type { SelectArm, SelectArms, SelectOptions, Selected } from "./select/select.js";
export { after, at, tick } from "./select/timers.js";
export type { TimerArm } from "./select/timers.js";
export { broadcast, watch } from "./broadcast/create.js";
export type { BroadcastOptions } from "./broadcast/create.js";
export { oneshot } from "./kinds/oneshot.js";
export { WaitGroup } from "./sync/wait-group.js";
export type { Threshold } from "./sync/wait-group.js";
export { connect } from "./calls/client.js";
export type { AsyncClient, Client } from "./calls/client.js";
export { serve } from "./calls/serve.js";
export type { ServeOptions } from "./calls/serve.js";
export type { CallLimits } from "./calls/timeouts.js";
export type {
  AsyncHandlers,
  Call,
  CallArgs,
  CallContext,
  CallName,
  CallResult,
  Handlers,
  StreamName,
  StreamValue,
  UntypedApi,
} from "./calls/types.js";
