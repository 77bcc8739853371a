// Many subscribers, and large messages among small ones.
import { expect } from "chai";
import { bounded, broadcast } from "crosslane";
import { callsOf, closeAll, inProcess, range, runNode, usePeers } from "../support/index.js";

describe("a broadcast's atomic reads for each subscriber", () => {
  const WORK = {
    "read a large message": (subscribers) => subscribers.forEach((rx) => rx.tryRecv()),
    "read it in the other order": (subscribers) => subscribers.reverse().forEach((rx) => rx.tryRecv()),
    "close without reading it": closeAll,
  };

  for (const [name, work] of Object.entries(WORK)) {
    for (const isSenderWaiting of [false, true]) {
      it(`stay few when 500 ${name}${isSenderWaiting ? ", while a sender waits" : ""}`, async () => {
        const tx = broadcast(1);
        const subscribers = range(500).map(() => tx.subscribe());
        tx.trySend(new Uint8Array(1024));
        const send = isSenderWaiting && tx.send(1);
        expect(callsOf(Atomics, "load", () => work(subscribers)) / 500).to.be.below(60);
        await send;
        closeAll(tx, subscribers);
      });
    }
  }
});

describe("a large message", () => {
  const peers = usePeers(1);
  const CHANNELS = {
    broadcast: () => ((tx) => [tx, tx.subscribe()])(broadcast(1)),
    "bounded channel": () => bounded(1),
  };

  for (const [name, make] of Object.entries(CHANNELS)) {
    it(`is sent on a ${name}, though a rival takes the free place whenever it can during a copy`, async () => {
      const [tx, rx] = make();
      peers[0].hold({ tx: tx.clone() });
      const large = new Uint8Array(2 ** 19);
      let hasTried = false;
      Int32Array.prototype.set = function (...args) {
        // An async send does not wait for the lock, and this one is cancelled if it cannot happen at once.
        const sendNow = ({ tx }) => {
          const controller = new AbortController();
          tx.send(1, controller).catch(() => {});
          controller.abort();
        };
        if (!hasTried && this.buffer instanceof SharedArrayBuffer) [hasTried] = [true, peers[0].call(sendNow)];
        Uint8Array.prototype.set.apply(this, args);
      };
      const outcomes = [];
      try {
        for (let attempt = 0; attempt < 2; attempt++, hasTried = false) {
          outcomes.push([tx.trySend(large).ok, rx.tryRecv().value === 1]);
        }
      } finally {
        delete Int32Array.prototype.set;
      }
      expect(outcomes).to.deep.equal([
        [false, true],
        [true, false],
      ]);
      closeAll(tx, rx);
    });
  }
});

describe("the cap on shared memory", () => {
  const stderrOf = async (code) =>
    (await runNode(["--input-type=module", "-e", `import { bounded, configure } from "crosslane"; ${code}`])).stderr;

  it("gives a warning when it is lower than was asked for, and only then", async () => {
    const ask = (bytes) => stderrOf(`configure({ maxMemory: ${bytes} }); bounded(1);`);
    const [over, most] = await Promise.all([ask(4 * 2 ** 30), ask(2 ** 31)]);
    expect(over).to.include("maxMemory is 4294967296, but shared memory is capped at 2147483648 bytes");
    expect(most).to.equal("");
  });

  it("is advised to be raised only if it can be", async () => {
    const adviceAt = async ({ folder, bytes }) => {
      const { Arena, createArenaBuffer } = await import(`${folder}arena.js`);
      const { Heap } = await import(`${folder}heap.js`);
      return bytes.map((cap) => new Heap(new Arena(createArenaBuffer(cap)), 0).exhausted().message);
    };
    const folder = new URL("../../build/memory/", import.meta.url).href;
    const [low, most] = await inProcess(adviceAt, { folder, bytes: [2 ** 20, 2 ** 31] });
    expect(low).to.include("configure({ maxMemory })");
    expect(most).to.include("raising it cannot help").and.include("maxBytes").and.not.include("configure");
  });
});
