import { expect } from "chai";
import {
  DisconnectedError,
  TimeoutError,
  bounded,
  broadcast,
  merge,
  oneshot,
  select,
  selectBlocking,
  snapshot,
  unbounded,
} from "crosslane";
import { real } from "../support/atomics.js";
import {
  CAPACITIES,
  FLAVOURS,
  MODES,
  channelOf,
  closeAll,
  codeOf,
  collect,
  collectGarbage,
  drained,
  exposed,
  failure,
  inMode,
  onThread,
  range,
  runNode,
  tracked,
  until,
  usePeers,
} from "../support/index.js";

const KEEP_OPEN = { keepOpen: true };
const CLOSED = "ERR_CHANNEL_HANDLE_CLOSED";

function filled(values, cause?) {
  const [tx, rx] = unbounded();
  for (const value of values) tx.trySend(value);
  if (cause) tx.disconnect(cause);
  tx.close();
  return rx;
}

describe("a merge's add and remove", () => {
  const peers = usePeers(1);

  for (const { capacity, local, name } of FLAVOURS) {
    it(`work while a receive waits, and lose no message (${name})`, async () => {
      const merged = merge([], KEEP_OPEN);
      const [tx, rx] = channelOf(capacity, { local });
      const first = merged.recv();
      const input = merged.add(rx);
      expect(await codeOf(rx.recv())).to.equal(CLOSED);
      expect([tx.waiterCount.receivers, tx.trySend(1).ok, await first]).to.deep.equal([1, true, 1]);
      const second = tracked(merged.recv());
      const back = input.remove();
      expect([input.remove(), tx.waiterCount.receivers]).to.deep.equal([undefined, 0]);
      expect(await Promise.all([back.recv(), tx.send(2)])).to.deep.equal([2, undefined]);
      merged.close();
      expect([(await second.settled).error.code, tx.isDisconnected]).to.deep.equal([CLOSED, false]);
      closeAll(tx, back);
    });
  }

  it("keep a rendezvous message that another thread has handed over", async () => {
    const channels = [bounded(0), bounded(0)];
    peers[0].hold(channels.map(([tx]) => tx));
    const merged = merge([], KEEP_OPEN);
    const receives = [merged.recv(), merged.recv()];
    const [input] = channels.map(([, rx]) => merged.add(rx));
    const trySend = (senders, n) => senders[n].trySend(n).ok;
    expect(peers[0].call(trySend, 0)).to.be.true;
    const back = input.remove();
    expect([0, 1, 1].map((n) => peers[0].call(trySend, n))).to.deep.equal([false, true, false]);
    expect(await Promise.all(receives)).to.deep.equal([0, 1]);
    closeAll(merged, back);
  });

  for (const mode of MODES) {
    it(`take a weight, and give back a receiver of the same class (${mode})`, async () => {
      const news = broadcast(8);
      const subscriber = inMode(mode, news.subscribe());
      await news.sendAll("bbbbbb");
      const merged = merge([inMode(mode, filled("aaa"))]);
      const input = merged.add(subscriber, { weight: 2 });
      expect((await merged.recvMany(6)).join("")).to.equal("abbabb");
      const back = input.remove();
      expect([back.constructor, back.missed, [...back.tryIter()]]).to.deep.equal([
        subscriber.constructor,
        0,
        ["b", "b"],
      ]);
      expect(await collect(merged)).to.deep.equal(["a"]);
      closeAll(news, back);
    });
  }

  it("give back nothing once the input has ended or the merge is closed", async () => {
    const merged = merge([], KEEP_OPEN);
    const [reply, answer] = oneshot();
    const inputs = [answer, filled("a"), filled("")].map((rx) => merged.add(rx));
    reply.send("once");
    expect(await merged.recvMany(9)).to.deep.equal(["once", "a"]);
    expect(inputs.map((input) => input.remove())).to.deep.equal([undefined, undefined, undefined]);
    const input = merged.add(filled("b"));
    merged.close();
    expect(input.remove()).to.be.undefined;
  });

  it("end a merge that is not kept open, with its last input", async () => {
    const [tx, rx] = bounded(1);
    const merged = merge([filled("a")]);
    const input = merged.add(rx);
    const values = collect(merged);
    await until(() => tx.waiterCount.receivers === 1);
    const back = input.remove();
    expect(await values).to.deep.equal(["a"]);
    expect(() => merged.add(back)).to.throw(DisconnectedError);
    closeAll(tx, back);
  });

  it("refuse a bad argument, and move no handle", async () => {
    const [rx, blocking] = [filled("a"), filled("b").intoBlocking()];
    const merged = merge([], KEEP_OPEN);
    for (const bad of [blocking, bounded(1)[0], merged, [rx], undefined])
      expect(() => merged.add(bad)).to.throw(TypeError);
    for (const options of [2, { weight: "2" }, { weight: null }])
      expect(() => merged.add(rx, options)).to.throw(TypeError);
    for (const weight of [0, 1.5, NaN]) expect(() => merged.add(rx, { weight })).to.throw(RangeError);
    expect(() => merge([rx], { keepOpen: 1 })).to.throw(TypeError);
    expect(() => merge([filled("c").intoBlocking()]).add(rx)).to.throw(TypeError);
    expect(() => merge([filled("")]).add(rx)).to.throw(DisconnectedError);
    const [tx, busy] = bounded(1);
    const receiving = busy.recv();
    expect(await codeOf(() => merged.add(busy))).to.equal("ERR_CHANNEL_UNSUPPORTED");
    tx.trySend("c");
    merged.close();
    expect(await codeOf(() => merged.add(rx))).to.equal(CLOSED);
    expect([await rx.recv(), blocking.recv(), await receiving]).to.deep.equal(["a", "b", "c"]);
  });

  it("advises converting only what is a receiver", () => {
    const [tx, rx] = bounded(1);
    const merged = merge([], KEEP_OPEN);
    for (const offer of [(value) => merged.add(value), (value) => merge([rx, value])]) {
      expect(() => offer(rx.clone().intoBlocking())).to.throw(TypeError, "Convert receivers");
      for (const bad of [tx, [tx, rx]]) expect(() => offer(bad)).to.throw(TypeError, "Pass the rx");
    }
    merged.close();
  });
});

