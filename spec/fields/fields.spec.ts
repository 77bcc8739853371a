import assert from "node:assert";
import { expect } from "chai";
import { adopt, bounded, connect, merge, select, serve, snapshot, unbounded } from "crosslane";
import { toReadable, toWritable } from "crosslane/node";
import { checkDeclaredRows } from "../support/declared-rows.js";
import { SEED, bytesInUse, closeAll, collect, drained, failure, onThread, range, runNode } from "../support/index.js";

const fields = { id: "int32", price: "float64", text: "string?" };
const TEXTS = [undefined, "", "ACME", "€".repeat(30), "x".repeat(160), null, "y".repeat(5000)];
const rowOf = (id) => ({ id, price: id / 4, text: TEXTS[id % TEXTS.length] });
const ROWS = range(60).map(rowOf);

const KINDS = {
  "a rendezvous": () => bounded(0, { fields }),
  "a channel of one place": () => bounded(1, { fields }),
  "an unbounded channel": () => unbounded({ fields }),
  "a channel with maxBytes": () => bounded(8, { fields, maxBytes: 200 }),
};

describe("declared fields", () => {
  it(`arrive exactly, whatever their keys contain (seed ${SEED})`, () => checkDeclaredRows(SEED));

  it(`work where generating code is forbidden (seed ${SEED})`, async () => {
    const args = ["--disallow-code-generation-from-strings", "spec/support/value-checks.js", "fields", String(SEED)];
    expect((await runNode(args)).stdout).to.equal("passed\n");
  });

  it("may be any number", async () => {
    for (const count of [46, 47, 129, 1000]) {
      const keys = range(count).map((n) => `k${n}`);
      const [tx, rx] = bounded(1, { fields: Object.fromEntries(keys.map((key) => [key, "float64"])) });
      const row = Object.fromEntries(keys.map((key, n) => [key, n / 3]));
      await tx.send(row);
      expect(await rx.recv()).to.deep.equal(row);
      closeAll(tx, rx);
    }
  });

  it("refuse a misfit with its field, its type and what it held", () => {
    const misfits = {
      int32: [
        [1.5, "1.5"],
        [2 ** 31, "2147483648"],
        [-0, "-0"],
        [NaN, "NaN"],
        ["1", '"1"'],
        [1n, "1n"],
        [null, "null"],
      ],
      float64: [
        [undefined, "undefined"],
        [Object(1), "a Number"],
        [1n, "1n"],
      ],
      int64: [
        [1, "1"],
        [2n ** 63n, "9223372036854775808n"],
      ],
      boolean: [[0, "0"]],
      "string?": [
        [Symbol("s"), "Symbol(s)"],
        [["a"], "an array"],
      ],
    };
    for (const [type, cases] of Object.entries(misfits)) {
      const [tx, rx] = unbounded({ fields: { "a b": type }, name: "rows" });
      for (const [held, shown] of cases) {
        const message = `value["a b"] is declared as ${type}, but holds ${shown}. Nothing was sent on "rows".`;
        assert.throws(() => tx.trySend({ "a b": held }), { code: "ERR_CHANNEL_ENCODE", message });
      }
      expect(rx.isEmpty).to.be.true;
      closeAll(tx, rx);
    }
  });

  it("refuse a revoked proxy and a huge bigint as any other misfit", () => {
    const [tx, rx] = bounded(1, { fields: { id: "int64" } });
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    expect(() => tx.trySend({ id: proxy })).to.throw("value.id is declared as int64, but holds an object.");
    expect(() => tx.trySend({ id: 2n ** 100_000n })).to.throw("but holds a huge bigint.");
    tx.close();
    rx.close();
  });

  it("are checked when the channel is made", () => {
    const bad = [null, 1, "int32", [], ["int32"], {}, new Map(), { a: "int" }, { a: "int32??" }, { a: Number }];
    bad.push({ a: "toString" }, { a: { b: "int32" } }, { a: "int32", [Symbol()]: "int32" });
    for (const fields of bad) assert.throws(() => bounded(1, { fields }), TypeError);
    assert.throws(() => bounded(1, { fields, local: true }), TypeError);
  });

  it("are refused by connect and serve, which leave the handles open", async () => {
    const [tx, rx] = bounded(1, { fields });
    assert.throws(() => connect(tx), /fields/);
    await assert.rejects(serve(rx, {}), /fields/);
    const blocking = rx.clone().intoBlocking();
    assert.throws(() => serve(blocking, {}), /fields/);
    blocking.close();
    expect([tx.trySend(ROWS[0]).ok, rx.tryRecv().ok]).to.deep.equal([true, true]);
    closeAll(tx, rx);
  });

  it("are not sent on a blocking sender that a getter has closed", () => {
    const [tx, rx] = unbounded({ fields }).map((handle) => handle.intoBlocking());
    const rival = tx.clone().transfer();
    for (const row of ROWS.slice(0, 3)) tx.send(row);
    const value = Object.defineProperty(rowOf(2), "price", { get: () => (tx.close(), 0) });
    assert.throws(() => tx.send(value), { code: "ERR_CHANNEL_HANDLE_CLOSED" });
    expect(rx.length).to.equal(3);
    closeAll(adopt(rival), rx);
  });

  it("count their exact size against maxBytes", () => {
    const [tx, rx] = unbounded({ fields: { text: "string" }, maxBytes: 88, name: "sized" });
    const sent = range(3).map(() => tx.trySend({ text: "x".repeat(40) }).ok);
    expect(sent).to.deep.equal([true, true, false]);
    expect(snapshot().channels.find(({ name }) => name === "sized").bytes).to.equal(88);
    closeAll(tx, rx);
  });

  for (const [kind, make] of Object.entries(KINDS)) {
    describe(`on ${kind}`, () => {
      it("are read once, when send is called, and other keys never", async () => {
        const [tx, rx] = make();
        const [handle, reads] = [bounded(1)[0], []];
        class Trade {
          id = 1;
          handle = handle;
          get price() {
            return reads.push("price");
          }
        }
        const values = range(3).map(() =>
          Object.defineProperty(new Trade(), "other", { get: assert.fail, enumerable: true }),
        );
        const sends = values.map((value) => tx.send(value));
        for (const value of values) value.id = 2;
        for (const price of [1, 2, 3]) assert.deepStrictEqual(await rx.recv(), { id: 1, price, text: undefined });
        await Promise.all(sends);
        handle.clone().close();
        closeAll(tx, rx, handle);
      });

      it("let a getter throw, send, or close the handle", async () => {
        const [tx, rx] = make();
        const received = collect(rx);
        const withGetter = (get) => Object.defineProperty(rowOf(2), "price", { get });
        const boom = new Error("boom");
        expect(await failure(tx.send(withGetter(() => assert.fail(boom))))).to.equal(boom);
        await tx.send(withGetter(() => (tx.send(rowOf(1)), 0.5)));
        const error = await failure(tx.send(withGetter(() => (tx.close(), 0))));
        expect(error.code).to.equal("ERR_CHANNEL_HANDLE_CLOSED");
        expect(await received).to.deep.equal([rowOf(1), rowOf(2)]);
        rx.close();
      });

      it("refuse a bare number, however it is sent", async () => {
        const [tx, rx] = make();
        const received = collect(rx);
        await tx.sendAll(ROWS);
        const blocking = tx.clone().intoBlocking();
        const sends = [() => tx.send(1), () => tx.trySend(1), () => blocking.send(1), () => select([tx.sending(1)])];
        sends.push(
          () => tx.sendAll([1, 2]),
          () => tx.sendAll(Float64Array.of(1)),
          () => blocking.sendAll([1, 2]),
        );
        for (const send of sends) expect(await failure(send)).to.include({ code: "ERR_CHANNEL_ENCODE" });
        expect(await failure(tx.sendAll([ROWS[0], null, ROWS[1]]))).to.include({ code: "ERR_CHANNEL_ENCODE", sent: 1 });
        closeAll(tx, blocking);
        expect(await received).to.deep.equal([...ROWS, ROWS[0]]);
        rx.close();
      });

      it("pass through select, merge, batches and streams", async () => {
        const [tx, rx] = make();
        const sending = (async () => {
          for (const row of ROWS.slice(0, 20)) await select([tx.sending(row)]);
          await tx.sendAll(ROWS.slice(20, 40));
          const writable = toWritable(tx);
          for (const row of ROWS.slice(40)) writable.write(row);
          writable.end();
        })();
        const got = [];
        while (got.length < 10) got.push((await select([rx])).value);
        while (got.length < 30) got.push(...(await rx.recvMany(4)));
        const merged = merge([rx.clone()]);
        while (got.length < 40) got.push(await merged.recv());
        merged.close();
        got.push(...(await collect(toReadable(rx))));
        await sending;
        assert.deepStrictEqual(got, ROWS);
      });

      it("hold for handles that are adopted or sent, until a death cuts the channel off", async () => {
        const [[tx, rx], [post, mail]] = [make(), bounded(1)];
        const rival = rx.clone().transfer();
        await post.send(tx.intoBlocking());
        const task = ({ mail, rows }) => {
          const tx = mail.recv();
          for (const row of rows) tx.send({ ...row, extra() {} });
          tx.send({ id: "last" });
        };
        const thread = onThread(task, { mail: mail.intoBlocking(), rows: ROWS });
        const crash = failure(thread.join());
        const { values, error } = await drained(rx);
        assert.deepStrictEqual(values, ROWS);
        expect([error.cause.code, (await crash).code]).to.deep.equal(["ERR_CHANNEL_THREAD_DIED", "ERR_CHANNEL_ENCODE"]);
        closeAll(rx, post, adopt(rival));
      });

      it("leave no shared memory behind", () => {
        const before = bytesInUse();
        const [tx, rx] = make();
        for (const row of ROWS) tx.trySend(row);
        closeAll(rx, tx);
        expect(bytesInUse()).to.be.at.most(before);
      });
    });
  }
});
