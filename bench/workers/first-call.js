// A new process that imports a library, starts its pool and makes one call. It prints how long that took.
import { POOLS } from "../pools.js";

const start = performance.now();
const call = await POOLS[process.argv[2]](1);
const { sum } = await call("add", { a: 1, b: 2 });
console.log(JSON.stringify({ sum, startUp: performance.now() - start }));
process.exit();