describe("a merge that is kept open", () => {
  const RECEIVES = {
    recv: async (merged) => [await merged.recv()],
    tryRecv: (merged) => [merged.tryRecv().value],
    recvMany: (merged) => merged.recvMany(9),
    "a lingering batch": (merged) => merged.recvMany(9, { linger: 1 }),
    "a loop": async (merged) => [(await merged.iter().next()).value],
    async select(merged) {
      const got = await select([merged]);
      if (got.ok) return [got.value];
      throw new DisconnectedError("", { cause: got.cause });
    },
  };

  for (const [name, receive] of Object.entries(RECEIVES)) {
    it(`fails ${name} once for each input that was cut off, after its last message`, async () => {
      const merged = merge([filled("a", "X"), filled("", "Y"), filled("bc")], KEEP_OPEN);
      const got = [];
      while (got.length < 5) {
        const { value, error } = await tracked((async () => receive(merged))()).settled;
        if (error) expect(error).to.be.instanceOf(DisconnectedError);
        got.push(...(value ?? [error.cause]));
      }
      expect(got.join("")).to.equal("aYbXc");
      expect(await failure(merged.recvTimeout(1))).to.be.instanceOf(TimeoutError);
      const rest = collect(merged);
      merged.close();
      expect(await rest).to.be.empty;
    });
  }

  for (const mode of MODES) {
    it(`reports the death of each sender's thread, and goes on (${mode})`, async () => {
      const merged = merge([inMode(mode, filled([]))], KEEP_OPEN);
      const threads = CAPACITIES.slice(0, 2).map((capacity) => {
        const [tx, rx] = channelOf(capacity);
        merged.add(inMode(mode, rx));
        return failure(onThread((tx) => (tx.sendAll(range(50)), process.exit(1)), tx.intoBlocking()).join());
      });
      const rounds = [await drained(merged), await drained(merged)];
      expect(rounds.flatMap(({ values }) => values)).to.have.length(100);
      for (const { error } of rounds) expect(error.cause.code).to.equal("ERR_CHANNEL_THREAD_DIED");
      expect(merged.tryRecv().reason).to.equal("empty");
      await Promise.all(threads);
      merged.close();
    });
  }

  it("serves its old inputs, and closes those that have ended, though each message adds another", () => {
    const [[tx, rx], before] = [bounded(1), snapshot().channels.length];
    const merged = merge([rx], { keepOpen: true });
    const got = range(200).map((n) => {
      const [jobs, input] = bounded(1);
      jobs.trySend("job");
      jobs.close();
      merged.add(input);
      if (n === 1) tx.trySend("stop");
      return merged.tryRecv().value;
    });
    expect(got.indexOf("stop")).to.be.within(1, 10);
    expect(snapshot().channels.length).to.be.below(before + 20);
    closeAll(tx, merged);
  });

  for (const weight of [1, 2]) {
    it(`gives an old input its share beside new ones that stay open (weight ${weight})`, () => {
      const pairs = range(301).map(() => unbounded({ local: true }));
      const [[tx, rx], ...later] = pairs;
      range(300).forEach(() => tx.trySend("old"));
      const merged = merge([rx], { keepOpen: true });
      const got = later.map(([jobs, input]) => {
        jobs.trySend("new");
        merged.add(input, { weight });
        return merged.tryRecv().value;
      });
      // Each turn of the old input leaves one more new input ready, so the rounds grow longer.
      expect(got.filter((value) => value === "old")).to.have.length.above(12);
      closeAll(merged, ...pairs.map(([each]) => each));
    });
  }

  it("lets no input that was added exceed its weight", () => {
    const pairs = range(3).map(() => unbounded({ local: true }));
    for (const [index, values] of ["a", "bbb", "ccc"].entries())
      for (const value of values) pairs[index][0].trySend(value);
    const merged = merge([pairs[0][1]], { keepOpen: true });
    merged.tryRecv();
    for (const [, rx] of pairs.slice(1)) merged.add(rx);
    expect([...merged.tryIter()].join("")).to.equal("bcbcbc");
    closeAll(merged, ...pairs.map(([tx]) => tx));
  });

  it("keeps its thread alive only for a timeout or a shared input", async () => {
    const program = `import { bounded, merge } from "crosslane";
      const merged = merge([], { keepOpen: true });
      const [tx, rx] = bounded(1);
      merged.recv().then(async (value) => {
        const late = merged.recvTimeout(20).catch(({ code }) => code);
        merged.recv();
        input.remove();
        console.log(value, await late);
      });
      const input = merged.add(rx);
      setTimeout(() => tx.trySend("sent"), 20).unref();`;
    expect((await runNode(["--input-type=module", "-e", program])).stdout).to.equal("sent ERR_CHANNEL_TIMEOUT\n");
  });

  it("cannot block a select while it has a local input", async () => {
    const merged = merge([], KEEP_OPEN);
    const [tx, rx] = bounded(1, { local: true });
    const input = merged.add(rx);
    expect(await codeOf(() => selectBlocking([merged]))).to.equal("ERR_CHANNEL_UNSUPPORTED");
    closeAll(input.remove(), tx);
    expect(() => selectBlocking([merged], { timeout: 1 })).to.throw(TimeoutError);
  });

  it("is garbage collected with its inputs, once it is dropped and no receive waits", async () => {
    const [[tx, rx], [otherTx, other]] = [bounded(1), bounded(1)];
    const receiving = merge([rx], KEEP_OPEN).recv();
    const input = merge([], KEEP_OPEN).add(other);
    await collectGarbage();
    expect([otherTx.isDisconnected, tx.trySend(1).ok, await receiving]).to.deep.equal([false, true, 1]);
    await until(() => (globalThis.gc(), tx.isDisconnected));
    closeAll(input.remove(), tx, otherTx);
  });
});

