// Sets of realistic values, most of them public data. `keyOf` is a cheap summary by which a receiver checks each one.
import { readFileSync } from "node:fs";

const read = (path) => readFileSync(new URL(`node_modules/${path}`, import.meta.url), "utf8");
const vega = (file) => JSON.parse(read(`vega-datasets/data/${file}`));
const times = (length, make) => Array.from({ length }, (_, n) => make(n));

/** As they would come from a parser: with flat strings, and no part shared. */
const parsed = (values) => JSON.parse(JSON.stringify(values));

const movieKey = (movie) => String(movie.Title).length + movie["IMDB Votes"];
const lastOf = (list) => list.length + list[list.length - 1];

function pagesOfMovies() {
  const movies = vega("movies.json");
  return times(6, (page) => movies.slice(page * 500, (page + 1) * 500));
}

function flareTree() {
  const nodes = new Map(vega("flare.json").map((node) => [node.id, node]));
  for (const node of nodes.values()) if (node.parent) (nodes.get(node.parent).children ??= []).push(node);
  return parsed([nodes.get(1)]);
}

const text = (sentence) => ({
  load: () => parsed(times(4, (n) => `${n}`.padEnd(50_000, sentence))),
  keyOf: (value) => value.length + value.charCodeAt(0) + value.charCodeAt(49_999),
});

const bytes = (length) => ({ load: () => times(4, (n) => new Uint8Array(length).fill(n)), keyOf: lastOf });

const GREETINGS = [
  "Здравствуйте, как дела?",
  "你好，今天怎么样？",
  "مرحبا، كيف حالك؟",
  "Γειά σου 👋",
  "こんにちは、元気ですか",
];

const cuts = (whole) => ({
  ...text(),
  load: () => times(4, (n) => whole.slice(-50_000 * (n + 1)).slice(0, 50_000)),
});

export const DATA = {
  flight: { load: () => vega("flights-20k.json"), keyOf: (row) => row.delay + row.distance + row.origin.length },
  movie: { load: () => vega("movies.json"), keyOf: movieKey },
  earthquake: {
    load: () => vega("earthquakes.json").features,
    keyOf: ({ properties, geometry }) => properties.time + geometry.coordinates[0],
  },
  webhook: {
    load: () => JSON.parse(read("@octokit/webhooks-examples/api.github.com/index.json")).flatMap((e) => e.examples),
    keyOf: ({ action, sender, repository }) => (action?.length ?? 0) + (sender?.id ?? 0) + (repository?.id ?? 0),
  },
  movies: { load: pagesOfMovies, keyOf: (rows) => rows.length + movieKey(rows[499]) },
  floats: { load: () => times(16, (n) => times(1000, (i) => Math.sin(n + i + 1) * 100)), keyOf: lastOf },
  topology: { load: () => [vega("us-10m.json")], keyOf: ({ arcs }) => arcs.length + arcs.at(-1)[0][0] },
  latin1: text("Déjà très âgé, il préférait le café. "),
  wide: text(GREETINGS.join(" ")),
  // Slices of a longer text. Those of `sparse` are stored wide, though most have no wide character.
  cut: cuts(GREETINGS.join(" ").repeat(3000)),
  sparse: cuts(`${"It was the best of times, it was the worst of times. ".repeat(4000)}— ${GREETINGS[0]}`),
  bytes4k: bytes(4096),
  bytes64k: bytes(65536),

  // Far more keys than any cache holds.
  dictionary: {
    load: () => parsed(times(4000, (n) => Object.fromEntries([["n", n], ...times(49, (i) => [`u${n}-${i}`, i])]))),
    keyOf: ({ n }) => n,
  },
  optional: {
    load: () =>
      parsed(
        vega("movies.json").map((row) => Object.fromEntries(Object.entries(row).filter(([, value]) => value !== null))),
      ),
    keyOf: (movie) => String(movie.Title).length,
  },
  multilingual: {
    load: () => parsed(times(1000, (id) => ({ id, автор: `用户${id}`, text: GREETINGS[id % 5].repeat(1 + (id % 7)) }))),
    keyOf: ({ id, text }) => id + text.length,
  },
  tree: { load: flareTree, keyOf: ({ children }) => children.at(-1).id },
  integers: { load: () => times(4, (n) => times(10_000, (i) => (n + i * 7919) % 100_000)), keyOf: lastOf },
  strings: {
    load: () => [vega("flights-5k.json").map(({ date }) => date)],
    keyOf: (dates) => dates.length + dates[4999].length,
  },
  map: {
    load: () =>
      pagesOfMovies().map(
        (rows) => new Map(rows.map((row, id) => [id, { id, title: row.Title, at: new Date(row["Release Date"]) }])),
      ),
    keyOf: (map) => map.size + map.get(499).at.getTime(),
  },
  error: { load: () => times(16, (n) => new RangeError(`Row ${n} is out of range`)), keyOf: ({ message }) => message },
};
