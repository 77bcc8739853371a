// Times a new page's first calls to a Web Worker, one after another. The bundler decides which library "#library" is.
import { open } from "#library";

const CALLS = 1000;

// The browser has only just been launched, and would otherwise compete for the cores with its own start-up work.
await new Promise((resolve) => setTimeout(resolve, 1500));

const began = performance.now();
const add = open(new Worker("./worker.js", { type: "module" }));
await add({ a: 0, b: 0 });
const answered = performance.now();

const times = [];
for (let n = 0; n < CALLS; n++) {
  const before = performance.now();
  const { sum } = await add({ a: n, b: 1 });
  times.push(performance.now() - before);
  if (sum !== n + 1) throw new Error(`Call ${n} gave ${sum}`);
}
const total = performance.now() - answered;
times.sort((a, b) => a - b);
const results = { first: answered - began, total, p50: times[CALLS / 2], p99: times[CALLS * 0.99] };
await fetch("/results", { method: "POST", body: JSON.stringify(results) });
