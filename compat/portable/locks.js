// Checks of `Mutex` and `Semaphore` across threads, with the tasks that their workers run.
import { Mutex, Semaphore, bounded, sleepBlocking } from "crosslane";
import { collect, failure, range, same } from "./harness.js";

const ROUNDS = 500;

export const LOCK_TASKS = {
  countUnderLocks({ total, limit, tx }) {
    for (let n = 0; n < ROUNDS; n++) {
      const [permit, guard] = [limit.acquireBlocking(), total.lockBlocking()];
      guard.value.count++;
      guard.close();
      permit.close();
    }
    tx.send("done");
  },

  holdAndStay({ total, limit, tx }) {
    const held = [total.lockBlocking(), limit.acquireBlocking()];
    held[0].value = "never stored";
    tx.send(held.length);
    sleepBlocking(Infinity);
  },
};

/** `start` is as for `checksOf`. */
export const lockChecksOf = (start) => ({
  async "a mutex loses no update, between blocking workers and an async caller"() {
    const [total, limit, [tx, rx]] = [new Mutex({ count: 0 }), new Semaphore(2), bounded(1)];
    const handles = () => ({ total: total.clone(), limit: limit.clone(), tx: tx.clone().intoBlocking() });
    range(3).forEach(() => start("countUnderLocks", handles()));
    tx.close();
    const reports = collect(rx);
    for (let n = 0; n < ROUNDS; n++) {
      const guard = await total.lock();
      guard.value.count++;
      guard.close();
    }
    same((await reports).length, 3);
    const guard = total.tryLock();
    same([guard.value, guard.wasAbandoned, limit.available], [{ count: 4 * ROUNDS }, false, 2]);
    for (const each of [guard, total, limit]) each.close();
  },

  async "a terminated worker's locks are released"() {
    const [total, limit, [tx, rx]] = [new Mutex("stored"), new Semaphore(1), bounded(1)];
    const holder = start("holdAndStay", { total: total.clone(), limit: limit.clone(), tx: tx.intoBlocking() });
    await rx.recv();
    same((await failure(() => limit.acquire({ timeout: 20 }))).code, "ERR_CHANNEL_TIMEOUT");
    const [guard, permit] = await Promise.all([total.lock(), limit.acquire(), holder.terminate()]);
    same([guard.value, guard.wasAbandoned], ["stored", true]);
    for (const each of [guard, permit, total, limit]) each.close();
  },
});
