/**
 * Keeps a pool's threads running. It holds a receiver of the queue, so queued calls outlast the death of every thread.
 *
 * Events only change the state of a place (see supervised.ts, which also defines a *place*). `update` then compares the
 * pool with what it should be, and acts. It is synchronous and safe to repeat, so a blocked caller can run it in place
 * of the event loop. Nothing here keeps the process alive.
 */
import { platform } from "#platform";
import { IncomingCall } from "../calls/incoming-call.js";
import { LEFT } from "../calls/stream-reader.js";
import { isMessage } from "../channels/channel.js";
import { ChannelError, DisconnectedError, describe } from "../errors.js";
import type { AsyncRx } from "../handles/receivers.js";
import { ENDPOINT } from "../handles/resource.js";
import type { Token } from "../handles/token.js";
import { sleepAsync } from "../platform/sleep.js";
import type { Outcome } from "../threads/thread.js";
import type { RecvEndpoint } from "../waiting/receiver.js";
import { Demand } from "./demand.js";
import { type Parts, discard } from "./external.js";
import { Loads } from "./loads.js";
import type { FromThread } from "./messages.js";
import { OpenCalls } from "./open-calls.js";
import type { Settings } from "./options.js";
import type { CallOwner, PoolCall } from "./pool-call.js";
import { MOST_FAILED_STARTS, SLOW_RETRY_MS, isExhausted, isFaultOfModule, nextPause } from "./restarts.js";
import { Runaways } from "./runaways.js";
import { Supervised, type ThreadListener, type ThreadState, deathBy, deathOf } from "./supervised.js";
import { callBack, warn } from "./warnings.js";

/**
 * No thread is started while too many killed threads have yet to end: more than this number and more than `maxSize`.
 */
const MOST_STUCK = 4;
/** A thread that has not ended this long after it was killed is taken to be in native code. */
const STUCK_AFTER_MS = 500;
/**
 * How long a thread that is still starting has to answer "stop" before it is killed, once the pool no longer needs it.
 */
const STOP_GRACE_MS = 1500;
/** How often a blocked caller checks a thread that is starting or was killed. Neither would wake the caller. */
const STARTING_CHECK_MS = 50;

export class Supervisor implements CallOwner, ThreadListener {
  readonly calls = new OpenCalls();
  completed = 0;
  failed = 0;
  /** Called after each update. */
  onUpdate: () => void = () => undefined;
  private readonly queue: AsyncRx<unknown>;
  private readonly token: Token<AsyncRx<unknown>>;
  private readonly settings: Settings;
  private readonly loads = new Loads();
  private readonly demand: Demand;
  private readonly runaways: Runaways;
  private places: Supervised[] = [];
  private phase: "open" | "closed" | "ended" = "open";
  /** Whether any thread ever got ready, which proves that the module can load. */
  private hasLoaded = false;
  /** The earliest time at which any exhausted place may try again. See restarts.ts. */
  private slowRetryAt = 0;
  /** The time of the next scheduled update. */
  private updateAt = Infinity;
  /** How many places the last update left active. */
  private activeCount = 0;
  /** Set during an *outage*, when every active place is exhausted. Calls then fail with this error. */
  private outage: { readonly error: unknown } | undefined = undefined;

  /** Starts the first threads. It throws if one cannot be spawned, which means that an argument is bad. */
  constructor(queue: AsyncRx<unknown>, settings: Settings) {
    this.queue = queue;
    this.token = queue.share();
    this.settings = settings;
    this.demand = new Demand(settings);
    this.runaways = new Runaways(settings);
    try {
      while (this.places.length < settings.size) this.launch(this.addPlace());
    } catch (error) {
      this.places.pop();
      this.terminate();
      throw error;
    }
    this.activeCount = settings.size;
  }

  get hasEnded(): boolean {
    return this.phase === "ended";
  }

  /** Whether the pool is closed, and has no thread left but those that are stuck in native code. */
  get hasClosed(): boolean {
    const now = platform.now();
    const isGone = ({ state, dueAt }: Supervised): boolean => state === "ended" || (state === "killed" && now >= dueAt);
    return !this.isNeeded && this.places.every(isGone);
  }

