import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { expect } from "chai";
import { WaitGroup, adopt, bounded, select, unbounded } from "crosslane";
import { supervise } from "crosslane/node";
import {
  CAPACITIES,
  MODES,
  channelOf,
  drained,
  exitOf,
  failure,
  hang,
  inMode,
  inProcess,
  nextTurn,
  onThread,
  onWorker,
  until,
} from "../support/index.js";
import { itOnLinux } from "../support/systems.js";

const DIED = "ERR_CHANNEL_THREAD_DIED";

async function sendThenEnd({ tx, token, ending }) {
  const sender = (globalThis.kept = tx ?? adopt(token));
  await sender.sendAll([1, 2, 3]);
  const hoard = [];
  if (ending === "throw") throw new Error("boom");
  if (ending === "throw later") await new Promise(() => setImmediate(() => JSON.parse("{")));
  if (ending === "never settling") await new Promise(() => {});
  if (ending === "exit(0)") process.exit(0);
  if (ending === "exit(2)") process.exit(2);
  if (ending === "terminate") hang();
  while (ending === "out of memory") hoard.push(new Array(10_000).fill(0.5));
}

const ENDINGS = [
  "return",
  "exit(0)",
  "throw",
  "throw later",
  "never settling",
  "exit(2)",
  "terminate",
  "out of memory",
];
const LIMITS = { resourceLimits: { maxOldGenerationSizeMb: 24, maxYoungGenerationSizeMb: 4 } };

const STARTERS = {
  spawn(tx, ending) {
    const thread = onThread(sendThenEnd, { tx, ending }, LIMITS);
    thread.join().catch(() => {});
    return thread.worker;
  },
  "a plain Worker": (tx, ending) => onWorker(sendThenEnd, { token: tx.transfer(), ending }, LIMITS),
};

for (const [starter, start] of Object.entries(STARTERS)) {
  describe(`the end of a thread made by ${starter}`, () => {
    for (const ending of ENDINGS) {
      // A blocked thread hears no event, and only Linux lets it see such an end without one.
      const needsProbe = ending === "terminate" || ending === "out of memory";
      for (const mode of MODES) {
        const test = needsProbe && mode !== "async" ? itOnLinux : it;
        test(`by ${ending} reaches a receiver (${mode}) after all that was sent`, async () => {
          const [tx, asyncRx] = unbounded();
          const rx = inMode(mode, asyncRx);
          const worker = start(tx, ending);
          const exit = exitOf(worker);
          const first = [await rx.recv(), await rx.recv(), await rx.recv()];
          if (ending === "terminate") worker.terminate();
          const { values, error } = await drained(rx);
          expect([...first, ...values]).to.deep.equal([1, 2, 3]);
          expect(error?.cause.code).to.equal(ending === "return" || ending === "exit(0)" ? undefined : DIED);
          await exit;
        });
      }
    }
  });
}

