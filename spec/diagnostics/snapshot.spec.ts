import { threadId } from "node:worker_threads";
import { expect } from "chai";
import { WaitGroup, adopt, bounded, broadcast, connect, serve, snapshot, unbounded, watch } from "crosslane";
import { closeAll, drained, inProcess, onThread, until, usePeers } from "../support/index.js";

describe("a snapshot", () => {
  const peers = usePeers(1);
  const named = (name) => snapshot().channels.find((channel) => channel.name === name);

  it("does not make the shared memory, and then accounts for it", () =>
    inProcess(() => {
      const local = bounded(1, { local: true, name: "local" });
      expect(snapshot()).to.deep.equal({ memory: { used: 0, committed: 0, max: 2 ** 31 }, threads: [], channels: [] });
      configure({ maxMemory: 2 ** 24 }); // which is refused once the memory exists
      expect(snapshot().memory.max).to.equal(2 ** 24);
      const [tx, rx] = unbounded();
      tx.trySend(new Uint8Array(2 ** 22));
      const handles = [{ threadId: 0, waiting: 0 }];
      const state = { length: 1, capacity: Infinity, isDisconnected: false, senders: handles, receivers: handles };
      const { max } = snapshot().memory;
      expect(max).to.be.within(2 ** 24 - 1024, 2 ** 24);
      expect(snapshot()).to.deep.equal({
        memory: { used: bytesInUse(), committed: bytesCommitted(), max },
        threads: [{ threadId: 0 }],
        channels: [{ name: undefined, ...state }],
      });
      expect(snapshot().memory.used).to.be.within(2 ** 22, 1.2 * 2 ** 22);
      closeAll(tx, rx, local);
      expect(snapshot().channels).to.deep.equal([]);
    }));

  it("says who holds each handle and who waits, alike on every thread", async () => {
    const [tx, rx] = bounded(2, { name: "held" });
    const [carrier, carried] = bounded(1);
    const token = tx.clone().transfer();
    await carrier.send(tx.clone());
    const receives = Promise.allSettled([rx.recv(), rx.recv()]);
    const thread = onThread((rx) => rx.disconnected(), rx.clone().intoBlocking());
    const blocked = onThread((rx) => drained(rx), rx.clone().intoBlocking());
    const holders = [thread, blocked].map(({ worker }) => worker.threadId);
    await until(
      () => tx.waiterCount.receivers === 3 && named("held").receivers.every((each) => each.threadId !== null),
    );
    const here = named("held");
    expect(here.senders).to.have.deep.members([threadId, null, null].map((threadId) => ({ threadId, waiting: 0 })));
    expect(here.receivers).to.have.deep.members([
      { threadId, waiting: 2 },
      { threadId: holders[0], waiting: 0 },
      { threadId: holders[1], waiting: 1 },
    ]);
    expect(snapshot().threads).to.include.deep.members([threadId, ...holders].map((threadId) => ({ threadId })));
    peers[0].hold({ carrier });
    expect(peers[0].call(() => snapshot().channels.find(({ name }) => name === "held"))).to.deep.equal(here);
    closeAll(tx, adopt(token), carried);
    await Promise.all([receives, thread.join(), blocked.join()]);
    expect(named("held")).to.deep.include({ senders: [], receivers: [{ threadId, waiting: 0 }], isDisconnected: true });
    expect(snapshot().threads.filter(({ threadId }) => holders.includes(threadId))).to.be.empty;
    rx.close();
  });

  const subscribed = (tx) => [tx, tx.subscribe()];
  const KINDS = {
    rendezvous: (options) => bounded(0, options),
    bounded: (options) => bounded(2, options),
    unbounded: (options) => unbounded(options),
    broadcast: (options) => subscribed(broadcast(2, options)),
    skipping: (options) => subscribed(broadcast(2, { ...options, lag: "skip" })),
    watch: (options) => subscribed(watch(0, options)),
  };

  for (const [kind, make] of Object.entries(KINDS)) {
    it(`agrees with the handles (${kind})`, async () => {
      const name = `agreeing ${kind}`;
      const [tx, rx] = make({ name });
      const pending = [];
      const waiting = (handles) => handles.reduce((sum, each) => sum + each.waiting, 0);
      const clones = [];
      const steps = [
        () => pending.push(rx.recv(), rx.recv()),
        () => clones.push(tx.clone(), rx.clone(), rx.clone()),
        () => pending.push(...[1, 2, 3, 4, 5, 6].map((n) => tx.send(n))),
        () => rx.tryRecv(),
        () => closeAll(clones),
        () => tx.disconnect(),
      ];
      for (const step of steps) {
        step();
        void Promise.allSettled(pending);
        const { senders, receivers, ...state } = named(name);
        const { length, capacity, isDisconnected } = tx;
        expect(state, String(step)).to.deep.equal({ name, length, capacity, isDisconnected });
        expect([senders.length, receivers.length]).to.deep.equal([tx.senderCount, tx.receiverCount]);
        expect({ senders: waiting(senders), receivers: waiting(receivers) }).to.deep.equal(tx.waiterCount);
      }
      await Promise.allSettled(pending);
      closeAll(tx, rx);
      expect(named(name)).to.be.undefined;
    });
  }

  it("lists a group's guards as its senders", () => {
    const group = new WaitGroup({ name: "guards" });
    const guards = [group.add(), group.add()];
    expect(named("guards").senders).to.have.length(group.pending);
    closeAll(guards);
    expect(named("guards")).to.deep.include({ senders: [], receivers: [], isDisconnected: false });
  });

  it("can be taken by a thread that has not used a channel", () =>
    inProcess(async () => {
      const channel = bounded(1, { name: "the parent's" });
      const worker = onWorker(async () => (await import("node:worker_threads")).parentPort.postMessage(snapshot()));
      expect(await new Promise((resolve) => worker.once("message", resolve))).to.deep.equal(snapshot());
      closeAll(channel);
    }));

  it("is sound at every step of another thread's work", () =>
    peers[0].atEachStep((pause) => {
      pause(() => {
        const [[tx, rx], news] = [bounded(2, { name: "step 2" }), broadcast(3, { name: "step 3" })];
        const subscriber = news.subscribe();
        news.trySend("text");
        tx.trySend(subscriber);
        closeAll(tx, rx, news);
      });
      for (const { name, length, capacity } of snapshot().channels.filter(({ name }) => name?.startsWith("step"))) {
        expect([name, length <= 1]).to.deep.equal([`step ${capacity}`, true]);
      }
      peers[0].finish();
    }));
});

describe("a snapshot of calls", () => {
  it("shows each open call as a oneshot from the thread that has it to its caller", async () => {
    const [open, ended] = await inProcess(async () => {
      const calls = () => snapshot().channels.filter(({ capacity }) => capacity === 1);
      const [tx, rx] = bounded(4);
      const client = connect(tx);
      const served = serve(rx, { look: calls });
      const [first] = await Promise.all([client.call("look"), client.call("look")]);
      client.close();
      await served;
      return [first, calls()];
    });
    expect(open.map(({ senders }) => senders[0].threadId)).to.have.members([0, null]);
    for (const { receivers } of open) expect(receivers).to.deep.equal([{ threadId: 0, waiting: 1 }]);
    expect(ended).to.be.empty;
  });
});
