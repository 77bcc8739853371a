import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { expect } from "chai";
import { TimeoutError, bounded, connect, serve } from "crosslane";
import { usePools } from "./tools.js";
import { SEED, collect, drained, failure, nextTurn, randomFrom, range, tracked, until } from "../support/index.js";

describe("map", () => {
  let client, served, running, log;

  /** A call of `held` lasts until the test settles its entry in `running`. */
  const handlers = {
    double: (n) => 2 * n,
    first: (n) => n,
    held(item) {
      this.signal.addEventListener("abort", () => running.get(item).resolve(log.push(`cancelled ${item}`)));
      return new Promise((resolve, reject) => running.set(item, { resolve, reject }));
    },
  };

  function* counting(limit = Infinity) {
    try {
      for (let n = 0; n < limit; n++) yield (log.push(`pulled ${n}`), n);
    } finally {
      log.push("closed");
    }
  }

  async function* slowToClose() {
    try {
      for (let n = 0; ; n++) yield n;
    } finally {
      for (let n = 0; n < 5; n++) await nextTurn();
      log.push("closed");
    }
  }

  /** A stream that gives `items`, and then nothing more. */
  function quiet(...items) {
    const stream = new Readable({ objectMode: true, read() {} });
    for (const item of items) stream.push(item);
    return stream;
  }

  beforeEach(() => {
    const [tx, rx] = bounded(2);
    [client, running, log] = [connect(tx), new Map(), []];
    served = serve(rx, handlers, { concurrency: Infinity }).finally(() => rx.close());
  });

  // The server ends only if no call is left running.
  afterEach(() => (client.close(), served));

  it("takes any kind of source, an empty one too", async () => {
    const [tx, rx] = bounded(4);
    await tx.sendAll([1, 2]);
    tx.close();
    for (const items of [[1, 2], new Set([1, 2]), Readable.from([1, 2]), ReadableStream.from([1, 2]), rx])
      expect(await collect(client.map("double", items))).to.deep.equal([2, 4]);
    for (const items of [[], Readable.from([])]) expect(await collect(client.map("double", items))).to.be.empty;
    expect(await collect(client.map("first", [[1, 2]]))).to.deep.equal([[1, 2]]);
  });

  it("refuses bad arguments by name", async () => {
    for (const items of [undefined, 5, {}, Promise.resolve([])])
      expect(() => client.map("double", items)).to.throw(TypeError, "iterable");
    expect(() => client.map(1, [])).to.throw(TypeError, "name");
    for (const options of [{ ahead: 0 }, { ahead: 1.5 }, { ordered: 0 }, { timeout: -1 }, { signal: 1 }])
      expect(() => client.map("double", [], options)).to.throw(Object.keys(options)[0]);
  });

  it("pulls nothing until it is read, and then at most `ahead` items that are not read", async () => {
    const results = client.map("double", counting(), { ahead: 3 });
    await nextTurn();
    expect(log).to.be.empty;
    for (const read of [1, 2, 3]) {
      await results.next();
      await client.call("double", [0]);
      expect(log).to.have.length(read + 3);
    }
    await results.return();
  });

  for (const [ordered, expected] of [
    [true, [0, 1, 2]],
    [false, [2, 0, 1]],
  ]) {
    it(`gives results ${ordered ? "in order" : "as they come"}, while the source is silent`, async () => {
      const source = quiet(0, 1, 2);
      const results = client.map("held", source, { ordered });
      const steps = range(4).map(() => tracked(results.next()));
      await until(() => running.size === 3);
      for (const n of [2, 0, 1]) {
        running.get(n).resolve(n);
        await client.call("double", [0]);
      }
      await steps[2].settled;
      expect(steps.map(({ value }) => value?.value)).to.deep.equal([...expected, undefined]);
      await results.return();
      expect([(await steps[3].settled).value.done, source.destroyed]).to.deep.equal([true, true]);
    });
  }

  it("cancels the calls after one that fails, and gives the results before it", async () => {
    const outcome = drained(client.map("held", counting(), { ahead: 3 }));
    await until(() => running.size === 3);
    running.get(1).reject("bad");
    await until(() => log.includes("cancelled 2"));
    running.get(0).resolve("zero");
    expect(await outcome).to.deep.equal({ values: ["zero"], error: "bad" });
    expect(log.slice(3)).to.deep.equal(["closed", "cancelled 2"]);
  });

  it("gives the error of its source, or of an item that cannot be sent, after the results before it", async () => {
    function* failing() {
      yield 1;
      throw "bad";
    }
    for (const ordered of [true, false]) {
      for (const items of [failing(), Readable.from(failing(), { highWaterMark: 0 })])
        expect(await drained(client.map("double", items, { ordered }))).to.include({ error: "bad" });
    }
    expect((await drained(client.map("double", failing()))).values).to.deep.equal([2]);
    const { values, error } = await drained(client.map("double", [1, () => {}, 3]));
    expect([values, error.code]).to.deep.equal([[2], "ERR_CHANNEL_ENCODE"]);
  });

  it("has closed its source when the loop is left, or fails", async () => {
    for await (const n of client.map("double", slowToClose(), { ahead: 1 })) if (n === 4) break;
    expect(log).to.deep.equal(["closed"]);
    expect(await failure(collect(client.map("missing", slowToClose(), { ahead: 1 })))).to.be.instanceOf(TypeError);
    expect(log).to.deep.equal(["closed", "closed"]);
  });

  it("does not wait for a generator that is silent", async () => {
    async function* silent() {
      yield 1;
      await new Promise(() => {});
    }
    for await (const value of client.map("double", silent())) if (value) break;
    expect(await failure(collect(client.map("missing", silent())))).to.be.instanceOf(TypeError);
  });

  it("closes a source that it never read, if it is returned", async () => {
    const source = quiet();
    await client.map("double", source).return();
    expect(source.destroyed).to.be.true;
  });

  it("cancels the call of an item whose getter has left the loop", async () => {
    const item = {
      get value() {
        return void results.return();
      },
    };
    const results = client.map("held", [item]);
    expect(await results.next()).to.include({ done: true });
    expect([await client.call("double", [1]), running.size]).to.deep.equal([2, 0]);
  });

  it("closes the handles in results that are not read", async () => {
    const [tx, rx] = bounded(1);
    for await (const first of client.map("first", [tx.clone(), tx.clone(), tx])) {
      await client.call("double", [0]);
      first.close();
      break;
    }
    await rx.disconnected({ timeout: 5000 });
  });

  it("is ended by its signal or deadline even while the source is silent, but times each call apart", async () => {
    const controller = new AbortController();
    const sources = [quiet(0), quiet(), quiet()];
    const aborted = failure(collect(client.map("held", sources[0], { signal: controller.signal })));
    await until(() => running.size === 1);
    controller.abort("enough");
    expect(await aborted).to.equal("enough");
    expect(await failure(client.map("held", sources[1], { signal: controller.signal }).next())).to.equal("enough");
    expect(await failure(client.map("held", sources[2], { deadline: Date.now() + 5 }).next())).to.be.instanceOf(
      TimeoutError,
    );
    expect(sources.every(({ destroyed }) => destroyed)).to.be.true;
    expect((await failure(client.map("held", [1], { timeout: 5 }).next())).message).to.include('"held" timed out');
  });

  it("is a stage of a pipeline, which a failure at either end stops", async () => {
    const stage = (source) => client.map("double", source);
    expect(await pipeline(Readable.from(range(100)), stage, collect)).to.deep.equal(range(100).map((n) => 2 * n));
    const source = quiet(1);
    async function refuse(results) {
      for await (const value of results) if (value) throw "full";
    }
    expect([await failure(pipeline(source, stage, refuse)), source.destroyed]).to.deep.equal(["full", true]);
    const broken = quiet(1);
    const piped = failure(pipeline(broken, stage, collect));
    broken.destroy(new URIError());
    expect(await piped).to.be.instanceOf(URIError);
  });

  it(`keeps its order and its bound when calls end at random (SEED=${SEED})`, async () => {
    const random = randomFrom(SEED);
    for (const ordered of [true, false]) {
      const [ahead, values] = [1 + random.below(8), []];
      log = [];
      const reading = tracked(
        (async () => {
          for await (const value of client.map("held", counting(100), { ahead, ordered })) values.push(value);
        })(),
      );
      for (; !reading.isSettled; await nextTurn()) {
        const item = random.pick([...running.keys()]);
        running.get(item)?.resolve(item);
        running.delete(item);
        expect(log.filter((line) => line !== "closed").length - values.length).to.be.at.most(ahead);
      }
      expect(ordered ? values : values.sort((a, b) => a - b)).to.deep.equal(range(100));
    }
  });
});

describe("a pool's map", () => {
  const start = usePools();

  it("keeps every thread busy by default, and counts the calls that it cancels as failed", async () => {
    const workers = start({ size: 0, maxSize: 2 });
    const [started, starts] = bounded(8);
    const results = workers.map(
      "listen",
      range(4).map(() => started.clone()),
    );
    const first = results.next();
    expect(await starts.recv()).to.not.equal(await starts.recv());
    await Promise.all([results.return(), first]);
    expect(workers.stats).to.include({ completed: 0, failed: 4 });
    const sizes = [1, 2 ** 20, 2, 2 ** 19];
    expect((await collect(workers.map("zeros", sizes))).map(({ length }) => length)).to.deep.equal(sizes);
  });
});