describe("a thread's death", () => {
  for (const capacity of CAPACITIES) {
    it(`passes its wake-up to a live receiver (capacity ${capacity})`, async () => {
      const [tx, rx] = channelOf(capacity);
      const doomed = onThread((rx) => rx.recv(), rx.clone().intoBlocking());
      await until(() => tx.waiterCount.receivers === 1);
      const survivor = rx.recv();
      await doomed.terminate();
      expect(tx).to.deep.include({ receiverCount: 1, waiterCount: { senders: 0, receivers: 1 } });
      await tx.send("for the living");
      expect(await survivor).to.equal("for the living");
    });
  }

  it("is still reported when the other senders end well later", async () => {
    const [tx, rx] = unbounded();
    await failure(onThread(() => process.exit(1), tx.clone()).join());
    await tx.send("more");
    tx.close();
    const { values, error } = await drained(rx);
    expect([values, error.cause.code]).to.deep.equal([["more"], DIED]);
  });

  it("takes its own workers' handles with it", async () => {
    const [tx, rx] = bounded(1);
    const parent = onThread((tx) => onThread((tx) => tx.send("up").then(hang), tx).join(), tx);
    expect(await rx.recv()).to.equal("up");
    await parent.terminate();
    expect((await failure(rx.recv())).cause.code).to.equal(DIED);
  });

  it("releases the tokens that it made and never got rid of", async () => {
    const [tx, rx] = bounded(1);
    await failure(onThread((tx) => tx.transfer() && process.exit(1), tx).join());
    expect((await failure(rx.recv())).cause.code).to.equal(DIED);
  });

  it("ends a select, a wait for disconnection and a WaitGroup", async () => {
    const [tx, rx] = bounded(0);
    const group = new WaitGroup();
    const thread = onThread(({ tx }) => tx.send("up").then(hang), { tx, guard: group.add() });
    await rx.recv();
    const waits = Promise.all([select([rx]), rx.disconnected(), group.wait()]);
    await thread.terminate();
    expect((await waits)[0]).to.deep.equal({ key: 0, ok: false, reason: "disconnected" });
  });

  it("leaves nothing for an exit listener to free a second time", async () => {
    await inProcess(async () => {
      const [tx, rx] = bounded(0);
      const thread = onThread((rx) => {
        const controller = new AbortController();
        rx.recv({ signal: controller.signal }).catch(() => {});
        // Added behind the library's back, it runs after the handles are released.
        Object.getPrototypeOf(process).on.call(process, "exit", () => {
          for (const name of Object.getOwnPropertyNames(Atomics)) Atomics[name] = () => (process.exitCode = 7);
          controller.abort();
        });
        process.exit();
      }, rx);
      expect([await exitOf(thread.worker), tx.receiverCount]).to.deep.equal([0, 0]);
    });
  });

  it("is not assumed from a clean end, after which posted tokens still work", async () => {
    const worker = onWorker(async () => {
      const [tx, rx] = bounded(1);
      await tx.send("left behind");
      (await import("node:worker_threads")).parentPort.postMessage(rx.transfer());
    });
    const [[token]] = await Promise.all([once(worker, "message"), exitOf(worker)]);
    expect(await drained(adopt(token))).to.deep.equal({ values: ["left behind"] });
  });
});

describe("a worker's own end", () => {
  for (const add of ["on", "once", "addListener", "prependListener"]) {
    it(`comes after an exit listener that ${add} added in the same tick`, async () => {
      const [tx, rx] = bounded(1);
      const sendLast = ({ tx, add }) => {
        process[add]("exit", () => tx.send("last"));
        process.exit(0);
      };
      const thread = onThread(sendLast, { tx: tx.intoBlocking(), add });
      expect(await drained(rx)).to.deep.equal({ values: ["last"] });
      await thread.join();
    });
  }

  it("does not compete with another listener that wants to be last", async () => {
    const countMoves = () => {
      let moves = 0;
      const rival = () => {};
      process.on("newListener", (event, listener) => {
        if (event !== "exit" || listener === rival || ++moves > 100) return;
        queueMicrotask(() => process.off("exit", rival).on("exit", rival));
      });
      process.on("exit", () => {});
      return nextTurn().then(() => moves);
    };
    expect(await onThread(countMoves).join()).to.equal(1);
  });

  it("is clean after a throw that a capture callback handled", async () => {
    const [tx, rx] = bounded(1);
    const worker = onWorker((token) => {
      globalThis.kept = adopt(token);
      process.setUncaughtExceptionCaptureCallback(() => {});
      setImmediate(() => JSON.parse("{"));
    }, tx.transfer());
    expect(await Promise.all([drained(rx), exitOf(worker)])).to.deep.equal([{ values: [] }, 0]);
  });
});

describe("supervise", () => {
  const endings = {
    "fails to load": () => new Worker("syntax error", { eval: true, execArgv: [] }),
    "is terminated at once": () => {
      const worker = new Worker("for (;;);", { eval: true, execArgv: [] });
      worker.terminate();
      return worker;
    },
    "has already ended": async () => {
      const worker = new Worker("process.exit(1)", { eval: true, execArgv: [] });
      await exitOf(worker);
      return worker;
    },
  };
  for (const [ending, start] of Object.entries(endings)) {
    it(`releases the unadopted tokens of a worker that ${ending}`, async () => {
      const [tx, rx] = bounded(1);
      const worker = await start();
      supervise(
        worker.on("error", () => {}),
        tx.transfer(),
      );
      expect((await failure(rx.recv())).cause.code).to.equal(DIED);
    });
  }
});
