// Runs each operation with less and less of the stack used up, so that each of its calls is the one that overflows.
//
// The less stack there is to use up, the quicker it is: run it with `node --stack-size=100`.
//
// A call that is cut short is like one that a death cuts short: a send is delivered whole or not at all, and a receive
// may lose what it took. Another thread must find every lock free at once, and the counts right after a microtask.
import assert from "node:assert/strict";
import { Mutex, Semaphore, adopt, after, broadcast, merge, oneshot, selectBlocking, trySelect } from "crosslane";
import { bytesInUse } from "../support/memory.js";
import { Peer } from "../support/peer.js";
import { channelOf, closeAll, tracked } from "../support/tools.js";
import { atEachDepth, isOverflow, outOfStack, overflows } from "./depths.js";
import { combinations, finish, trial } from "./sweep.js";

bytesInUse();
const peer = new Peer();

/** For the peer. It takes what is queued, and then uses each lock of the channel. */
function inspect({ tx, rx }) {
  const queued = [];
  while (rx.length > 0) queued.push(rx.recvTimeout(5000));
  for (const value of queued) value.close?.();
  if (tx.capacity > 0) void (tx.sendTimeout(0, 5000), rx.recvTimeout(5000));
  tx.clone().close();
  return queued.filter((value) => !value.close);
}

const countsOf = ({ tx }) => [tx.senderCount, tx.receiverCount, tx.waiterCount];

/** A blocking channel, of which the peer has both ends too. */
function withRival(name, capacity, work) {
  return trial(name, async () => {
    const [tx, rx] = channelOf(capacity).map((handle) => handle.intoBlocking());
    peer.hold({ tx: tx.clone(), rx: rx.clone() });
    // The second time, all that the operation calls has been compiled.
    for (let pass = 0; pass < 2; pass++) {
      await atEachDepth(async (run) => {
        await work(run, tx, rx);
        assert.deepEqual(peer.call(countsOf), [2, 2, { senders: 0, receivers: 0 }]);
      });
    }
    peer.hold();
    closeAll(tx, rx);
  });
}

const MESSAGES = { number: 7, text: "t".repeat(200), payload: "p".repeat(900) };
const SENDS = {
  trySend: (tx, value) => tx.trySend(value),
  sendAll: (tx, value) => tx.sendAll([value]),
  select: (tx, value) => trySelect([tx.sending(value)]),
};
const RECEIVES = {
  tryRecv: (rx) => [rx.tryRecv().value],
  recvMany: (rx) => rx.recvMany(2),
  select: (rx) => [selectBlocking([rx]).value],
};

for (const [name, send, value] of combinations(SENDS, MESSAGES)) {
  await withRival(`send by ${name}`, 4, (run, tx) => {
    const threw = run(() => send(tx, value));
    const queued = peer.call(inspect);
    assert.deepEqual(queued, threw && queued.length === 0 ? [] : [value]);
  });
}

for (const [name, receive, value] of combinations(RECEIVES, MESSAGES)) {
  await withRival(`receive by ${name}`, 4, (run, tx, rx) => {
    tx.sendAll([value, value, value]);
    let got = [];
    let threw = run(() => (got = receive(rx)));
    const all = [...got, ...peer.call(inspect)];
    // A batch that is cut short gives what it has, and leaves the error to the next receive.
    threw = overflows(0, () => rx.tryRecv()) || threw;
    const least = threw ? 3 - (receive === RECEIVES.recvMany ? 2 : 1) : 3;
    assert.deepEqual(all, Array(Math.min(Math.max(all.length, least), 3)).fill(value));
  });
}

const MERGE_CALLS = {
  "wait in vain": (merged) => selectBlocking([merged, after(0.01)]),
  "find nothing": (merged) => merged.tryRecv(),
  "remove an input": (_, input) => input.remove(),
  close: (merged) => merged.close(),
};

for (const [name, call, capacity] of combinations(MERGE_CALLS, { "capacity 0": 0, "capacity 4": 4 })) {
  await withRival(`in a merge, ${name}`, capacity, (run, _, rx) => {
    const merged = merge([rx.clone()]);
    const input = merged.add(rx.clone());
    let made;
    run(() => (made = call(merged, input)));
    peer.call(inspect);
    closeAll(merged, made?.close ? made : []);
  });
}

await withRival("send a handle", 4, (run, tx) => {
  const clone = tx.clone();
  run(() => tx.trySend(clone));
  peer.call(inspect);
  clone.close();
});

await withRival("receive a handle", 4, (run, tx, rx) => {
  tx.send(tx.clone());
  let got;
  run(() => (got = rx.tryRecv()));
  peer.call(inspect);
  got?.value.close();
});

for (const capacity of [0, 4]) {
  await withRival(`wait in vain, capacity ${capacity}`, capacity, (run, _, rx) => {
    run(() => {
      try {
        rx.recvTimeout(0.01);
      } catch (error) {
        if (error.code !== "ERR_CHANNEL_TIMEOUT") throw error;
      }
    });
    peer.call(inspect);
  });
}

