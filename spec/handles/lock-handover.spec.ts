// What may happen between taking a lock and handing it to the caller, and closing it.
import { expect } from "chai";
import { Mutex, Semaphore, TimeoutError, sleepBlocking } from "crosslane";
import { failure, nextTurn, range, runNode } from "../support/index.js";

const LOCKS = {
  mutex: () => {
    const lock = new Mutex(0);
    return {
      lock,
      take: (wait) => lock.lock(wait),
      tryTake: () => lock.tryLock(),
      block: (wait) => lock.lockBlocking(wait),
    };
  },
  semaphore: () => {
    const lock = new Semaphore(1);
    return {
      lock,
      take: (wait) => lock.acquire(wait),
      tryTake: () => lock.tryAcquire(),
      block: (wait) => lock.acquireBlocking(wait),
    };
  },
};

/** Returns with the event loop overdue for a turn. */
async function owingTurn() {
  const lock = new Semaphore(1);
  await nextTurn();
  for (;;) {
    sleepBlocking(2);
    const permit = lock.acquire();
    if (lock.available === 1) return void permit.then((held) => held.close()).then(() => lock.close());
    (await permit).close();
  }
}

for (const [name, make] of Object.entries(LOCKS)) {
  describe(`a ${name} that is never held across an await`, () => {
    for (const [tasks, wait] of [[1], [3], [1, { timeout: 0 }], [3, { timeout: 60_000 }]]) {
      it(`is free in every event, beside ${tasks} busy loops with the limits ${JSON.stringify(wait)}`, async () => {
        const { lock, take, tryTake, block } = make();
        const found = [];
        const look = () => {
          const held = tryTake();
          held?.close();
          if (held) block({ timeout: 10_000 }).close();
          found.push(held !== undefined);
          if (found.length < 10) setImmediate(look);
        };
        setImmediate(look);
        const loop = async () => {
          while (found.length < 10) (await take(wait)).close();
        };
        await Promise.all(range(tasks).map(loop));
        expect(found).not.to.include(false);
        lock.close();
      });
    }
  });

  describe(`a ${name} whose callers wait for the event loop`, () => {
    it("serves them in order", async () => {
      const { lock, take } = make();
      await owingTurn();
      const order = [];
      const call = async (index) => {
        const held = await take();
        order.push(index);
        held.close();
      };
      await Promise.all(range(5).map(call));
      expect(order).to.deep.equal(range(5));
      lock.close();
    });

    it("lets a signal, a timeout or close() end their calls, with nothing held", async () => {
      const { lock, take, tryTake } = make();
      const controller = new AbortController();
      await owingTurn();
      const aborted = [take({ signal: controller.signal }), take({ signal: controller.signal, timeout: 0 })].map(
        failure,
      );
      controller.abort("stop");
      expect(await Promise.all(aborted)).to.deep.equal(["stop", "stop"]);
      const held = tryTake();
      await owingTurn();
      expect(await failure(take({ timeout: 0 }))).to.be.instanceOf(TimeoutError);
      held.close();
      await owingTurn();
      const closed = failure(take());
      lock.close();
      expect((await closed).code).to.equal("ERR_CHANNEL_HANDLE_CLOSED");
    });
  });
}

describe("a host with no Symbol.dispose", () => {
  it("lets a compiled `using` close guards, permits, handles, merges, clients and pools", async () => {
    const source = `
      const Real = Symbol;
      globalThis.Symbol = Object.assign((name) => Real(name), { prototype: Real.prototype });
      for (const key of Object.getOwnPropertyNames(Real)) {
        if (!/dispose/i.test(key) && !Object.hasOwn(Symbol, key)) Symbol[key] = Real[key];
      }
      const { Mutex, Semaphore, bounded, connect, merge } = await import("crosslane");
      const { pool } = await import("crosslane/node");
      const [mutex, semaphore, [tx, rx], [calls, requests]] = [new Mutex(0), new Semaphore(1), bounded(1), bounded(1)];
      for (const each of [mutex.tryLock(), semaphore.tryAcquire(), merge([rx]), connect(calls)]) {
        each[Symbol.for("Symbol.dispose")]();
      }
      const workers = pool(new URL("data:text/javascript,export const one = () => 1"), { size: 1 });
      await workers[Symbol.for("Symbol.asyncDispose")]();
      const refused = await workers.call("one").then(() => false, () => true);
      console.log(mutex.tryLock() !== undefined, semaphore.available, tx.isDisconnected, requests.isDisconnected, refused);
    `;
    const { stdout } = await runNode(["--input-type=module", "--eval", source]);
    expect(stdout).to.equal("true 1 true true true\n");
  });
});
