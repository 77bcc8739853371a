// An HTTP service that finds primes on a pool:  node examples/http-service/main.ts [PORT] [DRAIN_MS]
// Before Node 22.18, compile it:  npx tsc -p examples/http-service && node build/http-service/main.js
//
//   curl "http://127.0.0.1:8080/count?below=1000000"
//   curl "http://127.0.0.1:8080/list?below=1000&like=7$"
//   curl -X PUT "http://127.0.0.1:8080/limit?below=5000"
import { once } from "node:events";
import { listen } from "./service.ts";

const [port = 8080, drainMs] = process.argv.slice(2).map(Number);
const runTimeout = 30_000;
const startTimeout = 2000;
const service = await listen(port, { capacity: 16, killAfter: 500 }, runTimeout, startTimeout);
const stop = Promise.race([once(process, "SIGINT"), once(process, "SIGTERM")]);
console.log(`Listening on ${service.url}`);
await stop;
await service.close(drainMs).catch(() => (process.exitCode = 1));
console.log(process.exitCode ? "Stopped, with work unfinished" : "Stopped");
