// Small programs, and what must hold however their threads interleave.
//
// A thread names the handles that it gets: "tx" and "rx" are blocking ends of the first channel, "tx2" and "rx2" of
// the second, and "asyncTx" and so on the async ones. They are closed when it returns.
import assert from "node:assert/strict";
import { TimeoutError, WaitGroup, after, bounded, merge, oneshot, select, selectBlocking, snapshot } from "crosslane";
import { closeAll, collect, range } from "../support/tools.js";
import { BROADCASTS } from "./broadcasts.js";
import { BYTE_LIMITS } from "./byte-limits.js";
import { CALLS } from "./calls.js";
import { CHOICES } from "./choices.js";
import { ENDINGS } from "./endings.js";
import { HISTORIES } from "./histories.js";
import { FIELDS } from "./fields.js";
import { LOCKS } from "./locks.js";
import { STANDSTILLS } from "./standstills.js";

const thread = (handles, run) => ({ handles: handles.split(" "), run });
const only = (handles) => Object.values(handles)[0];

const BIG = "x".repeat(500);

/** Each gives what it has sent, or what it has received. */
const sender = (handle, ...values) =>
  thread(handle, async (handles) => {
    for (const value of values) await only(handles).send(value);
    return { sent: values };
  });
const receiver = (handle) => thread(handle, async (handles) => ({ received: await collect(only(handles)) }));

function timed(action) {
  try {
    return [action()];
  } catch (error) {
    if (error instanceof TimeoutError) return [];
    throw error;
  }
}

/** It takes `count` and leaves, with its sender open, so that no disconnection can make up for a lost wake-up. */
const taker = (handle, count) =>
  thread(`${handle} tx`, async (handles) => {
    const received = [];
    while (received.length < count) received.push(await only(handles).recv());
    return { received };
  });

/** Likewise, it stays until the others have said on the second channel that they are done. */
const staying = ({ handles, run }) =>
  thread(`${handles.join(" ")} rx2`, async (all) => {
    const result = await run(all);
    all.rx2.disconnected();
    return result;
  });
const awaited = ({ handles, run }) => ({ handles: [...handles, "tx2"], run });

const eitherWay = (choose, value) =>
  thread("tx rx", async ({ tx, rx }) => {
    const got = await choose({ sent: tx.sending(value), received: rx });
    return { [got.key]: [got.key === "sent" ? value : got.value] };
  });

function forEachCapacity(capacities, name, threads, { ordered = true } = {}) {
  return Object.fromEntries(
    capacities.map((capacity) => [`${name}, capacity ${capacity}`, { capacity, threads, ordered, check }]),
  );
}

