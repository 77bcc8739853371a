// Each request becomes a job with a reply channel of its own. That channel's two ways of disconnecting tell the
// worker that the client has left, and the server that the worker has died.
import { once } from "node:events";
import { createServer } from "node:http";
import { bounded, oneshot } from "crosslane";
import { spawn } from "crosslane/node";

export async function serve({ port, workers, queue, onDeath }) {
  // This thread keeps a receiver, so queued jobs outlast the death of every worker.
  const [jobs, jobsRx] = bounded(queue);
  const threads = new Set();

  async function keepWorker() {
    const thread = spawn(new URL("worker.js", import.meta.url), { jobs: jobsRx.clone().intoBlocking() });
    threads.add(thread);
    try {
      await thread.join().finally(() => threads.delete(thread));
    } catch (error) {
      onDeath(error);
      await keepWorker();
    }
  }

  async function primes(below, signal) {
    if (!Number.isSafeInteger(below)) return [400, { error: "below must be a whole number" }];
    const [reply, answer] = oneshot();
    try {
      if (!jobs.trySend({ below, reply }).ok) return [503, { error: "The queue is full" }];
      return [200, { primes: await answer.recv({ signal }) }];
    } catch (error) {
      return [500, { error: error.message }];
    } finally {
      // `reply` is still here only if the job was refused. Closing a handle that has moved does nothing.
      reply.close();
      answer.close();
    }
  }

  function route(target, signal) {
    const [path, query] = target.split("?");
    if (path === "/primes") return primes(Number(new URLSearchParams(query).get("below") ?? NaN), signal);
    if (path === "/status") return [200, { queued: jobs.length, idle: jobs.waiterCount.receivers }];
    return [404, { error: "Try /primes?below=1000 or /status" }];
  }

  const server = createServer(async (request, response) => {
    const client = new AbortController();
    response.on("close", () => client.abort());
    const [status, body] = await route(request.url, client.signal);
    if (!server.listening) response.setHeader("Connection", "close");
    response.writeHead(status, { "Content-Type": "application/json" }).end(`${JSON.stringify(body)}\n`);
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  const pool = Promise.all(Array.from({ length: workers }, keepWorker));

  return {
    url: `http://127.0.0.1:${server.address().port}`,
    threads,
    /** Answers the requests that it has, and then ends the workers' loops by closing the last sender. */
    async close() {
      await once(server.close(), "close");
      jobs.close();
      await pool;
      jobsRx.close();
    },
  };
}
