// What may happen between taking a lock and handing it to the caller, and closing it.
import { expect } from "chai";
import { Mutex, Semaphore, TimeoutError, adopt, sleepBlocking } from "crosslane";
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
    await Promise.resolve();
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
      const held = tryTake();
      await owingTurn();
      const aborted = failure(take({ signal: controller.signal }));
      controller.abort("stop");
      const late = failure(take({ timeout: 0 }));
      const closed = failure(take());
      const other = lock.clone();
      lock.close();
      held.close();
      expect(await aborted).to.equal("stop");
      expect(await late).to.be.instanceOf(TimeoutError);
      expect((await closed).code).to.equal("ERR_CHANNEL_HANDLE_CLOSED");
      expect(String(other)).to.match(/unlocked|available: 1/);
      other.close();
    });

    it("lets the event loop turn during a loop of calls that fail at once", async () => {
      const { lock, take, tryTake } = make();
      const held = tryTake();
      for (const wait of [{ timeout: 0 }, { timer: Promise.resolve() }]) {
        let hasTurned = false;
        setImmediate(() => (hasTurned = true));
        for (let tries = 0; !hasTurned && tries < 20_000; tries++) await failure(take(wait));
        expect(hasTurned).to.equal(true);
      }
      held.close();
      lock.close();
    });

    const NEXT_STEPS = {
      "a try call": ({ tryTake }) => expect(tryTake()).to.equal(undefined),
      "a second call": ({ take }) => void take().then((held) => held.close()),
      "close()": ({ lock }) => lock.close(),
      "a move": ({ lock }) => adopt(lock.transfer()).close(),
      "an abort": (_, controller) => controller.abort(),
    };
    for (const [step, run] of Object.entries(NEXT_STEPS)) {
      for (const timeout of [0, Infinity]) {
        it(`gives a free lock to a call with a timeout of ${timeout} that ${step} follows`, async () => {
          const made = make();
          const controller = new AbortController();
          await owingTurn();
          const taken = made.take({ timeout, signal: controller.signal });
          run(made, controller);
          (await taken).close();
          await nextTurn();
          made.lock.close();
        });
      }
    }
  });

  describe(`a ${name} that an async caller has won but not yet got`, () => {
    it("goes to a blocking call first, and then to the async calls in order", async () => {
      const { lock, take, tryTake, block } = make();
      await nextTurn();
      const held = tryTake();
      const order = [];
      const note = (who, each) => {
        order.push(who);
        each.close();
      };
      const calls = range(3).map(async (index) => note(index, await take({ timeout: 60_000 })));
      await nextTurn();
      held.close();
      note("first", block({ timeout: 1000 }));
      note("second", block({ timeout: 1000 }));
      await Promise.all(calls);
      expect(order).to.deep.equal(["first", "second", 0, 1, 2]);
      lock.close();
    });
  });
}

describe("a semaphore with several permits, whose callers wait for the event loop", () => {
  it("counts their permits as taken, and times out only the call for which none is left", async () => {
    const semaphore = new Semaphore(3);
    await owingTurn();
    const calls = [semaphore.acquire(), semaphore.acquire({ timeout: 1 })];
    expect(semaphore.available).to.equal(1);
    const spare = semaphore.tryAcquire();
    const late = failure(semaphore.acquire({ timeout: 1 }));
    // The thread runs its deadlines while it sleeps.
    sleepBlocking(5);
    const permits = await Promise.all(calls);
    expect(await late).to.be.instanceOf(TimeoutError);
    for (const each of [...permits, spare, semaphore]) each.close();
  });
});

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
