import { expect } from "chai";
import { WaitGroup, bounded, broadcast, merge } from "crosslane";
import { folderWith, runNode } from "../support/index.js";

describe("a warning", () => {
  /** The lines on stderr of a program that ends well. `mark` adds one. */
  async function stderrOf(program, files = {}) {
    const start = `import { writeSync } from "node:fs";
      import { WaitGroup, after, bounded, broadcast, configure, merge, selectBlocking, sleepBlocking, trySelect } from "crosslane";
      import { spawn } from "crosslane/node";
      const mark = (text) => writeSync(2, text + "\\n");\n`;
    const sources = Object.entries({ "main.mjs": `await (${program})();`, ...files });
    const cwd = folderWith(Object.fromEntries(sources.map(([name, source]) => [name, start + source])));
    return (await runNode(["main.mjs"], { cwd })).stderr.split("\n").slice(0, -1);
  }
  const slipsIn = (lines) =>
    lines.map((line) => /"(\w+)" is unknown.*mean "(\w+)"/.exec(line)?.slice(1).join(" ") ?? line);

  it("names a slip in an option, once and at once, and the call goes on", async () => {
    const lines = await stderrOf(async () => {
      configure({ maxMemroy: 1 });
      mark("configured");
      const [tx, rx] = bounded(4, { nmae: "x", locale: true });
      for (let n = 0; n < 3; n++) await tx.send(n, { timout: 1 });
      await rx.recv({ timeoutMs: 1, timeout_ms: 1, signel: 1, deadLine: 1 });
      trySelect([rx], { biassed: true });
      broadcast(1, { lags: "skip" });
      merge([rx], { weight: [2] });
    });
    expect(slipsIn(lines)).to.deep.equal([
      ...["maxMemroy maxMemory", "configured", "nmae name", "locale local", "timout timeout", "timeoutMs timeout"],
      ...["timeout_ms timeout", "signel signal", "deadLine deadline", "biassed biased", "lags lag", "weight weights"],
    ]);
  });

  it("names a slip in a thread's options, and fields where they have no effect", async () => {
    const program = async () => {
      await spawn("./thread.mjs", 0, { singal: 1, resourceLimit: {}, trackUnmanagedFds: true }).join();
      broadcast(1, { fields: { n: "int32" } });
    };
    const lines = slipsIn(await stderrOf(program, { "thread.mjs": "export default () => {};" }));
    expect(lines).to.have.length(3).and.include.members(["singal signal", "resourceLimit resourceLimits"]);
    expect(lines[2]).to.match(/"fields".*ignored.*bounded/);
  });

  it("is not given for a program's own keys", async () => {
    const lines = await stderrOf(async () => {
      const own = { retries: 3, id: 1, headers: {}, log: 1, tag: 1, game: 1, timestamp: 1, "": 1 };
      const tx = broadcast(1, own);
      await tx.send(1, { ...own, timeout: 1 });
    });
    expect(lines).to.deep.equal([]);
  });

  /** Runs each list of tasks on a thread of its own. A task gets a new channel, and is stopped at its first sleep. */
  function stderrOnThreads(lists) {
    const thread = `const pair = (capacity) => bounded(capacity, { name: "jobs" }).map((end) => end.intoBlocking());
      export default (index) => {
        sleepBlocking(0); // which finds out that this thread may block
        const { wait } = Atomics;
        Atomics.wait = () => { throw new Error("asleep"); };
        for (const task of [${lists.map((tasks) => `[${tasks}]`)}][index]) {
          try { task(pair(1)); } catch ({ message }) { mark(message); }
        }
        Atomics.wait = wait;
      };`;
    const program = `() => { for (let n = 0; n < ${lists.length}; n++) spawn("./thread.mjs", n).joinBlocking(); }`;
    return stderrOf(program, { "thread.mjs": thread });
  }

  it("says, once and before it sleeps, that a thread waits for itself", async () => {
    const tasks = [
      ([, rx]) => rx.recv(),
      ([tx]) => tx.sendAll([1, 2]),
      ([, rx]) => [...rx],
      ([, rx]) => rx.disconnected(),
      ([, rx]) => selectBlocking([rx, null]),
      () => pair(0)[0].send(1),
      () => {
        const tx = broadcast(1, { name: "jobs" }).intoBlocking();
        tx.subscribe();
        tx.sendAll([1, 2]);
      },
      () => broadcast(1, { name: "jobs" }).intoBlocking().subscribe().recv(),
      () => {
        const group = new WaitGroup({ name: "jobs" });
        group.add();
        group.waitBlocking();
      },
    ];
    const lines = await stderrOnThreads(tasks.map((task) => [task, task]));
    const short = lines.map((line) => (/blocked for good on the channel "jobs"/.test(line) ? "warning" : line));
    expect(short).to.deep.equal(tasks.flatMap(() => ["warning", "asleep", "asleep"]));
  });

  it("is not given for a wait that something else can end", async () => {
    const tasks = [
      ([, rx]) => rx.recv({ timeout: 60_000 }),
      ([, rx]) => selectBlocking([rx, after(60_000)]),
      ([tx, rx]) => (tx.share(), rx.recv()),
      ([tx, rx]) => (tx.clone().transfer(), rx.recv()),
      ([tx, rx]) => (pair(1)[0].send(tx.clone()), rx.recv()),
      ([tx, rx], [, other] = pair(1)) => (tx.transfer(), selectBlocking([other, rx])),
    ];
    expect(await stderrOnThreads([tasks])).to.deep.equal(tasks.map(() => "asleep"));
  });
});
