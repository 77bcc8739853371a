import { expect } from "chai";
import { spawn } from "crosslane/node";
import { failure, inProcess, onThread, runNode } from "../support/index.js";

const moduleOf = (source) => `data:text/javascript,${encodeURIComponent(source)}`;

describe("a thread under unusual conditions", () => {
  it("reports full shared memory as a limit, unless Node passes on its error", async () => {
    const outcomes = await inProcess(async () => {
      configure({ maxMemory: 2 ** 20 });
      const gate = new Int32Array(new SharedArrayBuffer(4));
      const [readyTx, ready] = bounded(2);
      const threads = [false, true].map((throws) =>
        onThread(
          async ({ readyTx, gate, throws }) => {
            await readyTx.send(1);
            Atomics.wait(gate, 0, 0);
            if (!throws) return "r".repeat(50_000);
            await new Promise(() =>
              setTimeout(() => {
                throw Object.assign(new Error("e".repeat(50_000)), { code: "E_OWN" });
              }),
            );
          },
          { readyTx: readyTx.clone(), gate, throws },
        ),
      );
      await Promise.all([ready.recv(), ready.recv()]);
      const [tx, rx] = unbounded();
      await failure(() => {
        for (;;) tx.trySend(1);
      });
      Atomics.store(gate, 0, 1);
      Atomics.notify(gate, 0);
      const codes = await Promise.all(threads.map((thread) => codeOf(thread.join())));
      rx.close();
      return codes;
    });
    expect(outcomes).to.deep.equal(["ERR_CHANNEL_LIMIT", "E_OWN"]);
  });

  for (const join of ["join", "joinBlocking"]) {
    it(`fails ${join} if its stack is too small to read its data`, async () => {
      let list = null;
      for (let n = 0; n < 2000; n++) list = { next: list };
      const thread = spawn(moduleOf("export default () => {}"), list, {
        execArgv: [],
        resourceLimits: { stackSizeMb: 0.5 },
      });
      expect(await failure(() => thread[join]())).to.include({ code: "ERR_CHANNEL_ENCODE" });
    });
  }

  it("refuses a detached buffer or a view of one, by its path, but not an empty one", async () => {
    const buffer = new ArrayBuffer(8);
    const views = [new Uint8Array(buffer), new DataView(buffer)];
    structuredClone(buffer, { transfer: [buffer] });
    for (const bytes of [buffer, ...views]) {
      const error = await failure(() => onThread(() => {}, { bytes }));
      expect(error.code).to.equal("ERR_CHANNEL_ENCODE");
      expect(error.message).to.include("data.bytes is a detached ArrayBuffer");
    }
    expect(await onThread((bytes) => bytes.length, new Uint8Array(0)).join()).to.equal(0);
  });

  it("starts under --input-type in NODE_OPTIONS", async () => {
    const code = `import { spawn } from "crosslane/node";
      console.log(await spawn("${moduleOf("export default () => 7")}").join());`;
    const env = { ...process.env, NODE_OPTIONS: "--input-type=module" };
    expect((await runNode(["-e", code], { env })).stdout).to.equal("7\n");
  });

  it("does not blame its exit on an earlier error that a hidden handler took", async () => {
    const thread = onThread(async () => {
      // Node reports such an error to the monitors, and then the thread goes on.
      process.emit("uncaughtExceptionMonitor", new Error("handled"));
      await nextTurn();
      process.exit(3);
    });
    expect((await failure(thread.join())).message).to.include("exited with code 3");
  });
});
