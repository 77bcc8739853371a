// Runs worker processes against a real nats-server on loopback, and breaks each part in turn:  npm run test:nats-workers
import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, afterEach, test } from "node:test";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { failure, range, until } from "../../spec/support/tools.js";
import { makeMissing, openBroker } from "./broker.js";
import { stretch } from "./tasks.js";

const ROUNDS = 200_000;
/** Loaded into a worker process, it terminates the newest thread on SIGUSR2. */
const THREAD_KILLER = `data:text/javascript,
  let newest;
  process.on("worker", (worker) => (newest = worker)).on("SIGUSR2", () => newest.terminate());`;

const cwd = fileURLToPath(new URL(".", import.meta.url));
const folder = mkdtempSync(join(tmpdir(), "crosslane-nats-"));
const children = [];

/** Gives the process once it has printed `ready`. All that it prints gathers in `output`. */
async function start(command, args, ready, env) {
  const child = Object.assign(spawn(command, args, { cwd, env, timeout: 120_000 }), { output: "" });
  await once(child, "spawn");
  children.push(child);
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (child.output += text));
  await until(() => child.output.includes(ready));
  return child;
}

async function stop(child, signal) {
  if (child.exitCode === null && child.signalCode === null)
    await Promise.all([once(child, "exit"), child.kill(signal)]);
  return child.exitCode;
}

afterEach(() => Promise.all(children.splice(0).map((child) => stop(child, "SIGKILL"))));
after(() => rmSync(folder, { recursive: true }));

const lengthOf = async (stream) => (await stream.info()).state.messages;

/** Writes a module of tasks, and returns the environment that makes a worker use it. */
function tasksOf(name, source) {
  writeFileSync(join(folder, name), source);
  return { TASKS: join(folder, name) };
}

/** Starts a server with empty streams, and returns the tools to use it. */
async function setUp(context) {
  const store = mkdtempSync(join(folder, "store-"));
  const startServer = (port) => start("nats-server", ["-js", "-sd", store, "-a", "127.0.0.1", "-p", port], "is ready");
  const server = await startServer("-1");
  const [, address, port] = /client connections on (127\.0\.0\.1:(\d+))/.exec(server.output);
  const env = { ...process.env, NATS_URL: address };
  const run = (...args) => promisify(execFile)(process.execPath, args, { cwd, env, timeout: 60_000 });
  const startWorker = (more, ready = "Working") =>
    start(process.execPath, ["--import", THREAD_KILLER, "main.js", "1"], ready, { ...env, ...more });

  const { connection, manager, jetstream } = await openBroker(address);
  context.after(() => connection.close());
  const [jobs, outcomes] = await Promise.all(["JOBS", "OUTCOMES"].map((name) => jetstream.streams.get(name)));
  const consumer = await jetstream.consumers.get("JOBS", "workers");
  const queue = (name, ...args) => jetstream.publish("jobs", JSON.stringify({ name, args }));

  /** Waits until no job is left, and returns each outcome's subject and its result or error, in the jobs' order. */
  async function finished() {
    await until(async () => (await lengthOf(jobs)) === 0);
    const records = await Promise.all(range(await lengthOf(outcomes)).map((n) => outcomes.getMessage({ seq: n + 1 })));
    records.sort((a, b) => a.json().job - b.json().job);
    return records.map((record) => `${record.subject}: ${record.json().error ?? record.json().result}`);
  }

  const restartServer = () => startServer(port);
  return { server, restartServer, run, startWorker, manager, jetstream, jobs, outcomes, consumer, queue, finished };
}