describe("a merge of many inputs", () => {
  async function countAtomics(work) {
    let count = 0;
    const { load, store, exchange } = Atomics;
    for (const name of ["load", "store", "exchange"]) {
      Atomics[name] = (...args) => (count++, real[name](...args));
    }
    try {
      await work();
    } finally {
      Object.assign(Atomics, { load, store, exchange });
    }
    return count;
  }

  const STEPS = {
    "a ready message": (merged, tx) => (tx.trySend(1), merged.recv()),
    "a receive that waits": (merged, tx) => Promise.all([merged.recv(), tx.send(1)]),
    "a batch": (merged, tx) => Promise.all([merged.recvMany(2, { linger: Infinity }), tx.sendAll([1, 2])]),
    "a select": (merged, tx) => Promise.all([select([merged]), tx.send(1)]),
    "an input that comes and ends"(merged) {
      const [reply, answer] = oneshot();
      merged.add(answer);
      return Promise.all([merged.recv(), reply.send(1)]);
    },
  };

  for (const [name, step] of Object.entries(STEPS)) {
    it(`does no work for its idle ones on ${name}`, async () => {
      const counts = [];
      for (const idle of [10, 400]) {
        const channels = range(idle).map((n) => bounded(1 - (n % 2)));
        const merged = merge(channels.map(([, rx]) => rx));
        const repeat = async () => {
          for (let n = 0; n < 50; n++) await step(merged, channels[0][0]);
        };
        await repeat();
        counts.push(await countAtomics(repeat));
        closeAll(merged, channels);
      }
      // One visit to each idle input for each message would make 20,000 more.
      expect(counts[1]).to.be.below(counts[0] + 4000);
    });
  }

  it("serves them in rotation, and counts as a waiter on each", async () => {
    const channels = range(1100).map(() => bounded(2, { local: true }));
    const merged = merge(channels.map(([, rx]) => rx));
    const waiters = () => channels.reduce((sum, [tx]) => sum + tx.waiterCount.receivers, 0);
    const first = merged.recv();
    await until(() => waiters() === 1100);
    for (const n of [40, 1099, 3, 1024, 40, 1023, 41, 3]) channels[n][0].trySend(n);
    expect([await first, ...merged.tryIter()]).to.deep.equal([40, 41, 1023, 1024, 1099, 3, 40, 3]);
    await until(() => waiters() === 0);
  });
});

