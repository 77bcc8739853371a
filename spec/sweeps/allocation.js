// Runs each operation with 0, 1, 2… units of memory free, so that each of its allocations is the one that fails.
// It must work, or fail at once with ERR_CHANNEL_LIMIT and no effect. Closing and cleaning up must always work.
import assert from "node:assert/strict";
import {
  Mutex,
  Semaphore,
  WaitGroup,
  adopt,
  bounded,
  broadcast,
  configure,
  merge,
  oneshot,
  select,
  selectBlocking,
  snapshot,
  trySelect,
  watch,
} from "crosslane";
import { bytesInUse } from "../support/memory.js";
import { Peer } from "../support/peer.js";
import { channelOf, closeAll, exposed, failure, range, tracked } from "../support/tools.js";
import { combinations, finish, trial } from "./sweep.js";

const LIMIT = "ERR_CHANNEL_LIMIT";
const MOST_FREE = 5;
const ROOM_FOR_A_SCENE = 24;
const CAPACITIES = { rendezvous: 0, bounded: 1, unbounded: Infinity };

configure({ maxMemory: 64 * 1024 });
assert.equal(bytesInUse(), 0);
const ballast = [bounded(1)];
const BALLAST_BYTES = bytesInUse();
const peer = new Peer();

/** What `action` gives, or undefined if it meets the limit. */
function withinLimit(action) {
  try {
    return action();
  } catch (error) {
    if (error.code === LIMIT) return undefined;
    throw error;
  }
}

/** An idle channel takes one unit. */
function leaveFree(units) {
  for (let channel; (channel = withinLimit(() => bounded(1)));) ballast.push(channel);
  closeAll(ballast.splice(0, units));
}

/** `work(squeeze)` sets its scene, and then calls `squeeze`. */
async function sweep(name, work) {
  for (let free = 0; free <= MOST_FREE; free++) {
    const run = () => {
      closeAll(ballast.splice(0, ROOM_FOR_A_SCENE));
      return work(() => leaveFree(free), free);
    };
    await trial(`${name}, ${free} free`, run, () => ballast.length * BALLAST_BYTES);
  }
}

const MESSAGES = { number: 7, "a unit's worth": "u".repeat(330), payload: "p".repeat(900) };

// Each form works with either kind of handle, on either thread. It gives what it received, or "sent".
const SENDS = {
  send: async ({ tx }, value) => (await tx.send(value), "sent"),
  sendAll: async ({ tx }, value) => (await tx.sendAll([value]), "sent"),
  select: async ({ tx, idle }, value) => ((await select([idle, tx.sending(value)])).ok ? "sent" : "disconnected"),
};
const RECEIVES = {
  recv: async ({ rx }) => rx.recv(),
  recvMany: async ({ rx }) => (await rx.recvMany(1))[0],
  select: async ({ rx, idle }) => (await select([idle, rx])).value,
};
const TRIES = {
  tx: async ({ tx }, value) => tx.trySend(value).reason ?? "sent",
  rx: async ({ rx }) => (({ value, reason }) => reason ?? value)(rx.tryRecv()),
};

/** One side begins on this thread. Unless it fails, the other side comes, and both must end. */
async function meet(squeeze, { capacity, value, firstSide, first, second, isRemote }) {
  const [[tx, rx], [idleTx, idle]] = [channelOf(capacity), bounded(0)].map(exposed);
  // The next record then needs a new unit.
  if (capacity > 0) for (let n = 0; n < 7; n++) void (tx.trySend(n), rx.tryRecv());
  const handles = { tx, rx, idle };
  const secondSide = firstSide === "tx" ? "rx" : "tx";
  if (isRemote) peer.hold({ [secondSide]: handles[secondSide].clone(), idle: idle.clone() });
  squeeze();

  const outcomes = { [firstSide]: tracked(first(handles, value)) };
  if (capacity > 0 && firstSide === "tx") await outcomes.tx.settled;
  else await new Promise(setImmediate);
  if (!outcomes[firstSide].error) {
    if (isRemote) peer.begin(second, value);
    outcomes[secondSide] = tracked(isRemote ? peer.finishAsync() : second(handles, value));
    const both = Object.values(outcomes).map(({ settled }) => settled);
    const sooner = await Promise.race(both);
    if (sooner.error) assert.equal(sooner.error.code, LIMIT, sooner.error);
    else assert([value, "sent"].includes(sooner.value), `It gave ${sooner.value}`);
    // The partner of one that failed is left waiting.
    if (sooner.error) tx.disconnect();
    await Promise.all(both);
  }

  for (const { error } of Object.values(outcomes)) {
    if (error && !(tx.isDisconnected && error.name === "DisconnectedError")) assert.equal(error.code, LIMIT, error);
  }
  const received = [outcomes.rx?.value, ...rx.tryIter()].filter((each) => each !== undefined);
  assert.deepEqual(received, outcomes.tx?.value === "sent" ? [value] : []);
  assert.deepEqual(tx.waiterCount, { senders: 0, receivers: 0 });
  if (isRemote) peer.hold();
  closeAll(tx, rx, idleTx, idle);
}

