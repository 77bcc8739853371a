// Random sequences of operations, against a model made of plain arrays.
import { expect } from "chai";
import fc from "fast-check";
import { FLAVOURS, SEED, channelOf, nextTurn } from "./support/index.js";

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

describe(`random operations (seed ${SEED})`, () => {
  const weights = { send: 30, recv: 30, trySend: 10, tryRecv: 10, abort: 15, clone: 4, disconnect: 1 };
  const action = fc.oneof(
    ...Object.entries(weights).map(([name, weight]) => ({ arbitrary: fc.constant(name), weight })),
  );
  const steps = fc.array(fc.tuple(action, fc.nat(600)), { size: "max", maxLength: 100 });

  for (const { capacity, local, name } of FLAVOURS) {
    it(`behave as a plain queue does (${name})`, async () => {
      const property = fc.asyncProperty(steps, (each) => compare(capacity, local, each));
      await fc.assert(property, { seed: SEED, numRuns: 50 });
    });
  }
});
