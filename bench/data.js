// The values that the rows send. The records are public data, read from the packages that publish them.
import { readFileSync } from "node:fs";
import { range } from "./tools.js";

const read = (path) => JSON.parse(readFileSync(new URL(`node_modules/${path}`, import.meta.url), "utf8"));
const vega = (name) => read(`vega-datasets/data/${name}.json`);

const chunks = (length) => range(32).map((n) => new Uint8Array(length).fill(n));

/** Each loads a list of values. */
export const DATA = {
  numbers: () => vega("flights-20k").map(({ delay }) => delay / 60),
  points: () => vega("flights-200k"),
  flights: () => vega("flights-20k"),
  movies: () => vega("movies"),
  earthquakes: () => vega("earthquakes").features,
  webhooks: () => read("@octokit/webhooks-examples/api.github.com/index.json").flatMap(({ examples }) => examples),
  maps: () => [vega("us-10m")],
  smallChunks: () => chunks(4096),
  largeChunks: () => chunks(65_536),
};

export const FIELDS = {
  points: { delay: "int32", distance: "int32", time: "float64" },
  flights: { date: "string", delay: "int32", distance: "int32", origin: "string", destination: "string" },
};
