// What a victim does, and what must hold wherever it stops.
//
// `survivor(run)` sets the scene. `run(handles, whileStopped)` starts the victim with those handles, and resolves when
// it has been terminated, with the counts that it kept. The survivor then checks, and closes all that it has.
import assert from "node:assert/strict";
import { once } from "node:events";
import { WaitGroup, adopt, bounded, oneshot, select, selectBlocking, unbounded } from "crosslane";
import { onWorker } from "../support/elsewhere.js";
import { channelOf, closeAll, drained, failure, hang, range } from "../support/tools.js";
import { BROADCASTS } from "./broadcasts.js";
import { BYTE_LIMITS } from "./byte-limits.js";
import { CALLS } from "./calls.js";
import { CAUSES } from "./causes.js";
import { MESSAGES, assertCutOff, assertEither, assertSent, receiveEach, sendEach } from "./checks.js";
import { FIELDS } from "./fields.js";
import { LOCKS } from "./locks.js";

const soleSender = (capacity, send = ({ tx }, message) => tx.send(message)) => ({
  victim: sendEach(send),
  async survivor(run) {
    const [[tx, rx], [idleTx, idle]] = [channelOf(capacity), bounded(0)];
    const receiving = drained(rx);
    const [sent] = await run({ tx: tx.intoBlocking(), idle });
    const { values, error } = await receiving;
    assertSent(values, sent);
    assertCutOff(error);
    closeAll(rx, idleTx);
  },
});

/**
 * A message is the victim's only if it left the channel while the victim lived. So the messages that are left are
 * counted while it is stopped, and its death must not cost one of them.
 */
const rivalReceiver = (capacity, receive = ({ rx }) => rx.recv()) => ({
  victim: receiveEach(receive),
  async survivor(run) {
    const [[tx, rx], [idleTx, idle], controller] = [channelOf(capacity), bounded(0), new AbortController()];
    const sends = Promise.allSettled(MESSAGES.map((message) => tx.send(message, { signal: controller.signal })));
    let left;
    const [taken] = await run({ rx: rx.clone().intoBlocking(), idleTx }, async () => {
      // An abort tells the sends that have happened from those that only wait.
      controller.abort();
      const outcomes = await sends;
      const unsent = MESSAGES.filter((_, index) => outcomes[index].status === "rejected");
      left = rx.length + unsent.length;
      for (const message of unsent) tx.send(message);
      tx.close();
    });
    assertEither(MESSAGES.length - left, taken, Math.min(taken + 1, MESSAGES.length - 1));
    assert.deepEqual(await drained(rx), { values: MESSAGES.slice(-left) });
    closeAll(rx, idle);
  },
});

/** Counting would make the sender look at its offer. Here it first looks when the victim has been cleaned up after. */
const unwatchedReceiver = (capacity, receive = ({ rx }) => rx.recv()) => ({
  victim: receiveEach(receive),
  async survivor(run) {
    const [[tx, rx], [idleTx, idle]] = [channelOf(capacity), bounded(0)];
    tx.sendAll(MESSAGES);
    tx.close();
    const [taken] = await run({ rx: rx.clone().intoBlocking(), idleTx });
    const mostTaken = Math.min(taken + 1, MESSAGES.length - 1);
    assertEither(await drained(rx), { values: MESSAGES.slice(taken) }, { values: MESSAGES.slice(mostTaken) });
    closeAll(rx, idle);
  },
});

/** Runs of numbers that span units, and one value that breaks a run. */
const BATCHES = range(3).map((batch) => range(50).map((n) => (n === 45 ? "text" : batch * 50 + n)));

/** The victim has been through `done` batches, and part of the next. */
function assertWithinBatch(count, done) {
  assert(count >= done * 50 && count <= (done + 1) * 50, `${count} messages moved in ${done} whole batches`);
}

/** Requests that each carry a reply channel. Every answer must come, or be cut off. */
const requests = (capacity) => ({
  victim({ rx }, progress) {
    rx.recv().reply.send("answer");
    progress[0]++;
    rx.recv();
    rx.close();
  },
  async survivor(run) {
    const [tx, rx] = channelOf(capacity);
    const replies = range(3).map(() => oneshot());
    const sends = replies.map(([reply]) => tx.send({ reply }).catch(() => reply.close()));
    const [answered] = await run({ rx: rx.intoBlocking() });
    await Promise.all(sends);
    const answers = await Promise.all(replies.map(([, answer]) => answer.recv().catch((error) => error.name)));
    assertEither(answers[0], "answer", answered ? "answer" : "DisconnectedError");
    assert.deepEqual(answers.slice(1), ["DisconnectedError", "DisconnectedError"]);
    tx.close();
  },
});

