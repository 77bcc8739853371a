// Promises that hold wherever another thread happens to be. A peer is paused at each of its steps in turn.
import { expect } from "chai";
import { adopt, bounded, merge, oneshot, select, selectBlocking, trySelect, unbounded } from "crosslane";
import {
  Peer,
  channelOf,
  closeAll,
  failure,
  nextTurn,
  onThread,
  range,
  tracked,
  until,
  usePeers,
} from "./support/index.js";

describe("guarantees", () => {
  const peers = usePeers(3);
  let peer, other;
  beforeEach(() => void ([peer, other] = peers));

  describe("the reason of a try call", () => {
    const WAITING_SENDS = [
      (tx) => tx.send("first"),
      (tx) => tx.sendAll(["first"]),
      (tx) => select([tx.sending("first")]),
    ];
    const WAITING_RECEIVES = [(rx) => rx.recv(), (rx) => rx.recvMany(1), (rx) => select([rx])];

    it('is not "full" while there is room, though an earlier send waits for a rival', async () => {
      for (const send of WAITING_SENDS) {
        for (const attempt of [(tx) => tx.trySend("second"), (tx) => trySelect([tx.sending("second")])]) {
          await peer.atEachStep(async (pause) => {
            const [tx, rx] = unbounded();
            peer.hold({ tx: tx.clone() });
            pause(({ tx }) => tx.trySend("rival"));
            const first = send(tx);
            peer.resume(2);
            expect(attempt(tx)).to.include({ ok: true });
            await Promise.all([first, peer.finishAsync()]);
            expect([...rx.tryIter()]).to.have.members(["first", "second", "rival"]);
            closeAll(tx, rx);
          });
        }
      }
    });

    it('is not "empty" while messages are queued, though an earlier receive waits for a rival', async () => {
      for (const receive of WAITING_RECEIVES) {
        for (const attempt of [(rx) => rx.tryRecv(), (rx) => trySelect([rx])]) {
          await peer.atEachStep(async (pause) => {
            const [tx, rx] = unbounded();
            await tx.sendAll(range(10));
            peer.hold({ rx: rx.clone() });
            pause(({ rx }) => rx.tryRecv());
            const first = receive(rx);
            peer.resume(2);
            expect(attempt(rx)).to.include({ ok: true });
            await Promise.all([first, peer.finishAsync()]);
            expect(rx.length).to.equal(7);
            closeAll(tx, rx);
          });
        }
      }
    });

    it('is not "disconnected" while a last message is queued', async () => {
      await peer.atEachStep(async (pause) => {
        const [tx, rx] = bounded(1);
        peer.hold({ rx });
        pause(({ rx }) => rx.tryRecv());
        tx.trySend("last");
        tx.close();
        expect(peer.finish().reason).to.be.oneOf([undefined, "empty"]);
      });
    });

    // The fast path confirms a disconnection by a second attempt. A wait's own attempts are not confirmed.
    it('is not "disconnected" while a last message is queued, in a wait', async () => {
      await peer.atEachStep(async (pause) => {
        const [tx, rx] = bounded(1);
        peer.hold({ rx: rx.intoBlocking() });
        pause(({ rx }) => {
          try {
            return rx.recvTimeout(0);
          } catch (error) {
            return error.name;
          }
        });
        tx.trySend("last");
        tx.close();
        expect(peer.finish()).to.be.oneOf(["last", "TimeoutError"]);
      });
    });

    it('is not "empty" on a rendezvous where one offer or another always stands', async () => {
      const offer = (held) =>
        void held.tx.send(1, { signal: (held.aborter = new AbortController()).signal }).catch(() => {});
      const withdraw = ({ aborter }) => aborter.abort();
      const [, early, late] = peers;
      await peer.atEachStep(async (pause) => {
        const [tx, rx] = bounded(0);
        for (const each of [early, late]) each.hold({ tx: tx.clone() });
        peer.hold({ rx });
        for (const each of [early, late]) each.call(offer);
        early.call(withdraw);
        pause(({ rx }) => rx.tryRecv().ok);
        early.call(offer);
        late.call(withdraw);
        expect(peer.finish()).to.be.true;
        early.call(withdraw);
        tx.close();
      });
    });

    it("comes in the end, though a rival has stopped in the middle of an operation", async () => {
      const [tx, rx] = unbounded();
      peer.hold({ tx: tx.clone() });
      // The rival holds its side from the first step at which a timed send fails.
      for (let step = 1; ; step++) {
        expect(peer.begin(({ tx }) => tx.trySend(1), undefined, step)).to.be.true;
        if ((await tracked(tx.sendTimeout(2, 1)).settled).error) break;
        peer.finish();
      }
      // A thread of its own can be given up on.
      const attempt = onThread((tx) => tx.trySend(3), tx);
      const outcome = tracked(attempt.join());
      await until(() => outcome.isSettled, 10_000).finally(() => attempt.terminate());
      expect(outcome.value).to.deep.equal({ ok: false, reason: "full" });
      peer.finish();
      rx.close();
    });
  });

  describe("a look at several channels", () => {
    const RECEIVES = {
      trySelect: ({ a, b }) => trySelect([a, b])?.ok,
      "a biased trySelect": ({ a, b }) => trySelect([a, b], { biased: true })?.ok,
      "select with no time": async ({ a, b }) => (await select([a, b], { timeout: 0, biased: true })).ok,
      "selectBlocking with no time": ({ a, b }) => selectBlocking([a, b], { timeout: 0, biased: true }).ok,
      "a merge's tryRecv": (held) => (held.a = merge([held.a, held.b])).tryRecv().ok,
    };

    for (const [name, receive] of Object.entries(RECEIVES)) {
      it(`by ${name} finds a message, if there always is one somewhere`, async () => {
        await peer.atEachStep(async (pause) => {
          const [[aTx, a], [bTx, b]] = [bounded(4), bounded(4)];
          bTx.trySend(1);
          peer.hold({ a: a.clone(), b: b.clone() });
          pause(receive);
          aTx.trySend(2);
          const taking = b.recv().catch(() => {});
          expect(await peer.finishAsync()).to.be.true;
          closeAll(aTx, a, bTx, b);
          await taking;
        });
      });
    }

    it("by trySelect finds room, if there always is some somewhere", async () => {
      await peer.atEachStep(async (pause) => {
        const [[a, aRx], [b, bRx]] = [bounded(1), bounded(1)];
        a.trySend(1);
        peer.hold({ a: a.clone(), b: b.clone() });
        pause(({ a, b }) => trySelect([a.sending(2), b.sending(2)], { biased: true })?.ok);
        aRx.tryRecv();
        const filling = b.send(3).catch(() => {});
        expect(await peer.finishAsync()).to.be.true;
        closeAll(a, aRx, b, bRx);
        await filling;
      });
    });
  });

  describe("a message that cannot be decoded", () => {
    const FORMS = {
      recv: async (rx) => [await rx.recv()],
      tryRecv: (rx) => [rx.tryRecv().value],
      recvMany: (rx) => rx.recvMany(10),
      "lingering batch": (rx) => rx.recvMany(10, { linger: Infinity }),
      select: async (rx) => [(await select([rx])).value],
      loop: async (rx) => [(await rx[Symbol.asyncIterator]().next()).value],
    };
    const { add } = Set.prototype;

    /** Receives until "d" has come, while a Set refuses to hold "poison". Gives what each call gave or threw. */
    async function receiveAll(receive, rx) {
      const got = [];
      Set.prototype.add = function (value) {
        if (value === "poison") throw new RangeError("undecodable");
        return add.call(this, value);
      };
      try {
        for (let calls = 0; calls < 5 && got.at(-1) !== "d"; calls++) {
          const { value, error } = await tracked((async () => receive(rx))()).settled;
          got.push(...(value ?? ["failed"]));
          if (error) expect(`${error.message} ${error.cause?.message}`).to.include("undecodable");
        }
      } finally {
        Set.prototype.add = add;
      }
      return got;
    }

    for (const [name, receive] of Object.entries(FORMS)) {
      it(`fails one ${name}, costs no other message, and closes the handles in it`, async () => {
        for (const setting of ["alone", "beside a rival", "merged"]) {
          for (const contents of ["little", "much", "a handle"]) {
            const [[tx, rx], [reply, answer]] = [unbounded(), oneshot()];
            const extra = contents === "a handle" ? reply : "x".repeat(contents === "much" ? 2000 : 1);
            await tx.sendAll(["a", "b", "c", [extra, new Set(["poison"])], "d"]);
            tx.close();
            peer.hold(setting === "beside a rival" ? { rx: rx.clone() } : {});
            const source = setting === "merged" ? merge([rx]) : rx;
            const got = await receiveAll(receive, source);
            expect(got, `${setting}, with ${contents}`).to.deep.equal(["a", "b", "c", "failed", "d"]);
            expect(answer.isDisconnected).to.equal(contents === "a handle");
            closeAll(source, reply, answer);
          }
        }
      });
    }

    it("costs no other message of a batch, on a thread with a small stack", async () => {
      const [tx, rx] = unbounded();
      await tx.sendAll(["a", "b", "c", range(998).reduce((inner) => new Set([inner]), new Set()), "d"]);
      tx.close();
      const receive = async (rx) => {
        const got = [];
        for (let calls = 0; calls < 5; calls++) got.push(...(await rx.recvMany(10).catch(() => [])));
        return got.filter((value) => typeof value === "string");
      };
      const thread = onThread(receive, rx, { resourceLimits: { stackSizeMb: 0.4 } });
      expect(await thread.join()).to.deep.equal(["a", "b", "c", "d"]);
    });
  });

  describe("a thread's death", () => {
    it("makes up for the wake-up that a dead sender owed", async () => {
      const [victim, [tx, rx]] = [new Peer(), bounded(1)];
      victim.hold({ tx: tx.clone() });
      peer.hold({ rx: rx.intoBlocking() });
      // It stops at the first step at which its message is in.
      for (let step = 1; tx.length === 0; step++) {
        victim.finish();
        if (step > 1) peer.finish();
        peer.begin(({ rx }) => rx.recv());
        expect(victim.begin(({ tx }) => tx.trySend("owed"), undefined, step)).to.be.true;
      }
      await victim.terminate();
      expect(peer.finish()).to.equal("owed");
      tx.close();
    });

    it("is seen by a blocked thread, with no help from an event loop", async function () {
      if (process.platform !== "linux") this.skip();
      const [victim, [tx, rx]] = [new Peer(), bounded(1)];
      victim.hold({ tx });
      const [blocking, ended] = [rx.intoBlocking(), victim.terminate()];
      const { cause } = await failure(() => blocking.recvTimeout(10_000));
      expect(cause?.code).to.equal("ERR_CHANNEL_THREAD_DIED");
      await ended;
      blocking.close();
    });
  });

  describe("a rendezvous", () => {
    it("gives no plain send to a receiver that has stopped for good", async () => {
      const [tx, rx] = bounded(0);
      peer.hold({ rx: rx.clone() });
      peer.call(({ rx }) => void rx.recv().catch(() => {}));
      expect(peer.begin(({ rx }) => rx.isDisconnected, undefined, 1)).to.be.true;
      const send = tx.send("kept");
      expect(tx.waiterCount).to.deep.equal({ senders: 1, receivers: 1 });
      expect(await Promise.all([rx.recv(), send])).to.deep.equal(["kept", undefined]);
      peer.finish();
      closeAll(tx, rx);
    });

    it("shows a receive that was already waiting to the first sender that leaves the thread", async () => {
      const WAYS = {
        transfer: (tx) => peer.hold({ tx }),
        share: (tx) => peer.call((held, token) => void (held.tx = adopt(token)), tx.share()),
        message(tx) {
          const [carrier, inbox] = bounded(1);
          peer.hold({ inbox });
          carrier.trySend(tx);
          peer.call((held) => void (held.tx = held.inbox.tryRecv().value));
          carrier.close();
        },
      };
      for (const [way, leave] of Object.entries(WAYS)) {
        const [tx, rx] = bounded(0);
        const received = rx.recv();
        leave(tx);
        expect(
          peer.call(({ tx }) => tx.trySend("first")),
          way,
        ).to.deep.equal({ ok: true });
        expect(await received).to.equal("first");
        closeAll(tx, rx);
      }
    });

    it("serves the threads that wait in the order in which they came", async () => {
      for (const [first, second] of [
        [peer, other],
        [other, peer],
      ]) {
        const [tx, rx] = bounded(0);
        for (const each of [peer, other]) each.hold({ tx: tx.clone().intoBlocking() });
        first.begin(({ tx }) => tx.send("first"));
        second.begin(({ tx }) => tx.send("second"));
        const got = [await rx.recv(), await rx.recv()];
        for (const each of [peer, other]) each.finish();
        closeAll(tx, rx);
        expect(got).to.deep.equal(["first", "second"]);
      }
    });

    it("delivers a send that is aborted if, and only if, it succeeds", async () => {
      await peer.atEachStep(async (pause) => {
        const [tx, rx] = bounded(0);
        peer.hold({ tx });
        peer.call((held) => {
          held.controller = new AbortController();
          held.send = tracked(held.tx.send("value", { signal: held.controller.signal }));
        });
        pause(async ({ controller, send }) => (controller.abort(), !(await send.settled).error));
        const { ok } = rx.tryRecv();
        expect(peer.finish()).to.equal(ok);
        rx.close();
      });
    });
  });

  for (const capacity of [0, 1]) {
    it(`wake a send that waited behind a batch (capacity ${capacity})`, async () => {
      const [tx, rx] = channelOf(capacity);
      peer.hold({ rx: rx.intoBlocking() });
      const [batch, last] = [tx.sendAll(range(capacity + 1)), tracked(tx.send("last"))];
      peer.call(({ rx }) => rx.recv());
      await batch;
      await nextTurn();
      peer.begin(({ rx }) => rx.recv());
      await until(() => last.isSettled, 5000);
      peer.finish();
      tx.close();
    });

    it(`leave no message to receivers that are busy, while another waits (capacity ${capacity})`, async () => {
      const [[tx, rx], [waiter, ...busy]] = [channelOf(capacity), peers];
      for (const each of busy) {
        each.hold({ rx: rx.clone() });
        each.call(({ rx }) => void rx.recv().catch(() => {}));
        expect(each.begin(({ rx }) => rx.isDisconnected, undefined, 1)).to.be.true;
      }
      waiter.hold({ rx: rx.intoBlocking() });
      // Wake-ups go round, so one of these is sent to the busy ones.
      for (const value of range(3)) {
        waiter.begin(({ rx }) => rx.recv());
        expect(await Promise.all([waiter.finishAsync(), tx.send(value)])).to.deep.equal([value, undefined]);
      }
      for (const each of busy) each.finish();
      tx.close();
    });

    it(`wake a waiter, at whichever step its message or its room comes (capacity ${capacity})`, async () => {
      // A long sleep ends in another look, which would hide a lost wake-up. So it is made far longer.
      const timed = ({ tx, rx }) => {
        const { wait } = Atomics;
        let overslept = false;
        Atomics.wait = (words, index, value, ms) => {
          const result = wait(words, index, value, ms < 35 ? ms : 5000);
          overslept ||= result === "timed-out" && !(ms < 35);
          return result;
        };
        try {
          void (tx ? tx.send(2) : rx.recv());
        } finally {
          Atomics.wait = wait;
        }
        return overslept;
      };
      for (const side of ["tx", "rx"]) {
        await peer.atEachStep(async (pause) => {
          const [tx, rx] = channelOf(capacity);
          if (side === "tx") tx.trySend(1);
          peer.hold({ [side]: { tx, rx }[side].intoBlocking() });
          pause(timed);
          const [, overslept] = await Promise.all([side === "tx" ? rx.recv() : tx.send(1), peer.finishAsync()]);
          expect(overslept).to.be.false;
          closeAll(tx, rx);
        });
      }
    });
  }
});