await withRival("take a waiting sender's offer", 0, (run, _, rx) => {
  peer.begin(({ tx }) => tx.send("offered"));
  let got;
  const threw = run(() => (got = rx.tryRecv()));
  assert.equal((got ?? rx.tryRecv()).value ?? (threw && "offered"), "offered");
  peer.finish();
});

await withRival("fill a waiting receiver's offer", 0, (run, tx) => {
  peer.begin(({ rx }) => rx.recv());
  const threw = run(() => tx.trySend("first"));
  const isSecondSent = threw && tx.trySend("second").ok;
  assert.equal(peer.finish(), isSecondSent ? "second" : "first");
});

/** The operation must end, and in no other way than with the message or by the overflow. */
async function assertEnds(pending, value) {
  const outcome = await pending.settled;
  if (outcome.error) assert(isOverflow(outcome.error), outcome.error);
  else assert.equal(outcome.value, value);
}

for (const capacity of [0, 4]) {
  await withRival(`begin to await, capacity ${capacity}`, capacity, async (run, _, blocking) => {
    const rx = blocking.clone().intoAsync();
    let promise;
    if (!run(() => (promise = rx.recv()))) {
      const pending = tracked(promise);
      await undefined;
      peer.call(({ tx }) => tx.trySend("awaited"));
      await assertEnds(pending, "awaited");
      if (pending.error) run(outOfStack);
    }
    rx.close();
    await undefined;
    peer.call(inspect);
  });

  await withRival(`serve an awaited receive, capacity ${capacity}`, capacity, async (run, tx, blocking) => {
    const rx = blocking.clone().intoAsync();
    const pending = tracked(rx.recv());
    if (run(() => tx.trySend("served"))) tx.trySend("served");
    await assertEnds(pending, "served");
    rx.close();
    peer.call(inspect);
  });
}

/** Each is given a fresh clone, and gives the handles that it made. What is still open afterwards is closed again. */
const HANDLE_CALLS = {
  clone: (rx) => rx.clone(),
  close: (rx) => rx.close(),
  intoAsync: (rx) => rx.intoAsync(),
  transfer: (rx) => rx.transfer(),
  merge: (rx) => merge([rx]),
  oneshot: () => oneshot(),
};

for (const [name, call] of Object.entries(HANDLE_CALLS)) {
  await withRival(name, 4, (run, _, rx) => {
    const clone = rx.clone();
    let made;
    run(() => (made = call(clone)));
    peer.call(inspect);
    closeAll(clone, name === "transfer" && made ? adopt(made) : (made ?? []));
  });
}

for (const [name, lag, value] of combinations({ waits: "wait", skips: "skip" }, MESSAGES)) {
  await trial(`a broadcast that ${name}`, async () => {
    const tx = broadcast(2, { lag }).intoBlocking();
    const rx = tx.subscribe();
    peer.hold({ tx: tx.clone(), rx: tx.subscribe() });
    const sendAndDrain = ({ tx, rx }) => (tx.sendTimeout("mark", 5000), [...rx.tryIter()]);
    await atEachDepth((run) => {
      const threw = run(() => tx.trySend(value));
      const got = peer.call(sendAndDrain);
      assert.deepEqual(got, threw ? ["mark"] : [value, "mark"]);
      assert.deepEqual([...rx.tryIter()], got);
    });
    await atEachDepth((run) => {
      tx.send(value);
      const got = [];
      const threw = run(() => got.push(rx.tryRecv().value));
      assert.deepEqual(peer.call(sendAndDrain), [value, "mark"]);
      got.push(...rx.tryIter());
      assert.deepEqual(got, threw && got.length === 1 ? ["mark"] : [value, "mark"]);
    });
    await atEachDepth(async (run) => {
      let subscriber;
      run(() => (subscriber = tx.subscribe()));
      subscriber?.close();
      await undefined;
      assert.equal(
        peer.call(({ tx }) => tx.receiverCount),
        2,
      );
    });
    peer.hold();
    closeAll(tx, rx);
  });
}

const LOCKS = {
  mutex: [() => new Mutex({ text: MESSAGES.payload }), "tryLock"],
  semaphore: [() => new Semaphore(1), "tryAcquire"],
};

for (const [name, [make, take]] of Object.entries(LOCKS)) {
  await trial(`take and release a ${name}`, async () => {
    const lock = make();
    peer.hold({ lock: lock.clone() });
    async function assertFree() {
      await undefined;
      const inspectLock = ({ lock }, take) => ((held) => (held.close(), held.value?.text.length))(lock[take]());
      assert.equal(peer.call(inspectLock, take), name === "mutex" ? MESSAGES.payload.length : undefined);
    }
    for (let pass = 0; pass < 2; pass++) {
      await atEachDepth((run) => {
        let held;
        run(() => (held = lock[take]()));
        held?.close();
        return assertFree();
      });
      await atEachDepth((run) => {
        const held = lock[take]();
        // A close that overflows at once has done nothing, and can be repeated.
        if (run(() => held.close())) held.close();
        return assertFree();
      });
    }
    peer.hold();
    lock.close();
  });
}

finish();
