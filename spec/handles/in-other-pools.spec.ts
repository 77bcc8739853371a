import { expect } from "chai";
import { bounded } from "crosslane";
import { Piscina } from "piscina";
import { Tinypool } from "tinypool";
import { collect, drained, failure, range } from "../support/index.js";

const filename = new URL("../support/pool-tasks.js", import.meta.url).href;

for (const Pool of [Piscina, Tinypool]) {
  describe(`a ${Pool.name} pool`, () => {
    let pool;

    before(() => {
      // Only workers that start after the first channel are watched.
      bounded(1).forEach((handle) => handle.close());
      pool = new Pool({ filename, minThreads: 2, maxThreads: 2, execArgv: [] });
    });
    after(() => pool.destroy());

    it("adopts shared and transferred handles", async () => {
      const [numbers, numbersRx] = bounded(4);
      const [squaresTx, squares] = bounded(4);
      const [source, sink] = [numbersRx.intoBlocking(), squaresTx.intoBlocking()];
      const run = () => pool.run({ numbers: source.share(), squares: sink.clone().transfer() }, { name: "square" });
      const tasks = [run(), run()];
      sink.close();
      numbers.sendAll(range(1000));
      numbers.close();
      expect((await collect(squares)).sort((a, b) => a - b)).to.deep.equal(range(1000).map((n) => n * n));
      await Promise.all(tasks);
      source.close();
    });

    it("cuts a channel off when its worker crashes", async () => {
      const [tx, rx] = bounded(1);
      const task = failure(pool.run(tx.intoBlocking().transfer(), { name: "sendAndCrash" }));
      const { values, error } = await drained(rx);
      expect(values).to.deep.equal(["last words"]);
      expect(error.cause.code).to.equal("ERR_CHANNEL_THREAD_DIED");
      await task;
    });

    it("cuts a channel off when it terminates the worker of an aborted task", async () => {
      const [tx, rx] = bounded(1);
      const abort = new AbortController();
      const task = failure(pool.run(tx.intoBlocking().transfer(), { name: "sendForEver", signal: abort.signal }));
      await rx.recv();
      abort.abort();
      expect((await drained(rx)).error.cause.code).to.equal("ERR_CHANNEL_THREAD_DIED");
      await task;
    });
  });
}
