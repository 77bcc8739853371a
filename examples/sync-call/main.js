// A worker calls an async function of the main thread as if it were synchronous:  node examples/sync-call/main.js
import { bounded } from "crosslane";
import { spawn } from "crosslane/node";

/** Web Crypto has no synchronous form. */
async function digest(algorithm, text) {
  return Buffer.from(await crypto.subtle.digest(algorithm, Buffer.from(text))).toString("hex");
}

const [callsTx, calls] = bounded(1);
const worker = spawn(new URL("worker.js", import.meta.url), { calls: callsTx.intoBlocking() });

for await (const { args, reply } of calls) {
  const outcome = await digest(...args).then(
    (value) => ({ value }),
    ({ message }) => ({ error: new Error(message) }),
  );
  reply.send(outcome);
}
console.log((await worker.join()).join("\n"));