  /** True once `size` threads are serving, an error if they will not be soon, and otherwise undefined. */
  get readiness(): true | { readonly error: unknown } | undefined {
    if (this.count("serving") >= this.settings.size) return true;
    const places = this.places.filter((place) => place.isActive && place.state !== "serving");
    // A place that has failed gets another try if some other thread loads the module.
    return places.length > 0 && places.every(isExhausted) ? failureOf(places) : undefined;
  }

  get threadCount(): number {
    return this.count("starting") + this.count("serving");
  }

  get runawayCount(): number {
    return this.runaways.count;
  }

  /** Called when the client's sender has been closed. The threads end after the calls that were already made. */
  close(): void {
    if (this.phase === "open") this.phase = "closed";
    this.update();
  }

  /**
   * Kills the threads and fails every call at once, since a thread that is in native code may not end for a long time.
   */
  terminate(): void {
    if (this.hasEnded) return;
    const cause = deathOf("The pool was terminated.");
    this.phase = "closed";
    for (const place of this.places) this.kill(place, cause);
    for (const call of this.calls.newestFirst()) {
      const error = call.isQueued && new DisconnectedError("The call never ran. See `cause` for why.", { cause });
      call.cancel(error ? () => error : call.lost({ cause }));
    }
    this.refuseQueued(cause);
    this.update();
  }

  // Events from calls.

  callOpened(call: PoolCall): void {
    const { calls, settings, activeCount } = this;
    calls.add(call);
    if (this.outage) this.updateWithin(0);
    if (settings.size === settings.maxSize) return;
    const needed = this.demand.note(calls.length + this.runaways.length);
    this.updateWithin(needed > activeCount ? 0 : this.demand.nextCheckMs(activeCount, calls.length));
  }

  callEnded(call: PoolCall, isStillRunning: boolean): void {
    if (!this.calls.remove(call)) return;
    if (call.failure === undefined || call.failure === LEFT) this.completed++;
    else this.failed++;
    if (isStillRunning) this.updateWithin(this.runaways.add(call));
    if (this.phase === "closed") this.updateWithin(0);
  }

  post(threadId: number, parts: Parts): void {
    this.placeOf(threadId)?.post(parts, parts.transfer);
  }

  readPorts(): void {
    for (const place of this.places) place.readPort();
  }

  whyKilled(threadId: unknown): ChannelError | undefined {
    const place = this.placeOf(threadId);
    return place?.state === "killed" ? place.death : undefined;
  }

  superviseWhileBlocked(): number {
    for (const place of [...this.places]) place.poll();
    const ms = this.update();
    return this.count("starting") + this.count("killed") > 0 ? Math.min(ms, STARTING_CHECK_MS) : ms;
  }

  // Events from threads.

  /** This must run none of the program's code, because a call may read the ports while wait queues are being served. */
  onMessage(place: Supervised, message: FromThread): void {
    if (typeof message === "object") {
      const call = this.calls.withStamp(message.stamp);
      if (call) (call.received ??= []).push(message);
      else discard(message);
      return;
    }
    if (message === "retiring") place.on("retire");
    else if (place.on("ready")) this.gotReady(place);
    this.updateWithin(0);
  }

  onExit(place: Supervised, outcome: Outcome): void {
    const { state, threadId, row } = place;
    const subject = `A thread (threadId ${threadId})`;
    const wasInCall = this.loads.running(row) > 0;
    const isAsked = state === "killed" || (state === "retiring" && "value" in outcome && !wasInCall);
    this.loads.reset(row);
    place.row = place.threadId = -1;
    place.on("exit");
    if (!isAsked) {
      const death =
        "error" in outcome ? deathBy(outcome.error, `${subject} died`) : deathOf(`${subject} exited with code 0.`);
      death.threadId = threadId;
      this.died(place, death, state, wasInCall);
    }
    this.update();
  }

  private gotReady(place: Supervised): void {
    // Whatever kept threads from starting has passed, so the other places need not wait.
    const isRecovery = !this.hasLoaded || place.failedStarts > 0;
    place.servingSince = platform.now();
    place.failedStarts = 0;
    this.hasLoaded = true;
    this.outage = undefined;
    for (const other of isRecovery ? this.places : []) {
      other.on("retry");
      if (other.state === "waiting" && other.failedStarts > 0) other.dueAt = other.failedStarts = other.pauseMs = 0;
    }
  }