const PLACES = { here: false, "on another thread": true };
for (const [firstSide, firsts, seconds] of [
  ["tx", SENDS, { recv: RECEIVES.recv, tryRecv: TRIES.rx }],
  ["rx", RECEIVES, { send: SENDS.send, trySend: TRIES.tx }],
]) {
  for (const [name, ...choices] of combinations(CAPACITIES, MESSAGES, firsts, seconds, PLACES)) {
    const [capacity, value, first, second, isRemote] = choices;
    await sweep(name, (squeeze) => meet(squeeze, { capacity, value, firstSide, first, second, isRemote }));
  }
}

await sweep("a select reports the arm that happened", (squeeze) =>
  peer.atEachStep(async (pause) => {
    closeAll(ballast.splice(0, ROOM_FOR_A_SCENE));
    const [[a, aRx], [b, bRx]] = [bounded(0), bounded(0)];
    peer.hold({ a, b });
    squeeze();
    pause(({ a, b }) => selectBlocking([a.sending(1), b.sending(2)], { biased: true }).key);
    let got = withinLimit(() => aRx.tryRecv());
    for (peer.resume(); !peer.hasEnded; await new Promise(setImmediate)) if (!got?.ok) got = aRx.tryRecv();
    const key = withinLimit(() => peer.finish());
    assert.deepEqual([key, got?.value], key === undefined ? [undefined, undefined] : [0, 1]);
    peer.hold();
    closeAll(aRx, bRx);
  }),
);

const group = new WaitGroup();

/** Each gives the handles that it made, and leaves the channel's counts as they were once those are closed. */
const MAKERS = {
  clone: (tx) => tx.clone(),
  "transfer and adopt": (tx) => {
    const clone = tx.clone();
    const token = withinLimit(() => clone.transfer());
    return token ? adopt(token) : clone;
  },
  "share and adopt": (tx) => adopt(tx.share()),
  intoBlocking: (tx) => tx.clone().intoBlocking(),
  merge: (_, rx) => merge([rx.clone()]),
  oneshot: () => oneshot(),
  "a channel": (tx) => channelOf(tx.capacity),
  "a named channel": (tx) => channelOf(tx.capacity, { name: "n".repeat(60) }),
  "a snapshot": () => (assert(snapshot().channels.length > 0), []),
};

for (const [name, capacity, make] of combinations(CAPACITIES, MAKERS)) {
  await sweep(name, (squeeze) => {
    const [tx, rx] = channelOf(capacity);
    squeeze();
    // Enough to outgrow the slots that a channel starts with.
    closeAll(range(8).map(() => withinLimit(() => make(tx, rx)) ?? []));
    assert.deepEqual([tx.senderCount, tx.receiverCount], [1, 1]);
    closeAll(tx, rx);
  });
}

await sweep("a guard", (squeeze) => {
  squeeze();
  closeAll(range(3).map(() => withinLimit(() => group.add()) ?? []));
  assert.equal(group.pending, 0);
});

for (const [name, value] of Object.entries(MESSAGES)) {
  await sweep(`a reply, ${name}`, async (squeeze) => {
    const [reply, answer] = oneshot();
    squeeze();
    const isSent = withinLimit(() => (reply.send(value), true));
    reply.close();
    assert.equal(await answer.recv().catch(({ name }) => name), isSent ? value : "DisconnectedError");
  });
}

