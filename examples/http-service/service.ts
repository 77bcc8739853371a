import { once } from "node:events";
import { type IncomingMessage, type ServerResponse, createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { extname } from "node:path";
import { TimeoutError, watch } from "crosslane";
import { type PoolOptions, pool } from "crosslane/node";

const ACTIONS = ["GET /count", "GET /list", "PUT /limit"];

/** A request that timed out before it started was refused for overload, and is safe to retry. */
const statusOf = (error: Error) => (error instanceof TimeoutError && error.message.includes("never run") ? 503 : 500);

/**
 * `runTimeout` limits the work on each request, and a thread that goes on for `killAfter` ms more is replaced.
 * `startTimeout` limits the wait for a thread. With one limit for both, an overloaded service would start each request
 * just before it expires, and finish none.
 */
export async function listen(
  port: number,
  options: Omit<PoolOptions, "data">,
  runTimeout = 30_000,
  startTimeout = 10_000,
) {
  const settings = watch({ limit: Infinity });
  const subscriber = settings.subscribe(); // It stays open, so a thread that starts later can get a clone.
  const module = new URL(`worker${extname(import.meta.url)}`, import.meta.url);
  const primes = pool<typeof import("./worker.ts")>(module, { ...options, data: () => subscriber.clone() });
  await primes.ready();

  async function route({ method, url = "" }: IncomingMessage, response: ServerResponse, signal: AbortSignal) {
    const reply = (status: number, text: string | number) => void response.writeHead(status).end(`${text}\n`);
    const [path, query] = url.split("?");
    const params = new URLSearchParams(query);
    const [below, like] = [Number(params.get("below") ?? NaN), params.get("like") ?? ""];
    const action = `${method} ${path}`;
    if (action === "GET /queued") return reply(200, primes.length);
    if (!ACTIONS.includes(action)) return reply(404, `Try ${ACTIONS.join(", ")}`);
    if (!Number.isSafeInteger(below)) return reply(400, "below must be a whole number");
    if (path === "/limit") return settings.send({ limit: below }).then(() => reply(200, below));
    if (primes.isFull) return reply(503, "The queue is full");
    const limits = { signal, startTimeout, runTimeout };
    if (path === "/count") return reply(200, await primes.call("count", [below, like], limits));
    for await (const prime of primes.stream("list", [below, like], limits)) {
      if (!response.write(`${prime}\n`)) await once(response, "drain", { signal });
    }
    response.end();
  }

  const server = createServer((request, response) => {
    const client = new AbortController();
    response.on("close", () => client.abort()).on("finish", () => server.listening || request.socket.end());
    route(request, response, client.signal).catch((error: Error) =>
      response.headersSent ? response.destroy() : response.writeHead(statusOf(error)).end(`${error.message}\n`),
    );
  });
  await once(server.listen(port, "127.0.0.1"), "listening");

  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    /** Answers the requests that it has, and ends the threads. After `drainMs` it drops what is left, and rejects. */
    async close(drainMs = 10_000) {
      const signal = AbortSignal.timeout(drainMs);
      await once(server.close(), "close", { signal }).catch(() => server.closeAllConnections());
      await primes.close({ signal });
    },
  };
}
