// Random calls, aborts, answers and closes on one thread, checked against what the reference promises.
//
// The program is its own server, and its handlers end only when it says so. After each action the event loop is left to
// settle, so the model knows exactly which calls have started and how each has ended.
import assert from "node:assert/strict";
import { bounded, connect, serve } from "crosslane";
import { randomFrom } from "../support/random.js";
import { channelOf, closeAll, exposed, nextTurn, tracked, until } from "../support/tools.js";

const ACTIONS = 30;

export async function checkCalls(seed) {
  const random = randomFrom(seed);
  const [capacity, concurrency] = [random.pick([0, 1, 3, Infinity]), random.pick([1, 2])];
  const [tx, rx] = random.pick([exposed, (pair) => pair])(channelOf(capacity));
  const client = connect(tx);
  /** The model of each call. Its `place` is "waiting" for room, "queued", "running" or "gone". */
  const calls = [];
  const at = (place) => calls.filter((call) => call.place === place);
  let [isClientClosed, isServerClosed] = [false, false];

  function work(id, value, handle) {
    const call = calls[id];
    call.runs++;
    call.signal = this.signal;
    return new Promise((resolve, reject) => (call.end = (fails) => (fails ? reject : resolve)({ id, value, handle })));
  }
  const serving = serve(rx, { work }, { concurrency });

  function advance() {
    for (let next; (next = calls.find(({ place }) => place === "queued" || place === "waiting"));) {
      if (!isServerClosed && at("running").length === concurrency) break;
      next.isSent ||= !isServerClosed;
      if (isServerClosed) next.fate ??= "DisconnectedError";
      next.place = next.fate ? "gone" : "running";
      next.hasStarted = !next.fate;
    }
    for (const call of at("waiting").slice(0, capacity - at("queued").length))
      Object.assign(call, { place: "queued", isSent: true });
  }

  const actions = {
    call() {
      if (isClientClosed) return;
      const [controller, [handle, peer]] = [new AbortController(), bounded(1)];
      const [id, hasHandle] = [calls.length, random.below(3) === 0];
      const value = String(id).repeat(random.pick([1, 300, 2000]));
      const call = { id, value, controller, handle, peer, hasHandle, place: "waiting", runs: 0 };
      calls.push(call);
      call.outcome = tracked(client.call("work", [id, value, hasHandle && handle], { signal: controller.signal }));
    },
    abort() {
      const call = random.pick(calls.slice(-5));
      if (!call) return;
      call.controller.abort();
      call.fate ??= "AbortError";
      if (call.place === "waiting") call.place = "gone";
    },
    end(call = random.pick(at("running"))) {
      if (!call) return;
      const fails = !call.hasHandle && random.below(3) === 0;
      call.end(fails);
      call.fate ??= fails ? "thrown" : "answered";
      call.place = "gone";
    },
    closeClient: () => (client.close(), (isClientClosed = true)),
    closeServer: () => (rx.close(), (isServerClosed = true)),
  };

  const fateOf = ({ outcome: { isSettled, error } }) =>
    isSettled ? (error ? (error.name ?? "thrown") : "answered") : undefined;

  function check(call) {
    const { id, value, fate, place, outcome, hasHandle, hasStarted = false, isSent } = call;
    assert.deepEqual([fateOf(call), call.runs], [fate, Number(hasStarted)], `call ${id}`);
    if (place === "running") assert.equal(call.signal.aborted, fate === "AbortError");
    const answer = fate === "thrown" ? outcome.error : outcome.value;
    if (answer) assert.deepEqual([answer.id, answer.value], [id, value]);
    // A handle stays with the caller if it was never sent, and comes back with an answer. Otherwise it is closed.
    if (hasHandle && place === "gone") assert.equal(call.peer.isDisconnected, Boolean(isSent) && fate !== "answered");
  }

  async function act(name, call) {
    actions[name](call);
    advance();
    await nextTurn();
    const isBehind = (call) => fateOf(call) !== call.fate || call.runs < Number(call.hasStarted ?? 0);
    const isClosing = ({ hasHandle, place, isSent, fate, peer }) =>
      hasHandle && place === "gone" && isSent && fate !== "answered" && !peer.isDisconnected;
    const isUnaware = ({ place, fate, signal }) => place === "running" && fate && !signal.aborted;
    const isQueueBehind = () => !isServerClosed && rx.length !== at("queued").length;
    const isSettled = () => !isQueueBehind() && !calls.some((c) => isBehind(c) || isClosing(c) || isUnaware(c));
    await until(isSettled, 5000).catch(() => {});
    assert(!isQueueBehind());
    calls.forEach(check);
  }

  try {
    for (let count = 0; count < ACTIONS; count++) {
      const isRare = random.below(ACTIONS) === 0;
      await act(random.pick(isRare ? ["closeClient", "closeServer"] : ["call", "call", "abort", "end"]));
    }
    await act("closeClient");
    while (at("running").length > 0) await act("end");
    await serving;
  } catch (cause) {
    throw new Error(`Seed ${seed} fails, with capacity ${capacity} and concurrency ${concurrency}`, { cause });
  }
  closeAll(
    rx,
    calls.map(({ handle, peer, outcome }) => [handle, peer, outcome.value?.handle || []]),
  );
}
