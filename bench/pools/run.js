// Compares pools:  node bench/pools/run.js GROUP [PART...] [OPTION...]
// GROUP names a file of rows in this folder. ../compare.js describes the other arguments.
import { compare, positionals } from "../compare.js";

const [group, ...parts] = positionals;
const { ROWS } = await import(`./${group}.js`);
await compare([new URL("measure.js", import.meta.url), group], ROWS, parts);
