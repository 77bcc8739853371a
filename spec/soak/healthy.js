// Calls of every kind under a growing load, with no fault injected. So nothing may fail, and no thread may die.
//
//   node spec/soak/healthy.js [--processes N] [part of a way's name]
//
// Each way of calling gets N new processes, because shared memory grows, and threads start, only while one is young.
import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { runNode } from "../support/elsewhere.js";
import { SEED } from "../support/random.js";
import { WAYS } from "./healthy-ways.js";

const PROCESS_LIMIT_MS = 120_000;

const { values, positionals } = parseArgs({
  options: { processes: { type: "string", default: "20" }, child: { type: "boolean" } },
  allowPositionals: true,
});

async function runProcesses(ways, count) {
  assert(ways.length > 0, "No way of calling has that name");
  let calls = 0;
  for (let round = 0; round < count; round++) {
    for (const way of ways) {
      const seed = SEED + round;
      const options = { env: { ...process.env, SEED: seed }, timeout: PROCESS_LIMIT_MS };
      const { stdout, stderr } = await runNode([fileURLToPath(import.meta.url), "--child", way], options).catch(
        (error) => assert.fail(`"${way}" fails with SEED=${seed} (${error.signal ?? error.code}):\n${error.stderr}`),
      );
      assert.equal(stderr, "");
      calls += Number(stdout);
    }
  }
  console.log(`${calls} calls answered in ${count * ways.length} processes (SEED=${SEED})`);
}

if (values.child) {
  console.log(String(await WAYS[positionals[0]]()));
} else {
  const ways = Object.keys(WAYS).filter((way) => way.includes(positionals[0] ?? ""));
  await runProcesses(ways, Number(values.processes));
}
