import { execFileSync, spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { readFileSync, readdirSync, writeFileSync } from "node:fs";
import { request } from "node:http";
import { connect } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import { setTimeout as delay } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { gunzipSync } from "node:zlib";
import { expect } from "chai";
import ts from "typescript";
import { ROOT, failure, folderWith, range, runNode, until } from "../support/index.js";
import { itOnPosix } from "../support/systems.js";

const example = (name, ...args) => runNode([`examples/${name}/main.js`, ...args]);

describe("the word-count example", () => {
  const occurrences = (dir, word) =>
    readdirSync(join(ROOT, dir), { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map(({ parentPath, name }) => readFileSync(join(parentPath, name), "latin1").split(word).length - 1)
      .reduce((sum, count) => sum + count);

  it("counts every occurrence, in lib by default", async () => {
    expect((await example("word-count")).stdout).to.equal(`${occurrences("lib", "channel")}\n`);
  });

  it("counts in long lines, binary files and last lines, without overlaps", async () => {
    const dir = folderWith({
      long: `${"x".repeat(65_535)}aa${"é".repeat(100_000)}aaa`,
      "deep/er/binary": Buffer.from([0xff, 0, 97, 97, 0xfe, 10, 97, 10, 97]),
      empty: "",
    });
    expect((await example("word-count", dir, "aa")).stdout).to.equal("3\n");
  });

  /** Counts in an input that never ends, with `preload` run first on each thread. */
  function countForEver(preload) {
    const source = `import { threadId } from "node:worker_threads"; ${preload}`;
    const flag = `--import=data:text/javascript,${encodeURIComponent(source)}`;
    return failure(runNode([flag, "examples/word-count/main.js", "/dev/urandom"]));
  }

  for (const [who, condition] of [
    ["one counter", "threadId === 2"],
    ["every counter", "threadId > 0"],
  ]) {
    itOnPosix(`stops every thread when ${who} fails, and prints that error alone`, async () => {
      const fault = `if (${condition}) Buffer.prototype.indexOf = () => { throw new RangeError("on fire"); };`;
      const { code, stdout, stderr } = await countForEver(fault);
      expect([code, stdout]).to.deep.equal([1, ""]);
      expect(stderr).to.match(/^word-count: RangeError: on fire\n( +at .*\n)+$/);
    });
  }

  itOnPosix("stops every thread at Ctrl-C", async () => {
    const interrupt = 'if (threadId === 1) process.kill(process.pid, "SIGINT");';
    expect(await countForEver(interrupt)).to.include({ code: 130, stdout: "", stderr: "word-count: interrupted\n" });
  });

  it("fails in one line when the directory is missing", async () => {
    expect(await failure(example("word-count", "missing"))).to.include({
      code: 2,
      stderr: "word-count: cannot read missing: ENOENT\n",
    });
  });
});

describe("the sync-call example", () => {
  it("gives the worker the main thread's results and errors", async () => {
    const [sha1, sha256, unknown] = (await example("sync-call")).stdout.split("\n");
    expect(sha1).to.equal(`SHA-1: ${createHash("sha1").update("crosslane").digest("hex")}`);
    expect(sha256).to.equal(`SHA-256: ${createHash("sha256").update("crosslane").digest("hex")}`);
    expect(unknown).to.match(/^SHA-0 failed: Unrecognized/);
  });
});

describe("the gzip-pipe example", () => {
  it("transforms and compresses a file, byte for byte", async () => {
    const bytes = createHash("shake128", { outputLength: 3_000_001 }).update("crosslane").digest();
    const dir = folderWith({ in: bytes });
    await example("gzip-pipe", join(dir, "in"), join(dir, "out.gz"));
    const expected = bytes.toString("latin1").replace(/[a-z]/g, (letter) => letter.toUpperCase());
    expect(gunzipSync(readFileSync(join(dir, "out.gz"))).equals(Buffer.from(expected, "latin1"))).to.be.true;
  });

  itOnPosix("writes what gunzip can read, even for an empty or a tiny file", async () => {
    for (const content of ["", "a", "line\n".repeat(500_000)]) {
      const dir = folderWith({ in: content });
      await example("gzip-pipe", join(dir, "in"), join(dir, "out.gz"));
      execFileSync("gunzip", [join(dir, "out.gz")]);
      expect(readFileSync(join(dir, "out"), "utf8") === content.toUpperCase()).to.be.true;
    }
  });

  it("fails when the file cannot be read", async () => {
    const dir = folderWith({});
    const { code, stderr } = await failure(example("gzip-pipe", join(dir, "missing"), join(dir, "out.gz")));
    expect(code).to.equal(1);
    expect(stderr).to.match(/^gzip-pipe: ENOENT/);
  });
});

describe("the http-service example", () => {
  const ENDLESS = `/count?below=${Number.MAX_SAFE_INTEGER}`;
  const RUNAWAY = `/count?below=10&like=${encodeURIComponent("(.?|.?){60}x")}`;
  const deaths = [];
  let folder, listen, service, thread;
  const noteThread = (worker) => (thread = worker);

  /** `.ci/run` checks the types. This only removes them, so that any version of Node can run it. */
  function compiled() {
    const compilerOptions = { target: "ES2022", module: "ES2022", rewriteRelativeImportExtensions: true };
    const files = ["main", "service", "worker"].map((name) => {
      const source = readFileSync(join(ROOT, `examples/http-service/${name}.ts`), "utf8");
      return [`${name}.js`, ts.transpileModule(source, { compilerOptions }).outputText];
    });
    return folderWith({ ...Object.fromEntries(files), "package.json": '{ "type": "module" }' });
  }

  const open = async (path, options?, url = service.url) =>
    (await once(request(url + path, { agent: false, ...options }).end(), "response"))[0];

  async function ask(...args) {
    const response = await open(...args);
    return [response.statusCode, (await text(response)).trim()];
  }

  /** Asks for an endless job, and then for another, which stays in the queue. */
  async function saturate(signal?) {
    const queuedAre = (length) => until(async () => (await ask("/queued"))[1] === String(length));
    // An open stream holds the thread, so that the endless job is seen to enter the queue and to leave it.
    const stream = await open(ENDLESS.replace("count", "list"));
    const running = ask(ENDLESS, { signal });
    running.catch(() => {});
    await queuedAre(1);
    stream.destroy();
    await queuedAre(0);
    const queued = ask("/count?below=100");
    await queuedAre(1);
    return { running, queued };
  }

  before(async () => {
    folder = compiled();
    process.on("worker", noteThread);
    ({ listen } = await import(pathToFileURL(join(folder, "service.js")).href));
    const onDeath = (error) => deaths.push(error.code);
    service = await listen(0, { size: 1, capacity: 1, onDeath, workerOptions: { execArgv: [] } });
  });
  after(() => {
    process.off("worker", noteThread);
    return service.close();
  });

  it("answers and streams, and refuses bad requests", async () => {
    expect(await ask("/count?below=10000")).to.deep.equal([200, "1229"]);
    expect(await ask("/list?below=12")).to.deep.equal([200, "2\n3\n5\n7\n11"]);
    expect(await ask("/list?below=40&like=7$")).to.deep.equal([200, "7\n17\n37"]);
    for (const path of ["/count", "/list?below=1.5"]) expect(await ask(path)).to.include(400);
    for (const path of ["//", "/limit?below=1"]) expect(await ask(path)).to.include(404);
  });

  it("answers 503 when the queue is full, and cancels a job whose client leaves", async () => {
    const client = new AbortController();
    const { running, queued } = await saturate(client.signal);
    expect(await ask("/count?below=10")).to.include(503);
    client.abort();
    expect(await failure(running)).to.include({ name: "AbortError" });
    expect(await queued).to.deep.equal([200, "25"]);
  });

  it("loses only the running job when a worker dies", async () => {
    const { running, queued } = await saturate();
    await thread.terminate();
    expect(await running).to.include(500);
    expect(await queued).to.deep.equal([200, "25"]);
    expect(deaths).to.deep.equal(["ERR_CHANNEL_THREAD_DIED"]);
  });

  it("gets a new limit through to a busy worker, and never lets a stream that failed look complete", async () => {
    const setLimit = (limit) => ask(`/limit?below=${limit}`, { method: "PUT" });
    const { running, queued } = await saturate();
    await setLimit(1000);
    expect(await running).to.deep.equal([500, "The limit is 1000"]);
    expect(await queued).to.deep.equal([200, "25"]);
    await setLimit(Number.MAX_SAFE_INTEGER);
    const listed = failure(text(await open(ENDLESS.replace("count", "list"))));
    await setLimit(1000);
    expect(await listed).to.include({ code: "ECONNRESET" });
    await setLimit(Number.MAX_SAFE_INTEGER);
  });

  it("answers the requests that it has before it shuts down", async () => {
    const client = new AbortController();
    const { running, queued } = await saturate(client.signal);
    const closed = service.close();
    service.close = () => closed;
    expect(await failure(ask("/queued"))).to.include({ code: "ECONNREFUSED" });
    client.abort();
    await failure(running);
    expect(await queued).to.deep.equal([200, "25"]);
    await closed;
    expect(thread.threadId).to.equal(-1);
  });

  it("fails a runaway request, and serves again on a new thread that has the latest limit", async () => {
    const killed = [];
    const options = { size: 1, killAfter: 0, onDeath: (death) => killed.push(death), workerOptions: { execArgv: [] } };
    const { url, close } = await listen(0, options, 100);
    await ask("/limit?below=1000", { method: "PUT" }, url);
    // On a busy machine, a request may time out before it has started.
    while (killed.length === 0) expect(await ask(RUNAWAY, {}, url)).to.include(500);
    expect(killed[0].message).to.include("killAfter");
    await until(async () => (await ask("/count?below=100", {}, url))[1] === "25");
    await until(async () => (await ask("/count?below=1001", {}, url))[1] === "The limit is 1000");
    await close();
  });

  it("answers 90% of what its threads can at two and at ten times that load, and kills none", async () => {
    const [workMs, loadMs] = [100, 1500];
    const most = loadMs / workMs;
    // This handler takes a known time on any machine, and does not stop for a cancellation.
    const stubbed = compiled();
    const stub = `export const count = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ${workMs});`;
    writeFileSync(join(stubbed, "worker.js"), stub);
    const example = await import(pathToFileURL(join(stubbed, "service.js")).href);

    async function overload(factor) {
      const killed = [];
      const options = {
        size: 1,
        killAfter: 0,
        onDeath: (death) => killed.push(death),
        workerOptions: { execArgv: [] },
      };
      const { url, close } = await example.listen(0, options, 1000, 400);
      const askAfter = (ms) => delay(ms).then(() => ask("/count?below=1", {}, url));
      const answers = await Promise.all(range(factor * most).map((n) => askAfter((n * workMs) / factor)));
      await close();
      const statuses = answers.map(([status]) => status);
      expect([new Set(statuses), killed]).to.deep.equal([new Set([200, 503]), []]);
      expect(statuses.filter((status) => status === 200).length).to.be.at.least(0.9 * most);
    }
    await Promise.all([2, 10].map(overload));
  });

  it("never listens if its threads cannot start", async () => {
    const broken = compiled();
    writeFileSync(join(broken, "worker.js"), 'throw new Error("no database");');
    const { code, stdout, stderr } = await failure(runNode([join(broken, "main.js"), "0"]));
    expect([code, stdout]).to.deep.equal([1, ""]);
    expect(stderr).to.include("no database");
  });

  async function startProcess(...args) {
    const child = spawn(process.execPath, ["main.js", "0", ...args], { cwd: folder, timeout: 55_000 });
    const exited = once(child, "exit");
    const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
    return { child, exited, lines, url: (await lines.next()).value.split(" ").at(-1) };
  }

  itOnPosix("stops waiting for a runaway request and a silent client when the limit on draining passes", async () => {
    const { child, exited, lines, url } = await startProcess("100");
    const silent = connect(Number(new URL(url).port), "127.0.0.1").on("error", () => {});
    await new Promise((resolve) => silent.write("GET /queued HTTP/1.1\r\n", resolve));
    // The first prime matches at once, so the response shows that the handler is running.
    const runaway = await open(`/list?below=10&like=${encodeURIComponent("2|(.?|.?){60}x")}`, {}, url);
    child.kill("SIGTERM");
    expect(await failure(text(runaway))).to.include({ code: "ECONNRESET" });
    expect((await lines.next()).value).to.equal("Stopped, with work unfinished");
    expect(await exited).to.deep.equal([1, null]);
    silent.destroy();
  });

  itOnPosix("ends by itself on SIGTERM", async () => {
    const { child, exited, lines, url } = await startProcess();
    const answers = await Promise.all(range(4).map((n) => ask(`/count?below=${10 ** n}`, {}, url)));
    expect(answers.map(([, count]) => count)).to.deep.equal(["0", "4", "25", "168"]);
    child.kill("SIGTERM");
    expect((await lines.next()).value).to.equal("Stopped");
    expect(await exited).to.deep.equal([0, null]);
  });
});