test("every job is done, through the death of a thread, of a process and of the server", async (context) => {
  const { server, restartServer, run, startWorker, jetstream, jobs, outcomes, consumer } = await setUp(context);
  const requests = [];
  async function submit(count) {
    for (const n of range(count).map((index) => requests.length + index)) {
      requests.push(JSON.stringify({ name: "stretch", args: [`job ${n}`, ROUNDS] }));
      await jetstream.publish("jobs", requests.at(-1));
    }
  }

  await submit(20);
  const [first, second] = await Promise.all([startWorker(), startWorker()]);
  await until(async () => {
    // Each process has one thread, and so one job, and perhaps an acknowledgement on its way.
    assert((await consumer.info()).num_ack_pending <= 4, "A worker pulled more than it had room for");
    return (await lengthOf(outcomes)) >= 6;
  });

  // A thread may happen to be between two jobs, so this goes on until one was cut short.
  for (let deaths = 1; !first.output.includes("lost its server"); deaths++) {
    await submit(6);
    first.kill("SIGUSR2");
    await until(() => first.output.split("Replacing a thread").length > deaths);
    const done = await lengthOf(outcomes);
    await until(async () => (await lengthOf(outcomes)) >= done + 4);
  }

  await submit(10);
  await stop(first, "SIGKILL");
  await submit(10);
  await stop(server, "SIGTERM");
  const { code, stderr } = await failure(run("main.js", "1"));
  assert.equal(code, 1);
  assert.match(stderr, /^nats-workers: no JetStream at .*\n$/);
  await restartServer();

  // A request that is made while the client reconnects may be lost.
  await until(async () => (await lengthOf(jobs).catch(() => NaN)) === 0, 120_000);
  const records = await Promise.all(range(await lengthOf(outcomes)).map((n) => outcomes.getMessage({ seq: n + 1 })));
  assert.deepEqual(
    new Map(records.map((record) => [record.json().request, [record.subject, record.json().result]])),
    new Map(requests.map((request) => [request, ["done", stretch(...JSON.parse(request).args)]])),
  );

  assert.equal((await run("submit.js", "stretch", '"one"', "1")).stdout, `done: ${stretch("one", 1)}\n`);
  assert.match((await run("submit.js", "stretch", '"one"', "-1")).stdout, /^failed: .*"iterations" is out of range/);
  assert.equal(second.output.match(/out of range/g).length, 5);
  await until(async () => (await lengthOf(jobs)) === 0);
  assert.equal(await stop(second, "SIGTERM"), 0);
});

test("a process that cannot work pulls nothing, and exits with its error", async (context) => {
  const { startWorker, consumer, queue, finished } = await setUp(context);
  const exitOf = (child) => until(() => child.exitCode !== null).then(() => child.exitCode);

  // This one works until it has to replace its thread.
  const later = await startWorker(tasksOf("later.mjs", "export const stretch = () => 0;"));
  const broken = tasksOf("later.mjs", 'throw new Error("no database");');
  later.kill("SIGUSR2");
  await until(async () => later.output.includes("no database") && (await consumer.info()).num_waiting === 0);

  for (const n of range(20)) await queue("stretch", `job ${n}`, 1);
  assert.equal(await exitOf(await startWorker(broken, "no database")), 1);
  assert.equal(await exitOf(later), 1);
  assert.match(later.output, /no thread can be started: Error: no database/);
  assert.equal((await consumer.info()).delivered.consumer_seq, 0);

  await startWorker();
  assert.deepEqual(
    await finished(),
    range(20).map((n) => `done: ${stretch(`job ${n}`, 1)}`),
  );
});

