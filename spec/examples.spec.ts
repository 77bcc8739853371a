import { execFileSync, spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { get } from "node:http";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { json } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import { expect } from "chai";
import { serve } from "../examples/http-service/service.js";
import { ROOT, failure, folderWith, range, runNode, until } from "./support/index.js";

const example = (name, ...args) => runNode([`examples/${name}/main.js`, ...args]);

describe("the word-count example", () => {
  const grep = (dir, word) =>
    execFileSync("grep", ["-rFoa", word, dir], { cwd: ROOT }).toString().split("\n").length - 1;

  it("counts as grep does, in lib by default", async () => {
    expect((await example("word-count")).stdout).to.equal(`${grep("lib", "channel")}\n`);
  });

  it("counts in long lines, binary files and last lines, without overlaps", async () => {
    const dir = folderWith({
      long: `${"x".repeat(65_535)}aa${"é".repeat(100_000)}aaa`,
      "deep/er/binary": Buffer.from([0xff, 0, 97, 97, 0xfe, 10, 97, 10, 97]),
      empty: "",
    });
    expect((await example("word-count", dir, "aa")).stdout).to.equal("3\n");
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

  it("fails when the file cannot be read", async () => {
    const dir = folderWith({});
    const { code, stderr } = await failure(example("gzip-pipe", join(dir, "missing"), join(dir, "out.gz")));
    expect(code).to.equal(1);
    expect(stderr).to.match(/^gzip-pipe: ENOENT/);
  });
});

describe("the http-service example", () => {
  const ENDLESS = `/primes?below=${Number.MAX_SAFE_INTEGER}`;
  const deaths = [];
  const onDeath = (error) => deaths.push(error.code);
  let service;

  async function ask(path, signal?, url = service.url) {
    const [response] = await once(get(url + path, { signal, agent: false }), "response");
    return { status: response.statusCode, ...(await json(response)) };
  }

  const reach = (queued, idle) =>
    until(async () => {
      const now = await ask("/status");
      return now.queued === queued && now.idle === idle;
    });

  /** Gives the worker an endless job, and queues another behind it. */
  async function saturate(signal?) {
    await reach(0, 1);
    const running = ask(ENDLESS, signal);
    await reach(0, 0);
    const queued = ask("/primes?below=100");
    await reach(1, 0);
    return { running, queued };
  }

  before(async () => (service = await serve({ port: 0, workers: 1, queue: 1, onDeath })));
  after(() => service.close());

  it("answers each request on its own reply channel, and refuses bad ones", async () => {
    expect(await ask("/primes?below=10000")).to.deep.equal({ status: 200, primes: 1229 });
    for (const path of ["/primes", "/primes?below=1.5"]) expect(await ask(path)).to.include({ status: 400 });
    expect(await ask("//")).to.include({ status: 404 });
  });

  it("answers 503 when the queue is full, and cancels a job whose client leaves", async () => {
    const client = new AbortController();
    const { running, queued } = await saturate(client.signal);
    expect(await ask("/primes?below=10")).to.include({ status: 503 });
    client.abort();
    expect(await failure(running)).to.include({ name: "AbortError" });
    expect(await queued).to.deep.equal({ status: 200, primes: 25 });
  });

  it("loses only the running job when a worker dies", async () => {
    const { running, queued } = await saturate();
    for (const thread of [...service.threads]) thread.terminate();
    expect(await running).to.include({ status: 500 });
    expect(await queued).to.deep.equal({ status: 200, primes: 25 });
    expect(deaths).to.deep.equal(["ERR_CHANNEL_THREAD_DIED"]);
  });

  it("answers the requests that it has before it shuts down", async () => {
    const client = new AbortController();
    const { running, queued } = await saturate(client.signal);
    const closed = service.close();
    service.close = () => closed;
    expect(await failure(ask("/status"))).to.include({ code: "ECONNREFUSED" });
    client.abort();
    await failure(running);
    expect(await queued).to.deep.equal({ status: 200, primes: 25 });
    await closed;
    expect(service.threads).to.be.empty;
  });

  it("ends by itself on SIGTERM", async () => {
    const child = spawn(process.execPath, ["examples/http-service/main.js", "0"], { cwd: ROOT, timeout: 55_000 });
    const exited = once(child, "exit");
    const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
    const url = (await lines.next()).value.split(" ").at(-1);
    const answers = await Promise.all(range(4).map((n) => ask(`/primes?below=${10 ** n}`, undefined, url)));
    expect(answers.map(({ primes }) => primes)).to.deep.equal([0, 4, 25, 168]);
    child.kill("SIGTERM");
    expect((await lines.next()).value).to.equal("Stopped");
    expect(await exited).to.deep.equal([0, null]);
  });
});
