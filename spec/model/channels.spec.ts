// Random sequences of operations, against a model made of plain arrays.
import { expect } from "chai";
import fc from "fast-check";
import { BroadcastModel } from "./broadcast.js";
import { LockModel } from "./lock.js";
import { World } from "./world.js";
import { FLAVOURS, SEED, channelOf, nextTurn, randomFrom } from "../support/index.js";

class Model {
  queue = [];
  sends = [];
  receives = [];
  closed = false;
  /** How each operation ended, by its number. */
  outcomes = {};

  constructor(capacity) {
    this.capacity = capacity;
  }

  trySend(value) {
    if (this.closed) return { ok: false, reason: "disconnected" };
    if (this.receives.length > 0) this.outcomes[this.receives.shift().id] = value;
    else if (this.queue.length < this.capacity) this.queue.push(value);
    else return { ok: false, reason: "full" };
    return { ok: true };
  }

  tryRecv() {
    const send = this.sends.shift();
    if (send) {
      this.queue.push(send.value);
      this.outcomes[send.id] = "sent";
    }
    if (this.queue.length > 0) return { ok: true, value: this.queue.shift() };
    return { ok: false, reason: this.closed ? "disconnected" : "empty" };
  }

  send(id, value) {
    const { ok, reason } = this.trySend(value);
    if (reason === "full") this.sends.push({ id, value });
    else this.outcomes[id] = ok ? "sent" : "DisconnectedError";
  }

  recv(id) {
    const { ok, value, reason } = this.tryRecv();
    if (reason === "empty") this.receives.push({ id });
    else this.outcomes[id] = ok ? value : "DisconnectedError";
  }

  fail(isFailed, name) {
    for (const { id } of [...this.sends, ...this.receives].filter(isFailed)) this.outcomes[id] = name;
    this.sends = this.sends.filter((send) => !isFailed(send));
    this.receives = this.receives.filter((receive) => !isFailed(receive));
  }
}

async function compare(capacity, local, steps) {
  const model = new Model(capacity);
  const [senders, receivers] = channelOf(capacity, { local }).map((handle) => [handle]);
  const controllers = [];
  const outcomes = {};
  const start = (operation) => {
    const id = controllers.push(new AbortController()) - 1;
    operation({ signal: controllers[id].signal }).then(
      (value = "sent") => (outcomes[id] = value),
      (error) => (outcomes[id] = error.name),
    );
    return id;
  };
  const actions = {
    send: (tx, _, value) =>
      model.send(
        start((wait) => tx.send(value, wait)),
        value,
      ),
    recv: (_, rx) => model.recv(start((wait) => rx.recv(wait))),
    trySend: (tx, _, value) => expect(tx.trySend(value)).to.deep.equal(model.trySend(value)),
    tryRecv: (_, rx) => expect(rx.tryRecv()).to.deep.equal(model.tryRecv()),
    clone: (tx, rx) => senders.push(tx.clone()) && receivers.push(rx.clone()),
    abort(_tx, _rx, _value, choice) {
      const target = choice % controllers.length;
      controllers[target]?.abort();
      model.fail(({ id }) => id === target, "AbortError");
    },
    disconnect(tx) {
      tx.disconnect();
      model.closed = true;
      model.fail(() => true, "DisconnectedError");
    },
  };
  for (const [index, [action, choice]] of [...steps, ["disconnect", 0]].entries()) {
    const [tx, rx] = [senders[choice % senders.length], receivers[choice % receivers.length]];
    actions[action](tx, rx, choice % 2 ? index : { index, text: "x".repeat(choice) }, choice);
    expect([rx.length, tx.waiterCount]).to.deep.equal([
      model.queue.length,
      { senders: model.sends.length, receivers: model.receives.length },
    ]);
  }
  while (Object.keys(outcomes).length < controllers.length) await nextTurn();
  expect(outcomes).to.deep.equal(model.outcomes);
  expect([...receivers[0].tryIter()]).to.deep.equal(model.queue);
  for (const handle of [...senders, ...receivers]) handle.close();
}