/** A thread that holds a message's worth of everything when it is terminated. */
async function holdEverything({ tx, rx }) {
  const [sender, receiver] = [adopt(tx), adopt(rx)];
  globalThis.kept = [sender.clone().transfer(), sender.send({ cargo: receiver.clone() }), receiver.recv(), unbounded()];
  (await import("node:worker_threads")).parentPort.postMessage("ready");
  hang();
}

async function survivesWhole(run) {
  const [[tx, rx], [otherTx, other]] = [bounded(0), bounded(1)];
  await run({ tx, rx: other });
  assertCutOff((await drained(rx)).error);
  assertCutOff(await failure(otherTx.send(1)));
  closeAll(rx, otherTx);
}

export const SCENARIOS = {
  "send, as the only sender": soleSender(Infinity),
  "send, before anyone receives": {
    victim: sendEach(({ tx }, message) => tx.send(message)),
    async survivor(run) {
      const [tx, rx] = unbounded();
      const [sent] = await run({ tx: tx.intoBlocking() });
      assertSent((await drained(rx)).values, sent);
      rx.close();
    },
  },
  "send, waiting for room": soleSender(1),
  "send on a rendezvous": soleSender(0),
  "send by select on a rendezvous": soleSender(0, ({ tx, idle }, message) =>
    selectBlocking([tx.sending(message), idle]),
  ),

  "send, beside another sender": {
    victim: sendEach(({ tx }, message) => tx.send(message)),
    async survivor(run) {
      const [tx, rx] = bounded(16);
      const values = [];
      // With a share token out, the last sender still takes the lock.
      tx.share();
      // The victim may hold the senders' lock. Receivers must not notice, and a timed send must end.
      const [sent] = await run({ tx: tx.clone().intoBlocking() }, async () => {
        values.push(...rx.tryIter());
        assert.equal((await failure(rx.recvTimeout(1))).name, "TimeoutError");
        if (
          await tx.sendTimeout("timed", 1).then(
            () => true,
            () => false,
          )
        )
          assert.equal(rx.tryRecv().value, "timed");
      });
      await tx.send("after");
      assertSent(values, sent);
      assert.deepEqual([...rx.tryIter()], ["after"]);
      closeAll(tx, rx);
    },
  },

  "send a batch": {
    victim({ tx }, progress) {
      for (; progress[0] < BATCHES.length; progress[0]++) tx.sendAll(BATCHES[progress[0]]);
    },
    async survivor(run) {
      const [tx, rx] = unbounded();
      let queued;
      const [done] = await run({ tx: tx.intoBlocking() }, () => (queued = rx.length));
      const { values, error } = await drained(rx);
      assertWithinBatch(queued, done);
      assert.deepEqual(values, BATCHES.flat().slice(0, queued));
      assertCutOff(error);
      rx.close();
    },
  },

  "receive a batch": {
    victim({ rx }, progress) {
      for (; progress[0] < BATCHES.length - 1; progress[0]++) assert.deepEqual(rx.recvMany(50), BATCHES[progress[0]]);
    },
    async survivor(run) {
      const [[tx, rx], all] = [unbounded(), BATCHES.flat()];
      await tx.sendAll(all);
      tx.close();
      // With a share token out, the last receiver still takes the lock.
      rx.share();
      let queued;
      const [done] = await run({ rx: rx.clone().intoBlocking() }, () => (queued = rx.length));
      assertWithinBatch(all.length - queued, done);
      assert.deepEqual(await drained(rx), { values: all.slice(-queued) });
      rx.close();
    },
  },

  "receive, beside another receiver": rivalReceiver(Infinity),
  "receive from a waiting sender": rivalReceiver(1),
  "receive on a rendezvous": rivalReceiver(0),
  "receive from a batch on a rendezvous": unwatchedReceiver(0),
  "receive by async select on a rendezvous": unwatchedReceiver(0, ({ rx, idleTx }) =>
    select([rx, idleTx.sending("never")]),
  ),

  "wait on a rendezvous, and be given a handle": {
    victim: ({ rx }) => rx.recv(),
    async survivor(run) {
      const [[tx, rx], [reply, answer]] = [bounded(0), oneshot()];
      const running = run({ rx: rx.intoBlocking() });
      // A trySend fills a waiting receiver's offer, where a plain send would wait for its own to be taken.
      const filling = (async () => {
        while (!tx.isDisconnected && !tx.trySend({ reply }).ok) await new Promise(setImmediate);
      })();
      await Promise.all([running, filling]);
      reply.close();
      assert.equal((await failure(answer.recv())).name, "DisconnectedError");
      tx.close();
    },
  },

  "serve requests, and drop the rest": requests(8),
  "serve requests on a rendezvous": requests(0),

  "make a reply channel, and send it": {
    victim({ tx }, progress) {
      const [reply, answer] = oneshot();
      tx.send({ reply, again: tx.clone() });
      progress[0]++;
      answer.close();
    },
    async survivor(run) {
      const [tx, rx] = bounded(1);
      const [sent] = await run({ tx: tx.intoBlocking() });
      const { ok, value } = rx.tryRecv();
      assert(ok || sent === 0);
      assert.equal(rx.senderCount, ok ? 1 : 0);
      if (ok) assert(value.reply.isDisconnected);
      closeAll(rx, ok ? [value.reply, value.again] : []);
    },
  },

  "clone and close": {
    victim: ({ guard }) =>
      closeAll(
        range(5).map(() => guard.clone()),
        guard,
      ),
    async survivor(run) {
      const [tx, rx] = bounded(1);
      const clones = [tx.clone(), tx.clone()];
      // The victim may hold the roster's lock, which must not hold up a close.
      await run({ guard: tx.clone() }, () => clones[0].close());
      assert.equal(rx.senderCount, 2);
      closeAll(tx.clone(), clones, tx);
      assert(rx.isDisconnected);
      rx.close();
    },
  },

  "finish work for a WaitGroup": {
    victim: ({ guard }) => closeAll(guard.clone(), guard),
    async survivor(run) {
      const guard = group.add();
      await Promise.all([group.wait(), run({ guard })]);
      assert.equal(group.pending, 0);
    },
  },

  "close the last handles": {
    victim: ({ tx, rx }) => closeAll(tx, rx),
    async survivor(run) {
      const [[tx, rx], [reply, answer]] = [unbounded(), oneshot()];
      await tx.sendAll([...MESSAGES, reply]);
      await run({ tx, rx });
      assert.equal((await failure(answer.recv())).name, "DisconnectedError");
    },
  },

  "disconnect with a cause": {
    victim: ({ tx }) => tx.disconnect("given"),
    async survivor(run) {
      const [tx, rx] = bounded(1);
      const [{ cause }] = await Promise.all([failure(rx.recv()), run({ tx })]);
      assertEither(cause.code ?? cause, "given", "ERR_CHANNEL_THREAD_DIED");
      rx.close();
    },
  },

  "join, adopt and transfer": {
    adoptsItself: true,
    victim: ({ moved, shared }) => [adopt(moved).transfer(), adopt(shared)],
    async survivor(run) {
      const [tx, rx] = bounded(1);
      await run({ moved: tx, shared: rx.share() });
      assert.deepEqual([rx.senderCount, rx.receiverCount], [0, 1]);
      assertCutOff(await failure(rx.recv()));
      rx.close();
    },
  },

  "grow the memory": {
    needsFreshMemory: true,
    victim({ tx }, progress) {
      tx.send(new Uint8Array(1500).fill(7));
      progress[0]++;
    },
    async survivor(run) {
      const [[tx, rx], [ballastTx, ballast]] = [unbounded(), unbounded()];
      const { buffer } = rx.share();
      const token = tx.intoBlocking().transfer();
      const size = buffer.byteLength;
      const { bytesFree } = await import("../support/memory.js");
      while (bytesFree() > 500) ballastTx.trySend(1);
      assert.equal(buffer.byteLength, size);
      const [sent] = await run({ tx: token });
      const { values } = await drained(rx);
      assert(
        values.length >= sent && values.every((bytes) => bytes.length === 1500 && bytes.every((byte) => byte === 7)),
      );
      assert(sent === 0 || buffer.byteLength > size);
      await ballastTx.send(new Uint8Array(size));
      closeAll(rx, ballastTx, ballast);
    },
  },

  "clean up after a dead thread": {
    async victim({ tx, rx }, _progress, countSteps) {
      const worker = onWorker(holdEverything, { tx: tx.transfer(), rx: rx.transfer() });
      await once(worker, "message");
      countSteps();
      await worker.terminate();
    },
    survivor: survivesWhole,
  },

  "clean up after itself": {
    endsItself: true,
    victim({ tx, rx }, _progress, countSteps) {
      globalThis.kept = [tx.clone().transfer(), tx.send({ cargo: rx.clone() }), rx.recv(), unbounded()];
      countSteps();
    },
    survivor: survivesWhole,
  },

  ...BROADCASTS,
  ...LOCKS,
  ...BYTE_LIMITS,
  ...FIELDS,
  ...CALLS,
  ...CAUSES,
};

/** One for all trials, since a group has no `close`. */
let group;

export const prepare = () => void (group = new WaitGroup());
