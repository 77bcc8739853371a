// Feeds a pool from a NATS JetStream work queue. Run any number of these, on any machines:
//
//   nats-server -js -a 127.0.0.1 &
//   npm ci --prefix examples/nats-workers
//   node examples/nats-workers/main.js [THREADS]      # NATS_URL names another server
//   node examples/nats-workers/submit.js stretch '"a password"' 100000
//
// TASKS names another module of tasks, and JOB_LIMIT_MS sets how long a job may run.
//
// The pool runs a call at most once, and says when it has failed. The broker makes that into "at least once".
import { availableParallelism } from "node:os";
import { setTimeout as delay } from "node:timers/promises";
import { inspect } from "node:util";
import { pool } from "../../dist/node.js"; // in your own project: "crosslane/node"
import { ACK_WAIT_MS, makeMissing, openBroker } from "./broker.js";

const JOB_LIMIT_MS = Number(process.env.JOB_LIMIT_MS ?? 20_000);
const START_LIMIT_MS = 30_000;
const STOP_LIMIT_MS = JOB_LIMIT_MS + 3000;
const PULL_MS = 1000;
const MOST_ATTEMPTS = 5;
const RETRY_MS = 100;

const size = Number(process.argv[2] ?? availableParallelism());
const threads = new Set();
const workers = pool(process.env.TASKS ?? new URL("tasks.js", import.meta.url), {
  size,
  killAfter: 0,
  onStart: (thread) => threads.add(thread.once("exit", () => threads.delete(thread))),
  onDeath: (death) => console.error(`Replacing a thread: ${death.message}`),
});
await workers.ready({ timeout: START_LIMIT_MS });
const { connection, manager, jetstream } = await openBroker();
const consumer = await jetstream.consumers.get("JOBS", "workers");

/** Requests and errors are cut short, so that the record of a failure always fits in a message. */
const brief = (value) => (typeof value === "string" ? value : inspect(value)).slice(0, 1000);

/** The id lets the broker drop a second outcome of the same job. It has the time, as a new stream counts from 1 again. */
function store(job, subject, fields) {
  const record = JSON.stringify({ job: job.seq, request: brief(job.string()), ...fields });
  return jetstream.publish(subject, record, { msgID: `${job.seq}@${job.info.timestampNanos}` });
}

/** An acknowledgement names its job by number alone, so in a stream that was made again it would remove another job. */
async function acknowledge(job) {
  const stored = await manager.streams.getMessage("JOBS", { seq: job.seq });
  // The two times are rounded differently.
  if (stored && Math.abs(stored.time - job.time) <= 1) job.ack();
}

/** An outcome is stored before its job is acknowledged, so none is lost. A result that cannot be stored is a failure. */
async function handle(job) {
  const { deliveryCount } = job.info;
  const heartbeat = setInterval(() => job.working(), ACK_WAIT_MS / 4);
  try {
    // No attempt came back, so the job may be what brings whole processes down.
    if (deliveryCount > MOST_ATTEMPTS) throw new Error("It was delivered too many times.");
    const { name, args } = job.json();
    await store(job, "done", { result: await workers.call(name, args, { timeout: JOB_LIMIT_MS }) });
  } catch (error) {
    const reason = brief(error?.message ?? error);
    console.error(`Job ${job.seq} failed, on attempt ${deliveryCount}: ${reason}`);
    // A job that ran out of time is not tried again, since each attempt would cost a thread.
    if (deliveryCount < MOST_ATTEMPTS && error?.code !== "ERR_CHANNEL_TIMEOUT")
      return job.nak(RETRY_MS * deliveryCount);
    await store(job, "failed", { error: reason });
  } finally {
    clearInterval(heartbeat);
  }
  await acknowledge(job);
}

let isStopping = false;
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, stop);

function stop() {
  isStopping = true;
  setTimeout(killProcess, STOP_LIMIT_MS).unref();
}

/** Even process.exit() waits for a thread that is in native code, such as pbkdf2Sync. Only a signal does not. */
function killProcess() {
  process.kill(process.pid, "SIGKILL");
  // Process 1, as in a container with no init, ignores its own SIGKILL.
  process.abort();
}

function giveUp(error) {
  if (!isStopping) console.error("Stopping, because no thread can be started:", error);
  process.exitCode = 1;
  stop();
}

/** One for each thread, so a job is pulled only when the pool can run it, and the rest are left to other processes. */
async function pullJobs() {
  let hasFailed = false;
  while (!isStopping) {
    await workers.ready({ timeout: START_LIMIT_MS });
    try {
      if (hasFailed) await makeMissing(manager);
      hasFailed = false;
      const job = await consumer.next({ expires: PULL_MS });
      if (job) await handle(job);
    } catch (error) {
      // A job that was not acknowledged comes again.
      console.error(`Waiting for the broker: ${error.message}`);
      hasFailed = true;
      await delay(PULL_MS);
    }
  }
}

console.log(`Working on ${size} threads`);
await Promise.all(Array.from({ length: size }, () => pullJobs().catch(giveUp)));
await connection.drain().catch(() => connection.close());
await workers.close();
// `close` does not wait for a thread that is in native code. Keep the event loop running, so that `stop`'s timer fires.
for (const thread of threads) thread.ref();
console.log("Stopped");