for (const [name, capacity] of Object.entries(CAPACITIES)) {
  await sweep(`${name}, handles in a message`, async (squeeze) => {
    const [[tx, rx], [innerTx, inner]] = [exposed(channelOf(capacity)), bounded(1)];
    peer.hold({ rx });
    peer.begin(async ({ rx }) => (await rx.recv()).innerTx.close());
    squeeze();
    const isSent = withinLimit(() => trySelect([tx.sending({ innerTx, text: MESSAGES.payload })]).ok);
    tx.close();
    const { error } = await tracked(peer.finishAsync()).settled;
    assert.deepEqual([inner.senderCount, error?.name], isSent ? [0, undefined] : [1, "DisconnectedError"]);
    if (!isSent) assert(innerTx.trySend(1).ok);
    peer.hold();
    closeAll(innerTx, inner);
  });

  await sweep(`${name}, disconnect with a cause`, async (squeeze) => {
    const [tx, rx] = channelOf(capacity);
    peer.hold({ tx });
    const waits = Promise.all([failure(rx.recv()), rx.disconnected()]);
    squeeze();
    peer.call(({ tx }) => tx.disconnect(new Error("why".repeat(100))));
    assert((await waits)[0].cause instanceof Error);
    peer.hold();
    rx.close();
  });
}

const FAN_OUTS = {
  "a broadcast that waits": () => broadcast(2),
  "a broadcast that skips": () => broadcast(2, { lag: "skip" }),
  "a watch": () => watch(MESSAGES.payload),
};

for (const [name, make, value] of combinations(FAN_OUTS, MESSAGES)) {
  await sweep(`make ${name}`, (squeeze) => {
    squeeze();
    const tx = withinLimit(make);
    const subscribers = range(tx ? 8 : 0).flatMap(() => withinLimit(() => tx.subscribe()) ?? []);
    assert.equal(tx?.receiverCount ?? 0, subscribers.length);
    closeAll(subscribers, tx ?? []);
  });

  await sweep(`send on ${name}`, (squeeze) => {
    const tx = make();
    const rx = tx.subscribe();
    peer.hold({ rx: tx.subscribe() });
    const receiveBoth = () => [[...rx.tryIter()], peer.call(({ rx }) => [...rx.tryIter()])];
    receiveBoth();
    squeeze();
    for (let round = 0; round < 8; round++) {
      const got = withinLimit(() => tx.trySend(value));
      assert.notEqual(got?.ok, false);
      assert.deepEqual(receiveBoth(), Array(2).fill(got ? [value] : []));
    }
    peer.hold();
    closeAll(tx, rx);
  });
}

for (const [name, value] of Object.entries(MESSAGES)) {
  await sweep(`make a mutex, and store ${name}`, (squeeze) => {
    const mutex = new Mutex("old");
    squeeze();
    withinLimit(() => new Mutex(value, { name }))?.close();
    const guard = mutex.tryLock();
    guard.value = value;
    const isStored = withinLimit(() => (guard.close(), true));
    const next = mutex.tryLock();
    assert.deepEqual([next.value, next.wasAbandoned], [isStored ? value : "old", false]);
    withinLimit(() => next.close());
    mutex.close();
  });
}

await sweep("take many permits", (squeeze) => {
  const semaphore = new Semaphore(100);
  squeeze();
  const permits = range(100).flatMap(() => withinLimit(() => semaphore.tryAcquire()) ?? []);
  assert.equal(semaphore.available, 100 - permits.length);
  closeAll(permits, semaphore);
});

for (const free of [0, 1]) {
  const name = `clean-up after a death, ${free} free`;
  const run = async () => {
    closeAll(ballast.splice(0, 2 * ROOM_FOR_A_SCENE));
    const victim = new Peer();
    const channels = Object.values(CAPACITIES).map((capacity) => channelOf(capacity));
    victim.hold(Object.fromEntries(channels.map(([tx], index) => [index, tx])));
    victim.call((held) => void (held.kept = [held[0].send(held[1].clone()), held[2].clone().transfer()]));
    leaveFree(free);
    await victim.terminate();
    for (const [, rx] of channels) assert((await failure(rx.recv())).cause instanceof Error);
    closeAll(channels);
  };
  await trial(name, run, () => ballast.length * BALLAST_BYTES);
}

finish();
