// The call protocol. Its other tests are the files named calls.js in crash/, schedules/ and sweeps/.
import { expect } from "chai";
import { bounded, connect, oneshot, select, serve } from "crosslane";
import { pool } from "crosslane/node";
import { HANDLERS, occupy } from "../calls/tools.js";
import { checkCalls } from "../model/calls.js";
import {
  SEED,
  closeAll,
  codeOf,
  collect,
  exposed,
  failure,
  inProcess,
  onThread,
  range,
  usePeers,
} from "../support/index.js";

describe("the call protocol", () => {
  const peers = usePeers(1);
  const pools = [];
  const start = (options) => {
    pools.push(pool(HANDLERS, { size: 1, workerOptions: { execArgv: [] }, ...options }));
    return pools.at(-1);
  };
  afterEach(() => Promise.all(pools.splice(0).map((each) => each.terminate())));

  it(`follows its model in random programs (SEED=${SEED})`, async () => {
    for (let round = 0; round < 25; round++) await checkCalls(SEED + round);
  });

  it("answers a call whose ticket lies in memory that was added after the server last looked", async () => {
    const answer = await inProcess(async () => {
      const [tx, rx] = bounded(4);
      const client = connect(tx);
      const server = onThread((calls) => serve(calls, { add: (a, b) => a + b }), rx.intoBlocking());
      await client.call("add", [0, 0]);
      // Freed units are reused last first, so the ticket gets the last channel's and the request the first's.
      const ballast = range(3000).map(() => oneshot());
      closeAll(ballast[0], ballast.at(-1));
      const sum = await client.call("add", [1, 2]);
      client.close();
      await server.join();
      return sum;
    });
    expect(answer).to.equal(3);
  });

  it("posts a call's buffers on a rendezvous, whichever of its two wake-ups is handled first", async () => {
    // Wake-ups are handled in the order of their units, and the ballast leaves free units before the queue's.
    const ballast = range(1100).map(() => bounded(1));
    const workers = start({ capacity: 0 });
    closeAll(ballast);
    for (let n = 0; n < 600; n++) {
      const { buffer } = new Uint8Array(8).fill(n);
      const echoed = await workers.call("echo", [buffer], { transfer: [buffer], timeout: 5000 });
      expect(new Uint8Array(echoed)[7]).to.equal(n % 256);
    }
  });

  it("never says of a call that has run on a rendezvous that it was not sent", async () => {
    const ballast = range(1100).map(() => bounded(1));
    const [tx, rx] = bounded(0);
    closeAll(ballast);
    const client = connect(tx);
    peers[0].hold({ rx });
    for (let n = 0; n < 600; n++) {
      const call = client.call("anything", []);
      // This thread's event loop stands still until the request has been both taken and dropped.
      peers[0].call(({ rx }) => {
        const [full, never] = bounded(1);
        full.trySend(rx.tryRecv().value);
        closeAll(full, never);
      });
      expect((await failure(call)).message).to.include("lost its server");
    }
    client.close();
  });

  it("leaves alone the unit that was the ticket of a cancelled call with buffers", async () => {
    const workers = start();
    const [[tx, rx], controller, busy] = [bounded(64), new AbortController(), await occupy(workers)];
    const calls = range(200).map(() => new ArrayBuffer(8));
    const { signal } = controller;
    const outcomes = calls.map((buffer) => failure(workers.call("echo", [buffer], { transfer: [buffer], signal })));
    controller.abort();
    await Promise.all(outcomes);
    // The tickets' units become parts of these payloads.
    const values = range(64).map(() => new Uint8Array(32_000).fill(0x55));
    await tx.sendAll(values);
    tx.close();
    busy.release();
    expect(await workers.call("add", [1, 2])).to.equal(3);
    expect((await collect(rx)).filter((bytes) => !Buffer.from(bytes).equals(values[0]))).to.have.length(0);
  });

  it("passes a call on only once, even if one of the sends has to wait", async () => {
    const [[tx, rx], [fullTx, full], [freeTx, free]] = [bounded(1), bounded(1), bounded(1)];
    const client = connect(tx);
    const sum = client.call("add", [1, 2]);
    const call = await rx.recv();
    await fullTx.send("in the way");
    const waiting = fullTx.send(call);
    await freeTx.send(call);
    await full.recv();
    expect(await codeOf(waiting)).to.equal("ERR_CHANNEL_UNSUPPORTED");
    freeTx.close();
    await serve(free, { add: (a, b) => a + b });
    expect(await sum).to.equal(3);
    closeAll(client, rx, fullTx, full, free);
  });

  it("keeps a call that a select could not offer on two rendezvous at once", async () => {
    const [[tx, rx], [aTx, a], [bTx, b]] = [bounded(1), exposed(bounded(0)), exposed(bounded(0))];
    const client = connect(tx);
    const sum = client.call("add", [1, 2]);
    const call = await rx.recv();
    expect(await codeOf(select([aTx.sending(call), bTx.sending(call)], { timeout: 5000 }))).to.equal(
      "ERR_CHANNEL_UNSUPPORTED",
    );
    const serving = serve(a, { add: (a, b) => a + b });
    await aTx.send(call);
    expect(await sum).to.equal(3);
    closeAll(client, rx, aTx, bTx, b);
    await serving;
  });
});
