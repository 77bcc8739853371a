// Runs the supervisor's policy through seeded histories: node spec/supervision/run.js [count]. The default is a
// million.
// To see each step of one history, run it alone: SEED=n node spec/supervision/run.js 1
import { SEED } from "../support/random.js";
import { runHistory } from "./history.js";

const count = Number(process.argv[2] ?? 1_000_000);
let steps = 0;

function observe({ children }, { type, id = "", how = "" }, action, now) {
  steps++;
  if (count > 1) return;
  const statuses = children.map((child) => `${child.id}:${child.status}`);
  console.log(now, statuses.join(), type, id, how, action);
}

console.log(`SEED=${SEED}`);
for (let seed = SEED; seed < SEED + count; seed++) {
  try {
    runHistory(seed, observe);
  } catch (cause) {
    throw new Error(`The history of SEED=${seed} failed`, { cause });
  }
}
console.log(`${count} histories passed, in ${steps} steps of the policy`);
