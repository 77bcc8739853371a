import { expect } from "chai";
import fc from "fast-check";
import { WaitGroup, bounded, broadcast, oneshot, select, snapshot, unbounded, watch } from "crosslane";
import { startOf } from "../../build/memory/layout.js";
import { SEED, closeAll, failure, nextTurn, range, tracked, usePeers, Peer } from "../support/index.js";

const bytes = (length) => new Uint8Array(length);
const FULL = { ok: false, reason: "full" };

let names = 0;

/** A channel, and a function that gives its entry in a snapshot. */
function limited(maxBytes, capacity = Infinity) {
  const options = { maxBytes, name: `limited ${names++}` };
  const [tx, rx] = capacity === Infinity ? unbounded(options) : bounded(capacity, options);
  return { tx, rx, look: () => snapshot().channels.find(({ name }) => name === options.name) };
}

describe("maxBytes", () => {
  it("makes a send wait until its message fits", async () => {
    const { tx, rx, look } = limited(2500, 100);
    await tx.sendAll([bytes(1000), bytes(1000)]);
    expect([tx.isFull, tx.trySend(bytes(1000))]).to.deep.equal([false, FULL]);
    expect(look()).to.include({ maxBytes: 2500, length: 2, capacity: 100 });
    expect(look().bytes).to.be.within(2000, 2100);
    const send = tracked(tx.send(bytes(1000)));
    await nextTurn();
    expect([send.isSettled, tx.isFull, rx.isFull]).to.deep.equal([false, true, true]);
    await rx.recv();
    await send.settled;
    expect([tx.length, tx.isFull]).to.deep.equal([2, false]);
    rx.close();
    expect([look().bytes, tx.trySend(1).reason]).to.deep.equal([0, "disconnected"]);
    tx.close();
  });

  it("counts 8 bytes for a number, in a batch too, and leaves the capacity in force", async () => {
    for (const [capacity, count] of [
      [Infinity, 10],
      [3, 3],
    ]) {
      const { tx, rx, look } = limited(80, capacity);
      expect(await failure(tx.sendAll(range(50), { timeout: 1 }))).to.include({ sent: count });
      expect([look().bytes, tx.isFull]).to.deep.equal([8 * count, true]);
      expect([await rx.recvMany(50), look().bytes]).to.deep.equal([range(count), 0]);
      closeAll(tx, rx);
    }
  });

  it("lets an empty queue take any one message", async () => {
    const { tx, rx } = limited(1);
    for (const value of [1, "text", bytes(100_000)]) {
      expect([tx.isFull, tx.trySend(value).ok, tx.isFull, tx.trySend(0)]).to.deep.equal([false, true, true, FULL]);
      expect(await rx.recv()).to.deep.equal(value);
    }
    closeAll(tx, rx);
  });

  it("counts a message with handles inside as it checks it", () => {
    const cargo = bounded(1);
    const countSent = (maxBytes) => {
      const { tx, rx, look } = limited(maxBytes);
      const handles = range(2).map(() => cargo[0].clone());
      const outcome = [handles.filter((handle) => tx.trySend(handle).ok).length, look().bytes];
      closeAll(tx, rx, handles);
      return outcome;
    };
    const [, both] = countSent(10_000);
    expect([countSent(both), countSent(both - 1)]).to.deep.equal([
      [2, both],
      [1, both / 2],
    ]);
    closeAll(cargo);
  });

  it("counts rightly where its running totals wrap", () => {
    const TOTAL_WORDS = [5, 6, 21, 22];
    for (const start of [2 ** 31 - 5, -5]) {
      const { tx, rx, look } = limited(32);
      const { buffer, unit } = tx.share();
      for (const word of TOTAL_WORDS) new Int32Array(buffer)[startOf(unit) + word] = start;
      for (let pass = 0; pass < 2; pass++) {
        expect([range(5).filter((n) => tx.trySend(n).ok), look().bytes]).to.deep.equal([range(4), 32]);
        expect([...rx.tryIter()]).to.deep.equal(range(4));
      }
      closeAll(tx, rx);
    }
  });

  it("adds nothing to the snapshot of a channel without it", () => {
    const { tx, rx, look } = limited(Infinity);
    expect(look()).to.have.keys("name", "length", "capacity", "isDisconnected", "senders", "receivers");
    closeAll(tx, rx);
  });

  it("is refused where it cannot hold, and when it is no size", () => {
    const options = { maxBytes: 100 };
    const makers = [
      () => bounded(0, options),
      () => bounded(1, { ...options, local: true }),
      () => unbounded({ ...options, local: true }),
      () => oneshot(options),
      () => broadcast(1, options),
      () => watch(1, options),
      () => new WaitGroup(options),
    ];
    for (const make of makers) expect(make, String(make)).to.throw(TypeError, "maxBytes");
    for (const maxBytes of [0, -1, 1.5, NaN]) expect(() => bounded(1, { maxBytes })).to.throw(RangeError, "maxBytes");
    for (const maxBytes of ["1", null, 1n]) expect(() => unbounded({ maxBytes })).to.throw(TypeError, "maxBytes");
  });

  it(`behaves as a list of sizes does (seed ${SEED})`, async () => {
    const valueOf = (n) => (n % 3 === 0 ? n : n % 3 === 1 ? "x".repeat(n >> 2) : bytes(n));
    const scale = limited(1);
    const sizeOf = (value) => (scale.tx.trySend(value), [scale.look().bytes, scale.rx.tryRecv()][0]);
    const action = fc.constantFrom("send", "select", "trySend", "tryRecv", "tryRecv", "abort");
    const steps = fc.array(fc.tuple(action, fc.nat(1500)), { size: "max", maxLength: 40 });
    const property = fc.asyncProperty(steps, async (steps) => {
      const { tx, rx, look } = limited(1200, 4);
      const [queue, waiting, sends] = [[], [], []];
      const total = () => queue.reduce((sum, { size }) => sum + size, 0);
      const fits = ({ size }) => queue.length === 0 || (queue.length < 4 && total() + size <= 1200);
      for (const [action, n] of steps) {
        const message = { value: valueOf(n), size: sizeOf(valueOf(n)), controller: new AbortController() };
        const wait = { signal: message.controller.signal };
        if (action === "trySend") {
          const ok = waiting.length === 0 && fits(message);
          expect(tx.trySend(message.value).ok).to.equal(ok);
          if (ok) queue.push(message);
        } else if (action === "tryRecv") {
          expect(rx.tryRecv().value).to.deep.equal(queue.shift()?.value);
        } else if (action === "abort") {
          waiting.splice(n % (waiting.length || 1), 1)[0]?.controller.abort();
        } else {
          const send = action === "send" ? tx.send(message.value, wait) : select([tx.sending(message.value)], wait);
          sends.push(tracked(send).settled);
          waiting.push(message);
        }
        while (waiting.length > 0 && fits(waiting[0])) queue.push(waiting.shift());
        expect(look()).to.include({ length: queue.length, bytes: total() });
        expect(tx.isFull).to.equal(waiting.length > 0 || !fits({ size: 8 }));
      }
      closeAll(rx, tx);
      await Promise.all(sends);
    });
    await fc.assert(property, { seed: SEED, numRuns: Number(process.env.RUNS ?? 20) });
    closeAll(scale.tx, scale.rx);
  });
});

