// Semaphore and Mutex. The crash, schedule, model and soak tests have scenarios of their own for them.
import { inspect } from "node:util";
import { threadId } from "node:worker_threads";
import { expect } from "chai";
import { Mutex, Semaphore, TimeoutError, adopt, bounded, sleepBlocking, snapshot } from "crosslane";
import { pool, spawn } from "crosslane/node";
import {
  bytesInUse,
  closeAll,
  codeOf,
  collectGarbage,
  failure,
  inProcess,
  nextTurn,
  range,
  tracked,
  until,
  usePeers,
} from "../support/index.js";

const CLOSED = "ERR_CHANNEL_HANDLE_CLOSED";
const GIVE_UP_MS = 10_000;

const moduleOf = (source) => new URL(`data:text/javascript,${encodeURIComponent(source)}`);
const lockNamed = (name) => snapshot().channels.find((channel) => channel.name === name);

function peek(mutex) {
  const guard = mutex.tryLock();
  guard.close();
  return { value: guard.value, wasAbandoned: guard.wasAbandoned };
}

describe("a semaphore", () => {
  it("gives out exactly its permits, and takes each back once", async () => {
    const semaphore = new Semaphore(3);
    const permits = [await semaphore.acquire(), semaphore.acquireBlocking(), semaphore.tryAcquire()];
    expect([semaphore.available, semaphore.tryAcquire()]).to.deep.equal([0, undefined]);
    permits[0].close();
    permits[0].close();
    expect(semaphore.available).to.equal(1);
    permits[1][Symbol.dispose]();
    expect(semaphore.available).to.equal(2);
    closeAll(permits, semaphore);
  });

  it("takes memory only for the permits that are held", () => {
    const semaphore = new Semaphore(Number.MAX_SAFE_INTEGER);
    const permits = range(5000).map(() => semaphore.tryAcquire());
    expect(semaphore.available).to.equal(Number.MAX_SAFE_INTEGER - 5000);
    closeAll(permits, semaphore);
  });

  it("serves one thread's calls in order, and lets no later call pass them", async () => {
    const [semaphore, order] = [new Semaphore(1), []];
    const use = async (n) => {
      const permit = await semaphore.acquire();
      order.push(n);
      permit.close();
    };
    const first = semaphore.tryAcquire();
    const uses = range(4).map(use);
    first.close();
    expect(semaphore.tryAcquire()).to.be.undefined;
    await Promise.all([...uses, use(4)]);
    expect(order).to.deep.equal(range(5));
    semaphore.close();
  });

  it("holds nothing for a wait that was cancelled", async () => {
    const [semaphore, controller] = [new Semaphore(1), new AbortController()];
    const other = semaphore.clone();
    expect(await failure(semaphore.acquire({ signal: AbortSignal.abort("early") }))).to.equal("early");
    const permit = await semaphore.acquire({ timeout: 0 });
    expect(() => semaphore.acquireBlocking({ timeout: 1 })).to.throw(TimeoutError);
    const waits = [
      semaphore.acquire({ signal: controller.signal }),
      other.acquire(),
      semaphore.acquire({ timeout: 1 }),
    ];
    const last = semaphore.acquire();
    controller.abort("late");
    other.close();
    const [aborted, closed, timedOut] = await Promise.all(waits.map(failure));
    expect([aborted, closed.code, timedOut.code]).to.deep.equal(["late", CLOSED, "ERR_CHANNEL_TIMEOUT"]);
    permit.close();
    (await last).close();
    expect(semaphore.available).to.equal(1);
    semaphore.close();
  });

  it("has permits that move in a message or a token, and come back if the message is dropped", async () => {
    const [semaphore, [tx, rx]] = [new Semaphore(1), bounded(1)];
    const permit = semaphore.tryAcquire();
    await tx.send({ permit });
    permit.close();
    await tx.send(adopt((await rx.recv()).permit.transfer()));
    const next = tracked(semaphore.acquire());
    await nextTurn();
    expect(next.isSettled).to.be.false;
    rx.close();
    await next.settled;
    expect(next.value).to.not.have.any.keys("clone", "share");
    closeAll(next.value, semaphore, tx);
  });
});

