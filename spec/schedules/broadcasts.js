// Scenarios on a broadcast or a watch; see scenarios.js. Their receivers have subscribed before any thread starts.
import assert from "node:assert/strict";
import { broadcast, snapshot, watch } from "crosslane";
import { collect } from "../support/tools.js";

/** Numbers, messages that fill a unit and so link the next one, and payloads. A torn one would equal none. */
const MESSAGES = [1, "2".repeat(250), "3".repeat(500), "4".repeat(250), "5".repeat(500), 6];

const thread = (handles, run) => ({ handles: handles.split(" "), run });
const only = (handles) => Object.values(handles)[0];

const sender = (handle, values) =>
  thread(handle, async (handles) => {
    for (const value of values) await only(handles).send(value);
    return { sent: values };
  });

const readAll = async (rx) => ({ received: await collect(rx), missed: rx.missed });
const subscriber = (handle) => thread(handle, (handles) => readAll(only(handles)));

/** Its sender stays open, so that no disconnection can make up for a lost wake-up. */
const taker = (handle, last) =>
  thread(`${handle} tx`, async (handles) => {
    const received = [];
    while (received.at(-1) !== last) received.push(await only(handles).recv());
    return { received, missed: only(handles).missed };
  });

/** It leaves after one message, and goes on through a clone. */
const relay = thread("rx", async ({ rx }) => {
  const first = rx.recv();
  const clone = rx.clone();
  rx.close();
  const rest = await readAll(clone);
  clone.close();
  return { received: [first, ...rest.received], missed: rest.missed, hasRelayed: true };
});

const latecomer = thread("tx", async ({ tx }) => {
  const rx = tx.subscribe();
  tx.close();
  const result = await readAll(rx);
  rx.close();
  return { ...result, isLate: true };
});

const leaver = thread("rx", ({ rx }) => void rx.tryRecv());

const observer = thread("tx", ({ tx }) => {
  tx.close();
  for (let looks = 0; looks < 3; looks++) {
    for (const { length, capacity } of snapshot().channels) assert(length >= 0 && length <= capacity);
  }
});

const readers = (results) => results.filter((result) => result?.received);
const sentBy = (results) => results.flatMap((result) => (result?.sent ? [result.sent] : []));

/** Each is whole, and none is doubled or out of its sender's order. */
function assertSomeOf(values, senders) {
  const own = senders.map((sent) => sent.filter((value) => values.includes(value)));
  assert.equal(own.flat().length, values.length);
  assert.deepEqual(
    senders.map((sent) => values.filter((value) => sent.includes(value))),
    own,
  );
}

/** Everybody gets everything in one order; a latecomer, the end of it. */
function checkLossless(results) {
  const order = readers(results).find(({ isLate }) => !isLate).received;
  assertSomeOf(order, sentBy(results));
  assert.equal(order.length, sentBy(results).flat().length);
  for (const { received, missed, isLate } of readers(results)) {
    assert.deepEqual([received, missed], [order.slice(isLate ? order.length - received.length : 0), 0]);
  }
}

function checkCounted(results) {
  const senders = sentBy(results);
  for (const { received, missed, isLate, hasRelayed } of readers(results)) {
    assertSomeOf(received, senders);
    if (!isLate && !hasRelayed) assert.equal(received.length + missed, senders.flat().length);
    if (!isLate || received.length > 0) assert(senders.some((sent) => sent.at(-1) === received.at(-1)));
  }
}

function checkLatest(results) {
  for (const { received } of readers(results)) {
    assertSomeOf(received, [["initial", ...MESSAGES]]);
    assert.equal(received.at(-1), MESSAGES.at(-1));
  }
}

/** It reads `current` a few times, and then waits for the end. */
const poller = thread("rx", ({ rx }) => {
  const seen = MESSAGES.map(() => rx.current);
  rx.disconnected();
  return { received: [...seen, rx.current].filter((value, index, all) => index === 0 || value !== all[index - 1]) };
});

const SENDER = sender("tx", MESSAGES);
const TWO_SENDERS = [sender("tx", MESSAGES.slice(0, 3)), sender("asyncTx", MESSAGES.slice(3))];

const CASTS = {
  "two subscribers": [SENDER, taker("rx", 6), taker("asyncRx", 6)],
  "two senders": [...TWO_SENDERS, subscriber("rx"), subscriber("asyncRx")],
  "a clone and a latecomer": [SENDER, relay, latecomer],
  "a leaver and a snapshot": [SENDER, subscriber("rx"), leaver, observer],
};

const scenario = (make, threads, check) => ({
  channel: () => ((tx) => [tx, tx.subscribe()])(make()),
  threads,
  check,
});

export const BROADCASTS = Object.fromEntries([
  ...Object.entries(CASTS).flatMap(([name, threads]) => [
    [`a broadcast that waits, ${name}`, scenario(() => broadcast(2), threads, checkLossless)],
    [`a broadcast that skips, ${name}`, scenario(() => broadcast(2, { lag: "skip" }), threads, checkCounted)],
  ]),
  ["a watch", scenario(() => watch("initial"), [SENDER, taker("asyncRx", 6), poller, latecomer], checkLatest)],
]);