export const SCENARIOS = {
  ...forEachCapacity([0, 1, Infinity], "one to one, ended by disconnection", [sender("tx", 1, BIG, 3), receiver("rx")]),
  ...forEachCapacity([0, 1], "one to one, ended by count", [staying(sender("tx", 1, 2, 3)), awaited(taker("rx", 3))]),
  ...forEachCapacity([0, 1], "async to async", [staying(sender("asyncTx", 1, 2, 3)), awaited(taker("asyncRx", 3))]),
  ...forEachCapacity([0, 1], "two senders", [
    staying(sender("tx", 1, 2)),
    staying(sender("asyncTx", 3, BIG)),
    awaited(taker("rx", 4)),
  ]),
  ...forEachCapacity([0, 2], "three receivers", [
    staying(sender("tx", 1, 2, 3, 4)),
    awaited(taker("rx", 2)),
    awaited(taker("rx", 1)),
    awaited(taker("asyncRx", 1)),
  ]),

  ...forEachCapacity([4], "one batch for three receivers", [
    staying(thread("tx", ({ tx }) => (tx.sendAll([1, 2, 3]), { sent: [1, 2, 3] }))),
    ...["rx", "rx", "asyncRx"].map((handle) => awaited(taker(handle, 1))),
  ]),

  ...forEachCapacity([0, 1], "timeouts on both sides", [
    thread("tx", ({ tx }) => ({ sent: [1, 2, 3].flatMap((n) => timed(() => (tx.sendTimeout(n, 0.05), n))) })),
    thread("rx tx", ({ rx }) => ({ received: [0, 0.05].flatMap((ms) => timed(() => rx.recvTimeout(ms))) })),
    thread("rx", ({ rx }) => ({ received: [...rx] })),
  ]),

  ...forEachCapacity([0, 1], "an abort against a send", [
    sender("tx", 1, 2),
    thread("asyncRx", async ({ asyncRx }) => {
      const controller = new AbortController();
      const first = asyncRx.recv({ signal: controller.signal }).then(
        (value) => [value],
        () => [],
      );
      controller.abort();
      return { received: [...(await first), ...(await collect(asyncRx))] };
    }),
  ]),

  ...forEachCapacity([0, 2], "tries against disconnect()", [
    thread("tx", ({ tx }) => ({ sent: [1, BIG, 3].filter((value) => tx.trySend(value).ok) })),
    thread("tx", ({ tx }) => tx.disconnect()),
    receiver("rx"),
  ]),

  ...forEachCapacity([1], "a clone that ends a side's time without a lock", [
    thread("tx tx2", ({ tx, tx2 }) => {
      tx.send(1);
      tx2.send(tx.clone());
      tx.sendAll([2, 3]);
      return { sent: [1, 2, 3] };
    }),
    thread("rx2", ({ rx2 }) => {
      const tx = rx2.recv();
      tx.send(4);
      tx.close();
      return { sent: [4] };
    }),
    receiver("rx"),
  ]),

  ...forEachCapacity([0], "two selects that meet", [eitherWay(selectBlocking, 1), eitherWay(select, 2)]),
  ...forEachCapacity(
    [0],
    "four selects that pair off",
    [1, 2, 3, 4].map((n) => eitherWay(selectBlocking, n)),
  ),
  ...forEachCapacity([0], "a select on both sides, and a plain send", [
    thread("tx rx", ({ tx, rx }) => ({ received: [selectBlocking([rx, tx.sending(0)]).value] })),
    sender("tx", 1),
  ]),

  ...forEachCapacity(
    [0, 1],
    "a select to send against a merge",
    [
      thread("tx tx2", ({ tx, tx2 }) => ({
        sent: [1, 2, 3].filter((n) => selectBlocking([tx.sending(n), tx2.sending(n), after(0.2)]).key < 2),
      })),
      thread("rx rx2", ({ rx, rx2 }) => {
        const merged = merge([rx, rx2]);
        const received = [...merged];
        merged.close();
        return { received };
      }),
      receiver("rx2"),
    ],
    { ordered: false },
  ),

  ...forEachCapacity([0, 1], "one reply channel offered in two arms", [
    thread("tx tx2", ({ tx, tx2 }) => {
      const [reply, answer] = oneshot();
      selectBlocking([tx.sending(reply), tx2.sending(reply)]);
      return { received: [answer.intoBlocking().recv()] };
    }),
    ...["rx", "rx2"].map((name) =>
      thread(name, (handles) => ({ sent: Array.from(only(handles), (reply) => (reply.send(name), name)) })),
    ),
  ]),

  ...forEachCapacity([1], "a guard that is closed, or dropped unread", [
    thread("tx", ({ tx }) => {
      const guard = group.add();
      if (!tx.trySend(guard).ok) guard.close();
      group.waitBlocking();
    }),
    thread("rx", ({ rx }) => rx.tryRecv().value?.close()),
    thread("rx", ({ rx }) => rx.clone().close()),
  ]),

  ...forEachCapacity([1], "a snapshot, while channels come and go", [
    thread("tx", () => {
      for (const capacity of [0, 2]) {
        const [tx, rx] = bounded(capacity, { name: "brief" });
        tx.trySend(BIG);
        closeAll(
          tx,
          range(8).map(() => rx.clone()),
          rx,
        );
      }
    }),
    thread("rx", () => {
      for (const { name, length, senders, receivers } of range(4).flatMap(() => snapshot().channels)) {
        assert(["brief", "", undefined].includes(name) && length <= 1 && senders.length <= 1 && receivers.length <= 9);
      }
    }),
  ]),

  ...CHOICES,
  ...HISTORIES,
  ...STANDSTILLS,
  ...BROADCASTS,
  ...LOCKS,
  ...BYTE_LIMITS,
  ...FIELDS,
  ...CALLS,
  // These come last, because a thread that ends may get another record than --spread gave it.
  ...ENDINGS,
};

/** One for all schedules, since a group has no `close`. */
let group;

export const prepare = () => void (group = new WaitGroup());

/** All that was sent was received once, and each receiver got each sender's messages in order. */
function check(results, { ordered }) {
  const [sent, received] = ["sent", "received"].map((key) => results.map((result) => result?.[key] ?? []));
  assert.deepEqual(received.flat().sort(), sent.flat().sort());
  for (const list of ordered ? received : []) {
    for (const own of sent)
      assert.deepEqual(
        list.filter((value) => own.includes(value)),
        own.filter((value) => list.includes(value)),
      );
  }
}