describe("a mutex", () => {
  it("gives each guard a copy, and stores it at close", async () => {
    const initial = { hits: 0 };
    const mutex = new Mutex(initial);
    initial.hits = 100;
    const guard = await mutex.lock();
    expect(mutex.tryLock()).to.be.undefined;
    guard.value.hits++;
    guard[Symbol.dispose]();
    guard.value.hits = 100;
    guard.close();
    expect(peek(mutex)).to.deep.equal({ value: { hits: 1 }, wasAbandoned: false });
    mutex.close();
  });

  it("holds values of any kind and size, and keeps only the newest", () => {
    const before = bytesInUse();
    const mutex = new Mutex(undefined);
    peek(mutex);
    const idle = bytesInUse();
    let last;
    for (const value of [NaN, "x".repeat(500_000), new Uint8Array(300_000).fill(7), new Map([[1n, null]]), 0]) {
      const guard = mutex.lockBlocking();
      expect(guard.value).to.deep.equal(last);
      guard.value = last = value;
      guard.close();
    }
    expect(bytesInUse()).to.be.at.most(idle);
    mutex.close();
    expect(bytesInUse()).to.be.at.most(before);
  });

  it("throws, unlocks and keeps the old value when the new one cannot be stored", async () => {
    const [mutex, [tx, rx]] = [new Mutex("old"), bounded(1)];
    const thrower = {
      get field() {
        throw Object.assign(new Error(), { code: "MINE" });
      },
    };
    for (const value of [() => 1, { tx }, [mutex], thrower]) {
      const code = value === thrower ? "MINE" : "ERR_CHANNEL_ENCODE";
      const guard = mutex.tryLock();
      guard.value = value;
      expect(await codeOf(() => guard.close())).to.equal(code);
      guard.close();
      expect(peek(mutex)).to.deep.equal({ value: "old", wasAbandoned: false });
      const before = bytesInUse();
      expect(await codeOf(() => new Mutex(value))).to.equal(code);
      expect(bytesInUse()).to.be.at.most(before);
    }
    expect(tx.trySend(1).ok).to.be.true;
    closeAll(mutex, tx, rx);
  });

  it("does the same when shared memory is used up", async () => {
    const outcome = await inProcess(async () => {
      configure({ maxMemory: 100_000 });
      const mutex = new Mutex("old");
      const guard = mutex.tryLock();
      guard.value = new Uint8Array(200_000);
      const code = await codeOf(() => guard.close());
      const { value, wasAbandoned } = mutex.tryLock();
      return [code, value, wasAbandoned];
    });
    expect(outcome).to.deep.equal(["ERR_CHANNEL_LIMIT", "old", false]);
  });

  it("stores nothing once a getter in the value has closed the guard", () => {
    const mutex = new Mutex("old");
    const guard = mutex.tryLock();
    guard.value = {
      get field() {
        guard.value = "inner";
        return guard.close();
      },
    };
    guard.close();
    expect(peek(mutex).value).to.equal("inner");
    mutex.close();
  });

  it("can be moved while its guard is out", async () => {
    const before = bytesInUse();
    const mutex = new Mutex(0);
    const guard = mutex.tryLock();
    const moved = adopt(mutex.transfer());
    const next = moved.lock();
    guard.value = 1;
    guard.close();
    expect((await next).value).to.equal(1);
    closeAll(moved, await next);
    expect(bytesInUse()).to.be.at.most(before);
  });

  it("has guards that cannot leave their thread", async () => {
    const [mutex, [tx, rx]] = [new Mutex(0), bounded(1)];
    const guard = mutex.tryLock();
    const { code, message } = await failure(tx.send({ guard }));
    expect(code).to.equal("ERR_CHANNEL_ENCODE");
    expect(message).to.include("MutexGuard");
    expect(() => structuredClone(guard)).to.throw();
    closeAll(guard, mutex, tx, rx);
  });
});