describe("maxBytes between threads", () => {
  const peers = usePeers(1);

  const LARGE_SENDS = {
    "a blocking send": ({ tx }) => tx.send(new Uint8Array(5000)),
    "a batch": ({ tx }) => tx.sendAll([new Uint8Array(5000)]),
    "a select": ({ tx }) => void selectBlocking([tx.sending(new Uint8Array(5000))]),
    "an async send": ({ asyncTx }) => asyncTx.send(new Uint8Array(5000)),
  };

  /** A full channel, on which `peer` waits to send a message that needs it empty. */
  function holdBack(peer, send = LARGE_SENDS["a blocking send"]) {
    const { tx, rx } = limited(80);
    for (const n of range(10)) tx.trySend(n);
    peer.hold({ tx: tx.clone().intoBlocking(), asyncTx: tx.clone() });
    peer.begin(send);
    rx.tryRecv();
    expect([tx.trySend(1), tx.isFull]).to.deep.equal([FULL, true]);
    return { tx, rx };
  }

  for (const [name, send] of Object.entries(LARGE_SENDS)) {
    it(`lets no later message pass the large one of ${name}`, async () => {
      const { tx, rx } = holdBack(peers[0], send);
      const later = tx.sendAll(range(20));
      const received = [];
      while (received.length < 30) received.push(await rx.recv());
      expect(received).to.deep.equal([...range(10).slice(1), bytes(5000), ...range(20)]);
      await Promise.all([later, peers[0].finishAsync()]);
      closeAll(tx, rx);
    });
  }

  it("gives a large message its place among small ones that began to wait first", async () => {
    const { tx, rx } = limited(80);
    peers[0].hold({ tx: tx.clone(), rx });
    peers[0].call(({ tx }) => range(200).forEach((n) => tx.send(n).catch(() => {})));
    const large = tx.send(bytes(5000));
    // This thread never runs between one small send and the wait of the next.
    let passed = 0;
    for (let got; !(got = peers[0].call(({ rx }) => rx.tryRecv())).value?.length; await nextTurn())
      passed += Number(got.ok);
    expect(passed).to.be.below(100);
    await large;
    tx.disconnect();
    tx.close();
  });

  it("lets others send once the sender that held them back is cancelled", async () => {
    const { tx, rx } = holdBack(peers[0], (handles) => {
      globalThis.controller = new AbortController();
      handles.asyncTx.send(new Uint8Array(5000), globalThis.controller).catch(() => {});
    });
    const send = tx.send(1);
    peers[0].finish();
    peers[0].call(() => globalThis.controller.abort());
    await send;
    expect(rx.length).to.equal(10);
    closeAll(tx, rx);
  });

  it("lets others send once that sender is dead", async () => {
    const peer = new Peer();
    const { tx, rx } = holdBack(peer);
    await Promise.all([tx.send(1), peer.terminate()]);
    expect(rx.length).to.equal(10);
    closeAll(tx, rx);
  });

  it("lets others send if that sender is too busy to use its room", async () => {
    const { tx, rx } = limited(80);
    tx.trySend(0);
    const large = tx.send(bytes(5000));
    // This thread does not turn its event loop until the peer has sent.
    peers[0].hold({ tx: tx.clone().intoBlocking(), rx: rx.clone().intoBlocking() });
    expect(peers[0].call(({ tx, rx }) => [rx.recv(), tx.trySend(1).ok, tx.send(2), rx.recv()])).to.deep.equal([
      0,
      false,
      undefined,
      2,
    ]);
    await large;
    closeAll(tx, rx);
  });

  it("lets a sender whose message does not fit sleep", async () => {
    const { tx, rx } = limited(80);
    tx.trySend(0);
    peers[0].hold({ tx: tx.clone().intoBlocking() });
    const countSleeps = ({ tx }) => {
      const { wait } = Atomics;
      let sleeps = 0;
      Atomics.wait = (...args) => (sleeps++, wait(...args));
      return failure(() => tx.sendTimeout(new Uint8Array(5000), 60)).then(() => ((Atomics.wait = wait), sleeps));
    };
    expect(peers[0].call(countSleeps)).to.be.within(1, 8);
    closeAll(tx, rx);
  });
});
