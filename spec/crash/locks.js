// Scenarios in which a thread stops while it takes, holds, waits for or gives back a lock; see scenarios.js.
import assert from "node:assert/strict";
import { Mutex, Semaphore, adopt, bounded } from "crosslane";
import { closeAll, range } from "../support/tools.js";
import { assertEither } from "./checks.js";

/** Small values are written over the spare payload, and large ones get their own. */
const VALUES = ["initial", 1, "2".repeat(1000), "3".repeat(2000), { four: "4" }, 5];

/** Every permit is free again, and no more than that. */
async function assertWhole(semaphore, permits) {
  const held = await Promise.all(range(permits).map(() => semaphore.acquire()));
  assert.deepEqual([semaphore.available, semaphore.tryAcquire()], [0, undefined]);
  closeAll(held);
  assert.equal(semaphore.available, permits);
  semaphore.close();
}

/** The victim waits in vain, beside a survivor that waits too. */
const deadWaiter = (make, acquire) => ({
  async victim({ lock }) {
    await assert.rejects(lock[acquire]({ timeout: 1 }), { name: "TimeoutError" });
    assert.throws(() => lock[`${acquire}Blocking`]({ timeout: 1 }), { name: "TimeoutError" });
  },
  async survivor(run) {
    const lock = make();
    const [held, next] = [await lock[acquire](), lock[acquire]()];
    await run({ lock: lock.clone() }, () => held.close());
    assert(!(await next).wasAbandoned);
    closeAll(await next, lock);
  },
});

export const LOCKS = {
  "lock a mutex, and store values": {
    victim({ mutex }, progress) {
      for (const value of VALUES.slice(1)) {
        const guard = mutex.lockBlocking();
        guard.value = value;
        // The count is odd while a guard is being closed.
        progress[0]++;
        guard.close();
        progress[0]++;
      }
    },
    async survivor(run) {
      const mutex = new Mutex(VALUES[0]);
      let locking;
      const [progress] = await run({ mutex: mutex.clone() }, () => void (locking = mutex.lock()));
      const [stored, wasClosing] = [progress >> 1, progress % 2 === 1];
      const guard = await locking;
      const outcomes = wasClosing
        ? [
            [VALUES[stored], true],
            [VALUES[stored + 1], false],
          ]
        : [[VALUES[stored], false]];
      assertEither([guard.value, guard.wasAbandoned], ...outcomes);
      guard.close();
      // Whatever the victim left in the spare cell must not get in the way.
      for (const value of VALUES) {
        const writer = mutex.tryLock();
        writer.value = value;
        writer.close();
        const reader = mutex.tryLock();
        assert.deepEqual([reader.value, reader.wasAbandoned], [value, false]);
        reader.close();
      }
      mutex.close();
    },
  },

  "make a mutex, and move it while it is locked": {
    victim({ tx }) {
      const mutex = new Mutex(VALUES[2]);
      const guard = mutex.lockBlocking();
      tx.send(mutex);
      guard.value = VALUES[3];
      guard.close();
    },
    async survivor(run) {
      const [tx, rx] = bounded(1);
      await run({ tx: tx.intoBlocking() });
      for (const mutex of rx.tryIter()) {
        const guard = await mutex.lock();
        assertEither([guard.value, guard.wasAbandoned], [VALUES[2], true], [VALUES[3], false]);
        closeAll(mutex, guard);
      }
      rx.close();
    },
  },

  "close the last handle and guard of a mutex": {
    victim: ({ mutex }) => closeAll([mutex.lockBlocking(), mutex].reverse()),
    survivor: (run) => run({ mutex: new Mutex(VALUES[2]) }),
  },

  "take and give back a semaphore's permits": {
    // Enough to need a further unit of slots.
    victim: ({ semaphore }) => closeAll(range(5).map(() => semaphore.acquireBlocking())),
    async survivor(run) {
      const semaphore = new Semaphore(6);
      const own = semaphore.tryAcquire();
      let waits;
      await run({ semaphore: semaphore.clone() }, () => {
        own.close();
        waits = range(6).map(() => semaphore.acquire());
      });
      closeAll(await Promise.all(waits));
      await assertWhole(semaphore, 6);
    },
  },

  "move a semaphore's permit": {
    victim: ({ semaphore, tx }) => tx.send(adopt(semaphore.acquireBlocking().transfer())),
    async survivor(run) {
      const [semaphore, [tx, rx]] = [new Semaphore(1), bounded(1)];
      await run({ semaphore: semaphore.clone(), tx: tx.intoBlocking() });
      assert.equal(semaphore.available, 1 - rx.length);
      rx.close();
      await assertWhole(semaphore, 1);
    },
  },

  "wait for a mutex": deadWaiter(() => new Mutex(0), "lock"),
  "wait for a semaphore": deadWaiter(() => new Semaphore(1), "acquire"),
};