describe("a lock", () => {
  const peers = usePeers(1);

  it("refuses bad arguments", async () => {
    for (const permits of [undefined, "2", null, 2n]) expect(() => new Semaphore(permits)).to.throw(TypeError);
    for (const permits of [0, -1, 1.5, NaN, Infinity]) expect(() => new Semaphore(permits)).to.throw(RangeError);
    for (const options of ["name", null, { name: 1 }]) {
      expect(() => new Semaphore(1, options)).to.throw(TypeError);
      expect(() => new Mutex(1, options)).to.throw(TypeError);
    }
    const mutex = new Mutex(0);
    expect(await failure(mutex.lock(5))).to.be.instanceOf(TypeError);
    expect(await failure(mutex.lock({ timeout: -1 }))).to.be.instanceOf(RangeError);
    expect(() => mutex.lockBlocking({ signal: new AbortController().signal })).to.throw(TypeError);
    expect(peek(mutex).value).to.equal(0);
    mutex.close();
  });

  it("cannot be used after close, though its permits and guards can", async () => {
    const before = bytesInUse();
    const [semaphore, mutex] = [new Semaphore(2), new Mutex(0)];
    const [permit, guard, other, token] = [semaphore.tryAcquire(), mutex.tryLock(), mutex.clone(), semaphore.share()];
    closeAll(semaphore, semaphore, mutex);
    for (const promise of [semaphore.acquire(), mutex.lock()]) expect(await codeOf(promise)).to.equal(CLOSED);
    for (const [lock, ...names] of [
      [semaphore, "acquireBlocking", "tryAcquire", "available", "clone", "share", "transfer"],
      [mutex, "lockBlocking", "tryLock", "clone"],
    ]) {
      for (const name of names) expect(await codeOf(() => lock[name]()), name).to.equal(CLOSED);
    }
    expect(await codeOf(() => adopt(token))).to.equal("ERR_CHANNEL_DISCONNECTED");
    expect(other.tryLock()).to.be.undefined;
    guard.value = 1;
    guard.close();
    expect(peek(other).value).to.equal(1);
    closeAll(permit, other);
    expect(bytesInUse()).to.be.at.most(before);
  });

  it("is released when its permit or guard is garbage collected", async () => {
    const [semaphore, mutex] = [new Semaphore(2), new Mutex("old")];
    const kept = semaphore.tryAcquire();
    (() => (semaphore.tryAcquire(), (mutex.tryLock().value = "new")))();
    await collectGarbage();
    expect(semaphore.available).to.equal(1);
    expect([peek(mutex), peek(mutex).wasAbandoned]).to.deep.equal([{ value: "old", wasAbandoned: true }, false]);
    closeAll(kept, semaphore, mutex);
  });

  it("is the same lock through a clone of a subclass, a token or a message", async () => {
    class Counter extends Mutex {
      constructor() {
        super(0);
      }
    }
    const [mutex, [tx, rx]] = [new Counter(), bounded(1)];
    await tx.send(mutex.clone());
    const handles = [mutex.clone(), adopt(mutex.share()), adopt(mutex.clone().transfer()), await rx.recv()];
    for (const handle of handles) {
      expect(handle).to.be.instanceOf(Mutex);
      const guard = handle.tryLock();
      guard.value++;
      guard.close();
    }
    expect(peek(mutex).value).to.equal(4);
    closeAll(handles, mutex, tx, rx);
  });

  it("works in the data of spawn and of a pool, whose modules import nothing", async () => {
    const count = `for (let n = 0; n < 500; n++) {
      const [permit, guard] = [limit.acquireBlocking(), await total.lock()];
      guard.value++;
      guard.close();
      permit.close();
    }`;
    const [limit, total] = [new Semaphore(2), new Mutex(0)];
    const data = () => ({ limit: limit.clone(), total: total.clone() });
    const thread = spawn(moduleOf(`export default async ({ limit, total }) => { ${count} }`), data());
    const tasks = `let limit, total; export default (data) => void ({ limit, total } = data);
      export async function count() { ${count} }`;
    const threads = pool(moduleOf(tasks), { size: 1, data });
    await Promise.all([thread.join(), threads.call("count", [])]);
    await threads.close();
    expect([peek(total).value, limit.available]).to.deep.equal([1000, 2]);
    closeAll(limit, total);
  });

  const ENDINGS = {
    returns: "",
    throws: "throw new Error('failed');",
    exits: "process.exit(0);",
    "is terminated": "Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);",
  };
  for (const [how, ending] of Object.entries(ENDINGS)) {
    it(`is released by a thread that ${how}`, async () => {
      const [semaphore, mutex, [tx, rx]] = [new Semaphore(2), new Mutex("old"), bounded(1)];
      const source = `export default ({ semaphore, mutex, tx }) => {
        globalThis.held = [mutex.tryLock(), semaphore.tryAcquire(), semaphore.tryAcquire()];
        held[0].value = "new";
        tx.trySend("held");
        ${ending}
      }`;
      const thread = spawn(moduleOf(source), { semaphore: semaphore.clone(), mutex: mutex.clone(), tx });
      const joined = tracked(thread.join());
      await rx.recv();
      const waits = Promise.all([mutex.lock(), semaphore.acquire(), semaphore.acquire()]);
      if (how === "is terminated") await thread.terminate();
      const held = await waits;
      expect(held[0]).to.include({ value: "old", wasAbandoned: true });
      closeAll(held);
      expect(peek(mutex).wasAbandoned).to.be.false;
      await joined.settled;
      closeAll(semaphore, mutex, rx);
    });
  }

  it("shows who holds it and who waits", async () => {
    const [[peer], mutex, semaphore] = [peers, new Mutex(0, { name: "shown" }), new Semaphore(3)];
    const [guard, permit] = [mutex.tryLock(), semaphore.tryAcquire()];
    peer.hold({ mutex: mutex.clone() });
    peer.begin(({ mutex }) => mutex.lockBlocking().close());
    const { lock, senders, length, capacity, isDisconnected } = lockNamed("shown");
    const waiter = senders.find((handle) => handle.threadId !== threadId).threadId;
    expect(lock).to.deep.equal({ holders: [threadId], waiters: [waiter] });
    expect([length, capacity, isDisconnected]).to.deep.equal([1, 1, false]);
    expect([mutex, guard, semaphore, permit].map((each) => inspect(each))).to.deep.equal([
      'Mutex { name: "shown", locked }',
      'MutexGuard { name: "shown", held }',
      "Semaphore { available: 2, permits: 3 }",
      "Permit { held }",
    ]);
    guard.close();
    peer.finish();
    expect(lockNamed("shown").lock).to.deep.equal({ holders: [], waiters: [] });
    closeAll(mutex, permit, semaphore);
  });

  it("serves a blocking call before its thread's async ones, which could not give it back", async () => {
    const [[peer], mutex] = [peers, new Mutex([])];
    const guard = mutex.tryLock();
    peer.hold({ mutex: mutex.clone() });
    peer.begin(async ({ mutex }) => {
      const sign = (guard, name) => (guard.value.push(name), guard.close());
      const earlier = mutex.lock();
      sign(mutex.lockBlocking(), "blocking");
      sign(await earlier, "async");
    });
    await until(() => snapshot().channels.some(({ lock }) => lock?.waiters.length === 2));
    guard.close();
    peer.finish();
    expect(peek(mutex).value).to.deep.equal(["blocking", "async"]);
    mutex.close();
  });

  describe("whose permit a blocking call has taken from an async caller", () => {
    /** Two async calls wait. The first wins a permit, and then the peer frees the others with no event between. */
    async function withOneWinner(permits, block) {
      const [[peer], semaphore, order] = [peers, new Semaphore(permits), []];
      const own = semaphore.tryAcquire();
      peer.hold(Object.fromEntries(range(permits - 1).map((n) => [n, semaphore.tryAcquire()])));
      await nextTurn();
      const calls = range(2).map(async (n) => {
        const permit = await semaphore.acquire();
        order.push(n);
        await nextTurn();
        permit.close();
      });
      // A call may first wait for a turn of the event loop that began after this one.
      await nextTurn().then(nextTurn);
      own.close();
      expect(semaphore.available).to.equal(0);
      peer.hold();
      const held = block(() => semaphore.acquireBlocking({ timeout: GIVE_UP_MS }));
      await nextTurn();
      closeAll(held);
      await Promise.all(calls);
      semaphore.close();
      return order;
    }

    it("gives that caller the next one", async () => {
      expect(await withOneWinner(2, (acquire) => [acquire()])).to.deep.equal([0, 1]);
    });

    it("lets a later blocking call take that one too", async () => {
      expect(await withOneWinner(3, (acquire) => range(3).map(acquire))).to.have.members([0, 1]);
    });
  });

  it("never sleeps in an async call or a release, wherever another thread is paused", async () => {
    const [[peer], semaphore, { wait }] = [peers, new Semaphore(2), Atomics];
    peer.hold({ semaphore: semaphore.clone() });
    await peer.atEachStep(async (pause) => {
      const first = semaphore.tryAcquire();
      pause(({ semaphore }) => semaphore.acquireBlocking().close());
      let sleeps = 0;
      let second;
      Atomics.wait = (...args) => (sleeps++, wait(...args));
      try {
        first.close();
        expect(semaphore.available).to.be.at.least(1);
        second = semaphore.acquire();
      } finally {
        Atomics.wait = wait;
      }
      peer.finish();
      (await second).close();
      expect([sleeps, semaphore.available]).to.deep.equal([0, 2]);
    });
    semaphore.close();
  });

  describe("starves no waiter", () => {
    /** The waiter runs only while it holds `gate`. So it never finds the mutex free by luck, between two of the rival's turns. */
    function lockBehindGate({ mutex }, gate) {
      const { wait } = Atomics;
      Atomics.wait = (...args) => {
        Atomics.store(gate, 0, 0);
        const result = wait(...args);
        while (Atomics.compareExchange(gate, 0, 0, 1) !== 0) wait(gate, 0, 1, 1);
        return result;
      };
      mutex.lockBlocking().close();
      Atomics.wait = wait;
    }

    /** Unlocks and locks again with `take` until that is refused. Then it calls `whileKept`, and lets the waiter go on. */
    async function untilRefused(take, { firstHoldMs = 0, whileKept = () => {} } = {}) {
      const [[peer], mutex, gate] = [peers, new Mutex(0), new Int32Array(new SharedArrayBuffer(4)).fill(1)];
      let guard = mutex.tryLock();
      peer.hold({ mutex: mutex.clone() });
      peer.begin(lockBehindGate, gate);
      sleepBlocking(firstHoldMs);
      for (const start = performance.now(); guard;) {
        expect(performance.now() - start, "The waiter starves").to.be.below(GIVE_UP_MS);
        sleepBlocking(1);
        if (Atomics.compareExchange(gate, 0, 0, 1) !== 0) continue;
        const unlockedAt = performance.now();
        guard.close();
        guard = await take(mutex);
        if (!guard) whileKept(mutex, unlockedAt);
        Atomics.store(gate, 0, 0);
      }
      peer.finish();
      mutex.close();
    }

    const unlessTimedOut = (error) => void expect(error).to.be.instanceOf(TimeoutError);
    const TAKES = {
      lock: (mutex) => mutex.lock({ timeout: 0 }).catch(unlessTimedOut),
      lockBlocking: (mutex) => (async () => mutex.lockBlocking({ timeout: 0 }))().catch(unlessTimedOut),
      tryLock: (mutex) => mutex.tryLock(),
    };

    for (const [name, take] of Object.entries(TAKES)) it(`beside a tight loop of ${name}`, () => untilRefused(take));

    it("that is busy, for which the others wait as long as it has waited, but not for ever", () =>
      untilRefused(TAKES.tryLock, {
        firstHoldMs: 120,
        whileKept(mutex, unlockedAt) {
          let guard;
          while (!(guard = mutex.tryLock()) && performance.now() - unlockedAt < GIVE_UP_MS) sleepBlocking(1);
          expect(performance.now() - unlockedAt).to.be.within(100, GIVE_UP_MS);
          guard.close();
        },
      }));
  });
});
