/** Calls a pool's `onCall` for each call that has ended. */
import type { CallTimes, PendingCall } from "../calls/pending-call.js";
import { LEFT } from "../calls/stream-reader.js";
import { callBack } from "./warnings.js";

/** What a pool's `onCall` is told of a call that has ended. */
export interface CallReport {
  /** The name of the handler. */
  name: string;
  /** Milliseconds from when the call was made until a thread started it, or until it ended if none did. */
  waitMs: number;
  /** Milliseconds from when a thread started the call until it ended. It is 0 if the call never started. */
  runMs: number;
  /** What the call failed with. The key is there only if it failed. */
  error?: unknown;
}

/** @internal */
export class Reports {
  private readonly poolName: string | undefined;
  private readonly onCall: (report: CallReport) => unknown;
  private ended: PendingCall[] = [];

  constructor(poolName: string | undefined, onCall: (report: CallReport) => unknown) {
    this.poolName = poolName;
    this.onCall = onCall;
  }

  /** Reports the call in a microtask, because a call may end where none of the program's code can run. */
  add(call: PendingCall): void {
    if (this.ended.length === 0) void Promise.resolve().then(() => this.flush());
    this.ended.push(call);
  }

  flush(): void {
    const calls = this.ended;
    this.ended = [];
    for (const call of calls) callBack(this.poolName, "onCall", this.onCall, reportOf(call));
  }
}

function reportOf(call: PendingCall): CallReport {
  const { madeAt, startedAt, endedAt } = call.times as CallTimes;
  const waitedUntil = Number.isNaN(startedAt) ? endedAt : startedAt;
  const report: CallReport = {
    name: call.name,
    waitMs: Math.max(waitedUntil - madeAt, 0),
    runMs: Math.max(endedAt - waitedUntil, 0),
  };
  if (call.failure !== undefined && call.failure !== LEFT) report.error = call.error;
  return report;
}