describe("a merge and another receiver of an input's channel", () => {
  for (const { capacity, local, name } of FLAVOURS) {
    it(`are served in call order (${name})`, async () => {
      const [tx, rx] = channelOf(capacity, { local });
      const [first, second] = [merge([rx.clone()]), merge([rx.clone()])];
      const receives = [first, rx, second, first, second, rx, first].map((each) => each.recv());
      await tx.sendAll(range(7));
      expect(await Promise.all(receives)).to.deep.equal(range(7));
      closeAll(tx, rx, first, second);
    });
  }
});

describe("a select that waits on both sides of an input's rendezvous", () => {
  const KINDS = { local: () => bounded(0, { local: true }), shared: () => exposed(bounded(0)) };

  for (const [name, make] of Object.entries(KINDS)) {
    it(`is paired with a later receive on the merge (${name})`, async () => {
      const [tx, rx] = make();
      const merged = merge([rx.clone()]);
      for (const own of [rx, merged, rx, merged]) {
        const selecting = select([own, tx.sending("x")]);
        expect([await merged.recv(), (await selecting).key]).to.deep.equal(["x", 1]);
      }
      const selecting = select([rx, tx.sending("y")]);
      expect([merged.tryRecv().value, (await selecting).key]).to.deep.equal(["y", 1]);
      closeAll(tx, rx, merged);
    });
  }
});

describe("a merge on which nobody receives", () => {
  const peers = usePeers(1);

  for (const capacity of [0, 1]) {
    it(`holds up no other receiver of an input's channel (capacity ${capacity})`, async () => {
      const [[tx, rx], [wakeTx, wake]] = [exposed(bounded(capacity)), bounded(1)];
      peers[0].hold({ tx, wakeTx });
      const merged = merge([wake, rx.clone()]);
      const receives = [merged.recv(), rx.recv()];
      peers[0].call(({ wakeTx }) => wakeTx.trySend("merge"));
      await receives[0];
      expect(peers[0].call(({ tx }) => tx.trySend("other").ok)).to.be.true;
      expect(await receives[1]).to.equal("other");
      closeAll(merged, rx);
    });
  }

  it("finds a message whose wake-up is still on its way", async () => {
    await peers[0].atEachStep(async (pause) => {
      const [tx, rx] = bounded(4);
      peers[0].hold({ tx });
      const merged = merge([rx.clone()]);
      for (let n = 0; n < 5; n++) merged.tryRecv();
      pause(({ tx }) => tx.trySend(1));
      const isQueued = rx.length > 0;
      expect(merged.tryRecv().ok).to.equal(isQueued);
      peers[0].finish();
      closeAll(merged, rx);
    });
  });
});