for (const local of [false, true]) {
  describe(`operations of one thread that could meet (${local ? "local" : "shared"})`, () => {
    // Not a timeout, whose last look would bring them together.
    const soon = () => ({ signal: AbortSignal.timeout(5000) });

    it("do so when a batch has left the front of the line", async () => {
      const [tx, rx] = bounded(0, { local });
      const batch = tx.sendAll(["a"]);
      expect(rx.tryRecv().value).to.equal("a");
      const choice = select({ out: tx.sending("s"), in: rx }, soon());
      await Promise.all([batch, tx.send("x", soon())]);
      expect(await choice).to.deep.equal({ key: "in", ok: true, value: "x" });
    });

    it("learn of a disconnection even behind a batch", async () => {
      const [tx, rx] = bounded(4, { local });
      rx.close();
      const errors = await Promise.all([tx.sendAll([1, 2]), tx.send(3, { timeout: 0 })].map(failure));
      expect(errors.map(({ name }) => name)).to.deep.equal(["DisconnectedError", "DisconnectedError"]);
    });

    it("do so when the one in front of them is aborted", async () => {
      const [[tx, rx], controller] = [bounded(0, { local }), new AbortController()];
      const idle = { [Symbol.asyncIterator]: () => ({ next: () => new Promise(() => {}) }) };
      const batch = failure(tx.sendAll(idle, { signal: controller.signal }));
      const choice = select({ out: tx.sending("s"), in: rx }, soon());
      const send = tx.send("x", soon());
      controller.abort();
      await Promise.all([batch, send]);
      expect(await choice).to.deep.equal({ key: "in", ok: true, value: "x" });
    });
  });
}
