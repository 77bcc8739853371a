// What became of every message of one round, kept outside the library's memory.
import assert from "node:assert/strict";

/** A message that stays at `Begun` was being sent when its sender was killed. */
export const Fate = { Unused: 0, Begun: 1, Sent: 2, Failed: 3 };

/** Ids are handed to senders in blocks, so the order within a block is one sender's order. */
export const BLOCK = 256;

export class Ledger {
  static create(size) {
    const shared = (bytes) => new SharedArrayBuffer(bytes);
    return new Ledger({ fates: shared(size), receipts: shared(size), next: shared(4) });
  }

  constructor(buffers) {
    this.buffers = buffers;
    this.fates = new Uint8Array(buffers.fates);
    this.receipts = new Uint8Array(buffers.receipts);
    this.next = new Int32Array(buffers.next);
  }

  /** The first id of a fresh block, or -1 when the round is over. */
  claimBlock() {
    const first = Atomics.add(this.next, 0, BLOCK);
    return first + BLOCK <= this.fates.length ? first : -1;
  }

  get progress() {
    return Atomics.load(this.next, 0) / this.fates.length;
  }

  /** `allowance` is how many messages killed receivers may have had in hand. Gives the number delivered. */
  audit(allowance) {
    let delivered = 0;
    let missing = 0;
    this.fates.forEach((fate, id) => {
      const receipts = this.receipts[id];
      const most = fate === Fate.Begun || fate === Fate.Sent ? 1 : 0;
      if (receipts > most) assert.fail(`Message ${id}, with fate ${fate}, was received ${receipts} times`);
      if (fate === Fate.Sent && receipts === 0) missing++;
      delivered += receipts;
    });
    assert(
      missing <= allowance,
      `${missing} messages are missing, and killed receivers had taken at most ${allowance}`,
    );
    return delivered;
  }
}
