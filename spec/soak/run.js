// Many senders and receivers, with random kills, aborts and timeouts, and a ledger of every message.
//
//   node spec/soak/run.js [--messages N] [--kills N] [--round N] [part of a kind's name]
//
// It runs rounds of at most --round messages until both totals are reached, and spreads the kills evenly over the
// messages. A new thread costs as much as 100,000 messages, and runs slowly until it is compiled: so large totals are
// reached soonest by one run for many kills and one for many messages. SEED fixes the choices, not the timing.
import assert from "node:assert/strict";
import { setTimeout as delay } from "node:timers/promises";
import { parseArgs } from "node:util";
import { WaitGroup, broadcast, snapshot, watch } from "crosslane";
import { spawn } from "crosslane/node";
import { bytesInUse, threadsOnRecord } from "../support/memory.js";
import { SEED, randomFrom } from "../support/random.js";
import { channelOf, inMode, range, until } from "../support/tools.js";
import { Ledger } from "./ledger.js";

const number = (fallback) => ({ type: "string", default: fallback });
const { values, positionals } = parseArgs({
  options: { messages: number("1e8"), kills: number("1000"), round: number("4e6") },
  allowPositionals: true,
});

const queue = (capacity, slowness = 1) => ({ make: () => channelOf(capacity), slowness });
const fanOut = (make, lag) => ({ make: () => [make()], slowness: 20, lag });

/** A slow kind gets that much fewer messages: a small channel passes each with a switch of threads. */
const KINDS = Object.entries({
  "capacity 1024": queue(1024),
  "capacity 0": queue(0, 200),
  "broadcast that waits": fanOut(() => broadcast(256), "wait"),
  unbounded: queue(Infinity),
  "maxBytes 4096": { make: () => channelOf(Infinity, { maxBytes: 4096 }), slowness: 20 },
  "capacity 1": queue(1, 200),
  "broadcast that skips": fanOut(() => broadcast(64, { lag: "skip" }), "skip"),
  "capacity 256": queue(256),
  "capacity 16": queue(16, 20),
  watch: fanOut(() => watch(null), "latest"),
});
const MESSAGES_PER_KILL = Number(values.messages) / Math.max(Number(values.kills), 1);
const MOST_KILLS_IN_A_ROUND = 100;
const STALL_MS = 30_000;

const random = randomFrom(SEED);
const group = new WaitGroup();
// A channel keeps the slots that it has once needed, so the group gets them before any memory is counted.
for (const guard of range(10).map(() => group.add())) guard.close();
const word = () => new Int32Array(new SharedArrayBuffer(4));

function start(handle, role, { buffers }) {
  const isAsync = random.below(2) === 0;
  const job = { ...role, isAsync, buffers, seed: random.below(2 ** 31), lost: word(), started: word() };
  const data = { ...job, handle: inMode(isAsync ? "async" : "blocking", handle), guard: group.add() };
  const thread = spawn(new URL("./worker.js", import.meta.url), data);
  const member = { ...job, thread, isKilled: false };
  // Any failure but a kill is unhandled, and ends the run.
  member.ended = thread
    .join()
    .catch((error) => assert(member.isKilled && error.code === "ERR_CHANNEL_THREAD_DIED", error));
  return member;
}

async function round({ make, slowness, lag }) {
  const before = bytesInUse();
  const ledger = Ledger.create(Math.ceil(Number(values.round) / slowness), lag === "wait");
  ledger.hold(true);
  const [tx, rx] = make();
  const join = (isSender) =>
    start(isSender ? tx.clone() : (rx?.clone() ?? tx.subscribe()), { isSender, lag, isWitness: !lag }, ledger);
  const members = [true, false].flatMap((isSender) => range(1 + random.below(4)).map(() => join(isSender)));
  // Of a broadcast's subscribers, one is never killed, and it alone signs for the messages.
  const witnesses = lag ? [start(tx.subscribe(), { isSender: false, lag, isWitness: true }, ledger)] : [];
  const progress = () => ledger.claimed + (rx?.length ?? 0);
  let [kills, allowance, seen] = [0, 0, -1];
  const watchdog = setInterval(() => {
    assert.notEqual(progress(), seen, "The round hangs");
    seen = progress();
  }, STALL_MS);

  const isAtWork = ({ started }) => started[0] === 1;
  while (!ledger.isUsedUp && kills < MOST_KILLS_IN_A_ROUND) {
    const index = random.below(members.length);
    const victim = members[index];
    // Most kills wait for every thread to be at work. So does the traffic, to leave the cores to those that start.
    const isPatient = random.below(10) > 0;
    if (isPatient) await until(() => members.every(isAtWork));
    ledger.hold(false);
    const due = ledger.claimed + (MESSAGES_PER_KILL / slowness) * 2 * random.fraction();
    if (isPatient) await until(() => ledger.claimed >= due || ledger.isUsedUp);
    await delay(random.below(3));
    victim.isKilled = true;
    const ended = victim.thread.terminate();
    // A thread takes long to go. The others work on through that, and through the clean-up, for one kill in three.
    ledger.hold(random.below(3) > 0);
    for (const { length, capacity, bytes = 0, maxBytes = 0 } of snapshot().channels) {
      // No message of the soak is as large as 20,000 bytes.
      assert(length >= 0 && length <= capacity && bytes <= Math.max(maxBytes, 20_000));
    }
    await ended;
    kills++;
    if (victim.isWitness) allowance += victim.lost[0];
    ledger.hold(true);
    members[index] = join(victim.isSender);
  }

  ledger.useUp();
  ledger.hold(false);
  tx.close();
  await Promise.all([group.wait(), ...[...members, ...witnesses].map(({ ended }) => ended)]);
  clearInterval(watchdog);
  // A watch does not count the values that it passes over.
  for (const { lost } of witnesses) allowance += lag === "latest" ? Infinity : lost[0];
  assert.equal(rx?.length ?? 0, 0);
  rx?.close();
  assert.deepEqual({ bytes: bytesInUse(), threads: threadsOnRecord() }, { bytes: before, threads: 1 });
  return { kills, messages: ledger.audit(allowance) };
}

console.log(`SEED=${SEED}`);
const kinds = KINDS.filter(([name]) => name.includes(positionals[0] ?? ""));
const total = { messages: 0, kills: 0 };
for (let index = 0; total.messages < Number(values.messages) || total.kills < Number(values.kills); index++) {
  const [[name, kind], begin] = [kinds[index % kinds.length], performance.now()];
  const { messages, kills } = await round(kind);
  total.messages += messages;
  total.kills += kills;
  console.log(`${name}: ${messages} messages and ${kills} kills in ${Math.round(performance.now() - begin)} ms`);
}
console.log(`${total.messages} messages and ${total.kills} kills accounted for`);