/** For a longer search, set RUNS. */
const RUNS = Number(process.env.RUNS ?? 50);

const weighted = (weights) =>
  fc.oneof(...Object.entries(weights).map(([name, weight]) => ({ arbitrary: fc.constant(name), weight })));

describe(`random operations (seed ${SEED})`, () => {
  const action = weighted({ send: 30, recv: 30, trySend: 10, tryRecv: 10, abort: 15, clone: 4, disconnect: 1 });
  const steps = fc.array(fc.tuple(action, fc.nat(600)), { size: "max", maxLength: 100 });

  for (const { capacity, local, name } of FLAVOURS) {
    it(`behave as a plain queue does (${name})`, async () => {
      const property = fc.asyncProperty(steps, (each) => compare(capacity, local, each));
      await fc.assert(property, { seed: SEED, numRuns: RUNS });
    });
  }
});

describe(`random selects, merges, batches and closes (seed ${SEED})`, () => {
  const action = weighted({
    ...{ send: 12, sendAll: 10, recv: 10, recvMany: 6, select: 20, merge: 2, recvMerged: 6 },
    ...{ trySend: 5, tryRecv: 8, trySelect: 5, cancel: 8, clone: 4, close: 3, disconnect: 1 },
  });
  const steps = fc.array(fc.tuple(action, fc.noShrink(fc.nat())), { size: "max", maxLength: 50 });

  for (const local of [false, true]) {
    for (const capacities of [[0], [0, 0], [0, 1], [1, 2], [0, 2, Infinity]]) {
      it(`lose nothing, and leave nothing waiting that could proceed (${local ? "local" : "shared"}, ${capacities})`, async () => {
        const property = fc.asyncProperty(steps, async (each) => {
          const world = new World(capacities, local);
          for (const [name, seed] of each) await world.step(name, randomFrom(seed).below);
          await world.finish();
        });
        await fc.assert(property, { seed: SEED, numRuns: RUNS });
      });
    }
  }
});

describe(`random operations on a broadcast or a watch (seed ${SEED})`, () => {
  const action = weighted({
    ...{ send: 20, trySend: 15, recv: 15, tryRecv: 10, trySelect: 5 },
    ...{ abort: 5, subscribe: 5, clone: 3, share: 2, close: 6 },
  });
  const steps = fc.array(fc.tuple(action, fc.noShrink(fc.nat())), { size: "max", maxLength: 80 });

  for (const local of [false, true]) {
    for (const [kind, capacity] of [
      ["wait", 1],
      ["wait", 3],
      ["skip", 1],
      ["skip", 3],
      ["watch", 1],
    ]) {
      it(`behave as a list with positions does (${local ? "local" : "shared"}, ${kind}, ${capacity})`, async () => {
        const property = fc.asyncProperty(steps, async (each) => {
          const model = new BroadcastModel(kind, capacity, local);
          for (const [name, seed] of each) await model.step(name, randomFrom(seed).below);
          await model.finish();
        });
        await fc.assert(property, { seed: SEED, numRuns: RUNS });
      });
    }
  }
});

describe(`random operations on a lock (seed ${SEED})`, () => {
  const action = weighted({
    ...{ acquire: 20, tryAcquire: 8, acquireNow: 4, release: 20, releaseUnstorable: 3 },
    ...{ abort: 5, clone: 4, share: 2, move: 5, close: 5 },
  });
  const steps = fc.array(fc.tuple(action, fc.noShrink(fc.nat())), { size: "max", maxLength: 40 });

  for (const permits of [undefined, 1, 3]) {
    it(`behave as a list of holders and a queue do (${permits ? `semaphore of ${permits}` : "mutex"})`, async () => {
      const property = fc.asyncProperty(steps, async (each) => {
        const model = new LockModel(permits);
        for (const [name, seed] of each) await model.step(name, randomFrom(seed).below);
        await model.finish();
      });
      await fc.assert(property, { seed: SEED, numRuns: Math.ceil(RUNS / 3) });
    });
  }
});