  /** Records a death, reports it, and sets the time of the restart. `state` is the state in which the thread died. */
  private died(place: Supervised, death: ChannelError, state: ThreadState, wasInCall: boolean): void {
    const isRepeat = isExhausted(place);
    place.death = death;
    place.pauseMs = nextPause(place, state === "starting" ? undefined : platform.now() - place.servingSince, wasInCall);
    place.dueAt = platform.now() + place.pauseMs;
    if (state === "starting") place.failedStarts++;
    if (state === "starting" && !this.hasLoaded && isFaultOfModule(death)) {
      // A pool of size 0 keeps trying. It first loads the module at its first call, and may hit a temporary fault then,
      // long after the program has started.
      if (this.settings.size === 0) place.failedStarts = MOST_FAILED_STARTS;
      else place.on("giveUp");
    }
    if (isExhausted(place)) this.slowRetryAt = platform.now() + SLOW_RETRY_MS;
    this.report(death, isRepeat);
    // The pause starts after `onDeath` has returned.
    if (place.state === "waiting") place.dueAt = platform.now() + place.pauseMs;
  }

  private report(death: ChannelError, isRepeat = false): void {
    const { onDeath, name } = this.settings;
    if (onDeath) callBack(name, onDeath, death);
    else if (!isRepeat) warn(name, death);
  }

  // Updating.

  /** Returns the milliseconds until the next update. The program's callbacks run within it, and may call it again. */
  private update(): number {
    if (this.hasEnded) return Infinity;
    this.places = this.places.filter(({ state }) => state !== "ended");
    const ms = Math.min(this.killRunaways(), this.isNeeded ? this.resize() : this.windDown());
    const active = this.places.filter(({ isActive }) => isActive);
    this.activeCount = active.length;
    this.outage = active.length > 0 && active.every(isExhausted) ? failureOf(active) : undefined;
    if (this.outage) this.refuseQueued(this.outage.error);
    if (!this.isNeeded && this.places.every(({ state }) => state === "ended")) {
      this.phase = "ended";
      this.queue[ENDPOINT].close();
    }
    this.onUpdate();
    this.updateWithin(ms);
    return ms;
  }

  private updateWithin(ms: number): void {
    const at = ms > 0 ? platform.now() + ms : 0;
    if (at >= this.updateAt) return;
    this.updateAt = at;
    platform.detached(() => {
      void (ms > 0 ? sleepAsync(Math.ceil(ms)) : Promise.resolve()).then(() => {
        if (this.updateAt !== at) return;
        this.updateAt = Infinity;
        this.update();
      });
    });
  }

  /** Whether a call may yet need a thread. The queue is also disconnected if the pool is garbage collected. */
  private get isNeeded(): boolean {
    if (this.hasEnded) return false;
    const { channel } = this.queue[ENDPOINT];
    return (this.phase === "open" && !channel.isDisconnected) || this.calls.queued > 0;
  }

  private killRunaways(): number {
    for (const call of this.runaways.overdue()) {
      const place = this.placeOf(call.threadId);
      const death = deathOf(
        `A thread (threadId ${place?.threadId}) was terminated, because its call of ${describe(call.name)} was still ` +
          `running ${this.settings.killAfter} ms after it was cancelled (the option killAfter).`,
      );
      if (!place || !this.kill(place, death)) continue;
      death.threadId = place.threadId;
      for (const other of this.calls.newestFirst())
        if (other.threadId === place.threadId) other.cancel(other.lost({ cause: death }));
      this.report(death);
    }
    const serving = this.places.filter(({ state }) => state === "serving").map(({ threadId }) => threadId);
    return this.runaways.review(serving, (threadId) => this.whyKilled(threadId) !== undefined);
  }

  private kill(place: Supervised, cause: ChannelError): boolean {
    if (!place.on("kill")) return false;
    place.death = cause;
    place.dueAt = platform.now() + STUCK_AFTER_MS;
    this.loads.setOpen(place.row, false);
    place.stop();
    return true;
  }