test("every job reaches an outcome, whatever its request, result or error", async (context) => {
  const { startWorker, jetstream, queue, finished } = await setUp(context);
  const source = `
    export const measure = (text) => text.length;
    export const large = () => "x".repeat(2e6);
    export const bigint = () => 1n;
    export const shout = () => { throw new Error('"'.repeat(2e6)); };
    export const throwNull = () => { throw null; };
    export const throwUnprintable = () => { throw { toString: 0, valueOf: 0 }; };`;
  const quotes = '"'.repeat(385_000);
  const cases = [
    [["measure", quotes], /^done: 385000$/],
    [[quotes], /^failed: /],
    [["large"], /^failed: .*max_payload/],
    [["bigint"], /^failed: .*BigInt/],
    [["shout"], /^failed: "{1000}$/],
    [["throwNull"], /^failed: null$/],
    [["throwUnprintable"], /^failed: .*toString/],
  ];
  for (const [request] of cases) await queue(...request);
  await jetstream.publish("jobs", new Uint8Array(1e6));
  await startWorker(tasksOf("odd.mjs", source));
  const outcomes = await finished();
  assert.equal(outcomes.length, cases.length + 1);
  for (const [index, [, expected]] of cases.entries()) assert.match(outcomes[index], expected);
  assert.match(outcomes.at(-1), /^failed: .*JSON/s);
});

test("a job that never ends fails at its time limit, and does not keep the process from stopping", async (context) => {
  const { startWorker, consumer, queue, finished } = await setUp(context);
  const source = `
    export const spin = () => { for (;;); };
    export const hang = () => new Promise(() => {});
    export const quick = () => 1;`;
  const worker = await startWorker({ ...tasksOf("endless.mjs", source), JOB_LIMIT_MS: "700" });
  for (const name of ["hang", "quick", "spin"]) await queue(name);
  await until(async () => (await consumer.info()).delivered.stream_seq === 3);
  assert.equal(await stop(worker, "SIGTERM"), 0);
  const [hang, quick, spin] = await finished();
  for (const outcome of [hang, spin]) assert.match(outcome, /^failed: .*timed out/);
  assert.equal(quick, "done: 1");
});

test("the process goes on, and can be stopped, while a thread is stuck in native code", async (context) => {
  const { startWorker, queue, finished } = await setUp(context);
  const worker = await startWorker({ JOB_LIMIT_MS: "700" });
  await queue("stretch", "for minutes", 2 ** 31 - 1);
  await queue("stretch", "quick", 1);
  const [stuck, quick] = await finished();
  assert.match(stuck, /^failed: .*timed out/);
  assert.equal(quick, `done: ${stretch("quick", 1)}`);
  await stop(worker, "SIGTERM");
  assert.equal(worker.signalCode, "SIGKILL");
});

test("a process that ignores its own SIGKILL, as process 1 does, still stops", async (context) => {
  const { startWorker, queue, finished } = await setUp(context);
  const NODE_OPTIONS = "--import=data:text/javascript,process.kill=()=>true";
  const worker = await startWorker({ JOB_LIMIT_MS: "700", NODE_OPTIONS });
  await queue("stretch", "for minutes", 2 ** 31 - 1);
  await finished();
  await stop(worker, "SIGTERM");
  assert.equal(worker.signalCode, "SIGABRT");
});

test("no job is lost when the stream of jobs is deleted and made again", async (context) => {
  const { startWorker, manager, jobs, consumer, queue, finished } = await setUp(context);
  const gate = join(folder, "gate");
  const source = `
    import { existsSync } from "node:fs";
    export const echo = (text) => text;
    export const wait = (gate) => { while (!existsSync(gate)); return "late"; };`;
  await startWorker(tasksOf("gated.mjs", source));
  await queue("echo", "old");
  await finished();

  // This job is still running when a job of the new stream gets its number.
  await queue("wait", gate);
  await until(async () => (await consumer.info()).num_ack_pending === 1);
  await manager.streams.delete("JOBS");
  await makeMissing(manager);
  for (const n of range(3)) await queue("echo", `new ${n}`);
  writeFileSync(gate, "");
  const expected = ["late", "new 0", "new 1", "new 2", "old"].map((result) => `done: ${result}`);
  assert.deepEqual((await finished()).sort(), expected);

  // A running worker makes the stream again by itself.
  await manager.streams.delete("JOBS");
  await until(() => jobs.info().catch(() => false));
  await queue("echo", "newest");
  assert((await finished()).includes("done: newest"));
});

test("a worker uses the streams and the consumer as an operator has set them", async (context) => {
  const { startWorker, manager, outcomes, consumer, queue, finished } = await setUp(context);
  const DAY_NS = 86_400e9;
  await manager.streams.update("OUTCOMES", { max_age: DAY_NS });
  await manager.consumers.update("JOBS", "workers", { max_ack_pending: 50 });
  await startWorker();
  await queue("stretch", "one", 1);
  assert.deepEqual(await finished(), [`done: ${stretch("one", 1)}`]);
  assert.equal((await outcomes.info()).config.max_age, DAY_NS);
  assert.equal((await consumer.info()).config.max_ack_pending, 50);
});

test("the consumer serves more threads than the server's defaults allow", async (context) => {
  const { consumer, queue } = await setUp(context);
  // Each pull stands for an idle thread, and then for one that has not finished its job.
  const threads = range(1100);
  const pulls = Promise.all(threads.map(() => consumer.next({ expires: 30_000 })));
  await Promise.race([pulls, until(async () => (await consumer.info()).num_waiting === threads.length)]);
  await Promise.all(threads.map(() => queue("stretch")));
  await pulls;
  assert.equal((await consumer.info()).num_ack_pending, threads.length);
});
