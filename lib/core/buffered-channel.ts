/** A shared channel with room for messages: a queue, and a lock for each side that more than one thread uses. */
import { spinWhile } from "../platform/spin.js";
import { Commit, Side, Topic, countAddress, laneOf, opposite, topicOf } from "../shared/header.js";
import { Patience } from "../shared/patience.js";
import { MAX_INLINE_WORDS, Queue, isRecordNumber } from "../shared/queue.js";
import { lockSide, unlockSide } from "../shared/side-lock.js";
import { awaitCommit, wakeOthers } from "../shared/waiters.js";
import { BLOCKED, DISCONNECTED, type Payload, SENT, type SendStep, Urge } from "./channel.js";
import type { Line } from "./line.js";
import { type Message, decoder, openParcel } from "./message.js";
import { SharedChannel, type SharedPayload } from "./shared-channel.js";
import type { Site } from "./site.js";

const patienceOf = (urge: Urge): Patience =>
  urge === Urge.Try ? Patience.Long : urge === Urge.Expire ? Patience.Short : Patience.None;

const NUMBERS_PER_UNIT = MAX_INLINE_WORDS / 2 + 1;

export class BufferedChannel extends SharedChannel {
  private readonly queue: Queue;
  /**
   * A bit for each side of which this thread has every handle. Then it needs no lock: only a handle can make another,
   * so no rival can appear unless this thread lets it.
   */
  private soleSides = 0;
  /** Where `sendRun` gathers numbers. Out of reach while it does, in case a getter sends too. */
  private run: Float64Array | undefined = undefined;

  constructor(site: Site, unit: number, capacity: number) {
    super(site, unit, capacity);
    this.queue = new Queue(site.tenant, unit, capacity);
  }

  get length(): number {
    return this.queue.length();
  }

  send(payload: Payload, urge: Urge): SendStep {
    const packed = payload as SharedPayload;
    const isParcel = typeof packed !== "number" && (packed.length > MAX_INLINE_WORDS || packed.cargo.length > 0);
    if (isParcel) return this.sendParcel(packed, urge);
    if (!this.enter(Side.Send, urge)) return this.notSent();
    const { queue } = this;
    let sent;
    try {
      sent = typeof packed === "number" ? queue.pushNumber(packed) : queue.pushInline(packed.words, packed.length);
    } finally {
      this.exit(Side.Send);
    }
    return sent ? SENT : DISCONNECTED;
  }

  /** The parcel is written before the lock is taken, so that other senders never wait for a long copy. */
  private sendParcel(message: Message, urge: Urge): SendStep {
    if (this.isDisconnected) return DISCONNECTED;
    if (this.queue.available(Side.Send) <= 0) return BLOCKED;
    const shipment = message.ship();
    let sent = false;
    try {
      if (!this.enter(Side.Send, urge)) return this.notSent();
      try {
        sent = this.queue.pushParcel(shipment.parcel);
      } finally {
        this.exit(Side.Send);
      }
      return sent ? SENT : DISCONNECTED;
    } finally {
      if (sent) message.delivered(shipment);
      else message.recall(shipment);
    }
  }

  override sendRun(values: ArrayLike<unknown>, from: number): number {
    // Reading an element may run a getter, so the numbers are gathered before the side is held.
    if (typeof values[from] !== "number") return 0;
    const run = (this.run ??= new Float64Array(NUMBERS_PER_UNIT));
    const most = Math.min(values.length - from, run.length, this.queue.available(Side.Send));
    let count = 0;
    this.run = undefined;
    for (let value; count < most && isRecordNumber((value = values[from + count])); count++) run[count] = value;
    this.run = run;
    if (count === 0 || !this.enter(Side.Send, Urge.Wait)) return 0;
    try {
      return this.queue.pushNumbers(run, Math.min(count, this.queue.room()));
    } finally {
      this.exit(Side.Send);
    }
  }

  recv(urge: Urge): unknown {
    if (!this.enter(Side.Recv, urge)) return this.notReceived();
    const { queue } = this;
    const position = queue.front();
    const number = queue.numberAt(position);
    if (number === number) {
      queue.popNumber(position);
      this.exit(Side.Recv);
      return number;
    }
    // Decoding comes after the lock, from private memory.
    const length = queue.inlineLengthAt(position);
    if (length > 0) {
      queue.popInline(position, length, decoder.prepare(length));
      this.exit(Side.Recv);
      return decoder.decode();
    }
    const parcel = queue.popParcel(position);
    this.exit(Side.Recv);
    return openParcel(this.site, parcel);
  }

  override recvRun(values: unknown[], most: number): number {
    if (!this.enter(Side.Recv, Urge.Wait)) return 0;
    const { queue } = this;
    try {
      return queue.popNumbers(queue.front(), values, Math.min(most, queue.ready()));
    } finally {
      this.exit(Side.Recv);
    }
  }

  looksReady(side: Side): boolean {
    return this.queue.available(side) > 0 || this.isDisconnected;
  }

  override spin(side: Side): boolean {
    const peer = opposite(side);
    if (!this.hasRivals(peer)) return false;
    const { words } = this.tenant.arena;
    const address = laneOf(this.unit, peer);
    const word = Atomics.load(words, address);
    return this.queue.available(side) > 0 || spinWhile(words, address, word, ~Commit.Awaited);
  }

  override watch(line: Line): void {
    super.watch(line);
    if (line.topic !== Topic.Change)
      awaitCommit(this.tenant, this.unit, line.topic === Topic.Room ? Side.Recv : Side.Send);
  }

  protected override mayGainRivals(side: Side): void {
    this.soleSides &= ~(1 << side);
  }

  /** Becomes the holder of `side`, if it has a message or a place to move. */
  private enter(side: Side, urge: Urge): boolean {
    return this.soleSides & (1 << side) ? this.stock(side) > 0 : this.lock(side, urge);
  }

  private stock(side: Side): number {
    return side === Side.Send ? this.queue.room() : this.queue.ready();
  }

  private lock(side: Side, urge: Urge): boolean {
    const { queue, tenant, unit } = this;
    if (!this.hasRivals(side) && tenant.arena.load(countAddress(unit, side)) === this.ownHandles[side]) {
      queue.position(side);
      this.soleSides |= 1 << side;
      return this.stock(side) > 0;
    }
    // Knowing that there is nothing to do takes no lock, and so does not depend on its holder.
    if (!queue.seemsStocked(side) && queue.available(side) <= 0) return false;
    if (!lockSide(tenant, unit, side, patienceOf(urge))) return false;
    queue.position(side);
    const stock = this.stock(side);
    if (stock > 1 || (stock === 1 && (queue.available(side) > 1 || !this.defers(side, urge)))) return true;
    unlockSide(tenant, unit, side);
    return false;
  }

  private exit(side: Side): void {
    const { queue } = this;
    if ((this.soleSides & (1 << side)) === 0) unlockSide(this.tenant, this.unit, side);
    if (queue.owesWake) {
      queue.owesWake = false;
      wakeOthers(this.tenant, this.unit, topicOf(opposite(side)));
    }
  }

  private notSent(): SendStep {
    return this.isDisconnected ? DISCONNECTED : BLOCKED;
  }

  /** The flag is read first: once it is set no message can come, so a queue that is empty afterwards stays so. */
  private notReceived(): typeof BLOCKED | typeof DISCONNECTED {
    return this.isDisconnected && this.queue.available(Side.Recv) === 0 ? DISCONNECTED : BLOCKED;
  }
}