  /** Adds and removes places, and starts the threads that are due. Returns the milliseconds until it has more to do. */
  private resize(): number {
    const active = this.places.filter(({ isActive }) => isActive);
    // A cancelled call keeps its place in the queue until a thread discards it, so those alone still need one thread.
    const calls = this.calls.length + this.runaways.count || Math.sign(this.queue[ENDPOINT].channel.length);
    const { size, maxSize } = this.settings;
    const hasBacklog = size < maxSize && active.every(({ state }) => state === "serving") && this.calls.queued > 0;
    const wanted = this.demand.wanted(platform.now(), active.length, calls, hasBacklog);
    // The pool does not grow while its threads are failing to start.
    const most = active.some(({ failedStarts }) => failedStarts > 0) ? Math.max(size, active.length) : maxSize;
    for (let count = active.length; count < Math.min(wanted, most); count++) this.addPlace();
    this.shrink(active, active.length - wanted);
    let ms = this.demand.nextCheckMs(Math.max(wanted, active.length), calls);
    for (const place of [...this.places]) ms = Math.min(ms, this.startIfDue(place));
    return ms;
  }

  private shrink(active: readonly Supervised[], surplus: number): void {
    let left = surplus;
    for (const place of active) if (left > 0 && place.on("drop")) left--;
    for (const place of [...active].reverse()) {
      if (left <= 0 || place.state !== "serving" || this.loads.running(place.row) > 0) continue;
      place.on("retire");
      place.post("stop");
      left--;
    }
  }

  /** Starts a thread if the place is due for one. Returns the milliseconds after which to call it again. */
  private startIfDue(place: Supervised): number {
    if (place.state !== "waiting" || this.count("killed") > Math.max(MOST_STUCK, this.settings.maxSize))
      return Infinity;
    // A closed pool restarts without a pause, so that its remaining calls finish soon.
    const dueAt = isExhausted(place) ? this.slowRetryAt : this.phase === "open" ? place.dueAt : 0;
    const now = platform.now();
    if (now < dueAt) return dueAt - now;
    if (isExhausted(place)) this.slowRetryAt = now + SLOW_RETRY_MS;
    try {
      this.launch(place);
      return Infinity;
    } catch (error) {
      place.row = -1;
      place.on("exit");
      this.died(place, deathBy(error, "A thread could not be started because"), "starting", false);
      return 0;
    }
  }

  private launch(place: Supervised): void {
    const { settings, loads } = this;
    let row = 0;
    while (this.places.some((other) => other.row === row)) row++;
    loads.reset(row);
    place.on("start");
    place.dueAt = Infinity;
    const assignment = { concurrency: settings.concurrency, queue: this.token, loads: loads.words, row };
    const { worker } = place.launch(settings, assignment);
    // The program's `data` function may have terminated the pool.
    if (place.state === "killed") place.stop();
    if (settings.onStart) callBack(settings.name, settings.onStart, worker);
  }

  /**
   * Stops the threads of a pool that no longer needs any. Those that are serving end by themselves, when they find the
   * queue disconnected. Returns the milliseconds until it has more to do.
   */
  private windDown(): number {
    const now = platform.now();
    let ms = Infinity;
    for (const place of this.places) {
      place.on("drop");
      if (place.state === "starting" && place.dueAt === Infinity) {
        place.dueAt = now + STOP_GRACE_MS;
        place.post("stop");
      }
      if (place.state === "starting" && now >= place.dueAt) this.kill(place, deathOf("The pool was closed."));
      if (now < place.dueAt) ms = Math.min(ms, place.dueAt - now);
    }
    return ms;
  }

  /** Takes the calls that are queued, as a server would, and fails each with `error`. That closes their handles. */
  private refuseQueued(error: unknown): void {
    const endpoint = this.queue[ENDPOINT] as RecvEndpoint;
    for (let step; isMessage((step = endpoint.take(false)));) new IncomingCall(step).fail(error);
    // Some calls remain if the queue is a rendezvous, or if the attempt was busy.
    for (const call of this.calls.newestFirst()) if (call.isQueued && call.threadId < 0) call.cancel(() => error);
  }

  private addPlace(): Supervised {
    const place = new Supervised(this);
    this.places.push(place);
    return place;
  }

  private count(state: ThreadState): number {
    return this.places.reduce((count, place) => count + Number(place.state === state), 0);
  }

  private placeOf(threadId: unknown): Supervised | undefined {
    return threadId === -1 ? undefined : this.places.find((place) => place.threadId === threadId);
  }
}

/**
 * The error to report for places that cannot start a thread. It is the last place's: what its module threw, or else its
 * death.
 */
function failureOf(places: readonly Supervised[]): { readonly error: unknown } {
  const death = places[places.length - 1].death as ChannelError;
  return { error: "cause" in death ? death.cause : death };
}
