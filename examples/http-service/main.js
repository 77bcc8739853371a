// An HTTP service that counts primes on blocking workers:  node examples/http-service/main.js [PORT]
//
//   curl http://127.0.0.1:8080/primes?below=1000000
//   curl http://127.0.0.1:8080/status
import { availableParallelism } from "node:os";
import { serve } from "./service.js";

const service = await serve({
  port: Number(process.argv[2] ?? 8080),
  workers: availableParallelism(),
  queue: 16,
  onDeath: (error) => console.error("Replacing a worker:", error),
});
await new Promise((resolve) => {
  process.once("SIGINT", resolve).once("SIGTERM", resolve);
  console.log(`Listening on ${service.url}`);
});
await service.close();
console.log("Stopped");
