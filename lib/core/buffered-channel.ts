/** A shared channel with room for messages: a queue, and a lock for each side that more than one thread uses. */
import { spinWhile } from "../platform/spin.js";
import { Commit, Side, Topic, countAddress, laneOf, opposite, topicOf } from "../shared/header.js";
import { Patience } from "../shared/patience.js";
import { MAX_INLINE_WORDS, Queue, RECORD_WORDS, isRecordNumber } from "../shared/queue.js";
import { lockSide, unlockSide } from "../shared/side-lock.js";
import { awaitCommit, wakeOthers } from "../shared/waiters.js";
import { BLOCKED, DISCONNECTED, type Express, type Payload, SENT, type SendStep, Urge } from "./channel.js";
import type { Line } from "./line.js";
import { type Message, decoder, openParcel } from "./message.js";
import { SharedChannel, type SharedPayload } from "./shared-channel.js";
import type { Site } from "./site.js";
import { Slip } from "./slip.js";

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
  private readonly slips = [new Slip(Side.Send, this.capacity), new Slip(Side.Recv, this.capacity)];
  /** Where `sendRun` gathers numbers. Out of reach while it does, in case a getter sends too. */
  private run: Float64Array | undefined = undefined;

  constructor(site: Site, unit: number, capacity: number) {
    super(site, unit, capacity);
    this.queue = new Queue(site.tenant, unit, capacity);
  }

  override get express(): Express | undefined {
    return this.once ? undefined : this;
  }

  get length(): number {
    return this.queue.length();
  }

  // The commonest case of `send` and `recv`, apart from all others: the engine then compiles it the same way whatever
  // else the program does with channels. In a mixed program that is three times faster.

  /** `value` is not NaN. False if it takes `send` to tell. */
  sendNumber(value: number): boolean {
    const { queue } = this;
    if (!this.isClear(Side.Send) || !queue.pushNumber(value)) return false;
    if (queue.owesWake) this.wake(Side.Recv);
    return true;
  }

  /** NaN if it takes `recv` to tell. */
  recvNumber(): number {
    const { queue } = this;
    if (!this.isClear(Side.Recv)) return NaN;
    const position = queue.front();
    const number = queue.numberAt(position);
    if (number !== number) return NaN;
    queue.popNumber(position);
    if (queue.owesWake) this.wake(Side.Send);
    return number;
  }

  /** There is no lock to take, no other core to ask, and no operation of this thread to serve. */
  private isClear(side: Side): boolean {
    const { lines } = this;
    return (
      this.isSole(side) &&
      lines[Topic.Room].first === undefined &&
      lines[Topic.Message].first === undefined &&
      this.queue.seemsStocked(side)
    );
  }

  send(payload: Payload, urge: Urge): SendStep {
    const packed = payload as SharedPayload;
    const isParcel =
      typeof packed !== "number" &&
      (packed.length > MAX_INLINE_WORDS || packed.borrowed !== undefined || packed.cargo.length > 0);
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
    if (!this.hasStock(Side.Send, urge)) return BLOCKED;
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
    if (typeof values[from] !== "number" || !this.hasStock(Side.Send, Urge.Wait)) return 0;
    const run = (this.run ??= new Float64Array(NUMBERS_PER_UNIT));
    const most = Math.min(values.length - from, run.length, this.capacity);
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
    return this.takeEncoded(position);
  }

  /** Takes a message that is not a number, and lets go of the side. */
  private takeEncoded(position: number): unknown {
    const { queue } = this;
    const length = queue.inlineLengthAt(position);
    if (length === 0) {
      const parcel = queue.popParcel(position);
      this.exit(Side.Recv);
      return openParcel(this.site, parcel);
    }
    if (this.isSole(Side.Recv)) {
      const value = decoder.decode(this.tenant.arena, position + RECORD_WORDS);
      queue.popInline(position, length);
      this.exit(Side.Recv);
      return value;
    }
    // Decoding takes longer than a copy, and other receivers are waiting for the lock.
    queue.popInline(position, length, decoder.prepare(length));
    this.exit(Side.Recv);
    return decoder.decodeCopy();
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

  private isSole(side: Side): boolean {
    return (this.soleSides & (1 << side)) !== 0;
  }

  /** Becomes the holder of `side`, if it has a message or a place to move. */
  private enter(side: Side, urge: Urge): boolean {
    return (this.isSole(side) && this.queue.seemsStocked(side)) || this.enterSlowly(side, urge);
  }

  private enterSlowly(side: Side, urge: Urge): boolean {
    return this.hasStock(side, urge) && (this.isSole(side) || this.lock(side, urge));
  }

  /** Knowing that there is nothing to do takes no lock, and so does not depend on its holder. */
  private hasStock(side: Side, urge: Urge): boolean {
    if (this.queue.seemsStocked(side)) return true;
    const slip = this.slips[side];
    if (urge === Urge.Wait && slip.isDue && this.hasRivals(opposite(side))) slip.pause();
    slip.haul = this.isSole(side) ? this.stock(side) : this.queue.available(side);
    return slip.haul > 0;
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
    if (!lockSide(tenant, unit, side, patienceOf(urge))) return false;
    queue.position(side);
    const stock = this.stock(side);
    if (stock > 1 || (stock === 1 && (queue.available(side) > 1 || !this.defers(side, urge)))) return true;
    unlockSide(tenant, unit, side);
    return false;
  }

  private exit(side: Side): void {
    if (!this.isSole(side)) unlockSide(this.tenant, this.unit, side);
    if (this.queue.owesWake) this.wake(opposite(side));
  }

  private wake(side: Side): void {
    this.queue.owesWake = false;
    wakeOthers(this.tenant, this.unit, topicOf(side));
  }

  private notSent(): SendStep {
    return this.isDisconnected ? DISCONNECTED : BLOCKED;
  }

  /** The flag is read first: once it is set no message can come, so a queue that is empty afterwards stays so. */
  private notReceived(): typeof BLOCKED | typeof DISCONNECTED {
    return this.isDisconnected && this.queue.available(Side.Recv) === 0 ? DISCONNECTED : BLOCKED;
  }
}
