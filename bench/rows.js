// The comparisons. `against` gives, for each peer, the ratio of message rates that crosslane aims for, or null.
const PORT = "message-port";
const POLLED = "message-port-polled";

const WINDOWED = "message-port-windowed";
const JSON_TEXT = "message-port-json";

const row = (name, workload, options, against) => ({
  name,
  group: "basics",
  workload,
  capacity: 1024,
  payload: "number",
  mode: "blocking",
  ...options,
  against,
});

/** A peer that runs with other settings than the row's. */
const peerAs = (library, options) => ({ peers: { [library]: options } });
const oneToOne = peerAs(PORT, { workload: "stream" });

/** A stream of one of data.js's sets. The target holds against each way of using a port, and so against the faster. */
const dataRow = (group, name, payload, capacity, target, peers = [WINDOWED, JSON_TEXT]) =>
  row(
    name,
    "stream",
    { group, payload, capacity, mode: "loop", unit: Math.max(capacity / 16, 4) },
    Object.fromEntries(peers.map((peer) => [peer, target])),
  );

export const ROWS = [
  dataRow("data", "a row of flights-20k.json", "flight", 1024, 5),
  dataRow("data", "a row of movies.json", "movie", 1024, 3),
  dataRow("data", "a feature of earthquakes.json", "earthquake", 1024, 3),
  dataRow("data", "a webhook payload", "webhook", 256, 1),
  dataRow("data", "500 rows of movies.json", "movies", 16, 2),
  dataRow("data", "1,000 floats", "floats", 256, 2),
  dataRow("data", "us-10m.json whole", "topology", 4, 1),
  dataRow("data", "50,000 characters, Latin-1", "latin1", 16, 1, [WINDOWED]),
  dataRow("data", "50,000 characters, not Latin-1", "wide", 16, 1, [WINDOWED]),
  dataRow("data", "50,000 characters cut from a non-Latin text", "cut", 16, 1, [WINDOWED]),
  dataRow("data", "50,000 characters cut from a mostly Latin text", "sparse", 16, 1, [WINDOWED]),
  dataRow("data", "4 KiB of bytes", "bytes4k", 256, 1, [WINDOWED]),
  dataRow("data", "64 KiB of bytes", "bytes64k", 16, 1, [WINDOWED]),
  dataRow("kinds", "50 ever-new keys", "dictionary", 256, 1),
  dataRow("kinds", "records with optional fields", "optional", 1024, 1),
  dataRow("kinds", "records of non-Latin text", "multilingual", 1024, 1),
  dataRow("kinds", "a tree of 252 nodes", "tree", 64, 1),
  dataRow("kinds", "10,000 integers", "integers", 16, 1),
  dataRow("kinds", "5,000 short strings", "strings", 16, 1),
  dataRow("kinds", "a Map of 500 records with dates", "map", 16, 1, [WINDOWED]),
  dataRow("kinds", "an Error", "error", 256, 1, [WINDOWED]),
  row("numbers, blocking", "stream", {}, { [PORT]: 30, ringbuf: 4, [POLLED]: null, "bare-ring": null }),
  row("numbers, await recv()", "stream", { mode: "await" }, { [PORT]: 8, multithreading: 30 }),
  row("numbers, for await", "stream", { mode: "loop" }, { [PORT]: 8, multithreading: 30 }),
  row("numbers, sendAll and recvMany", "stream", { mode: "batch" }, { [PORT]: 80 }),
  row("six-field object", "stream", { payload: "object", mode: "await" }, { [PORT]: 4 }),
  row("100-character string", "stream", { payload: "string", mode: "await" }, { [PORT]: 4 }),
  row("round trip, both blocking", "roundTrip", {}, { [PORT]: 30, [POLLED]: null, "bare-ring": null }),
  row("round trip, async main thread", "roundTrip", { mode: "await" }, { [PORT]: 5 }),
  row("small jobs, 2 workers", "jobs", {}, { piscina: 10, tinypool: 10 }),
  row("4 senders, 4 receivers", "crowd", oneToOne, { [PORT]: 5 }),
  row(
    "unbounded numbers",
    "stream",
    { capacity: Infinity, ...peerAs("crosslane", { capacity: 1024 }) },
    { crosslane: 0.67 },
  ),
  row("one core: numbers", "stream", { pinned: true }, { [PORT]: 1 }),
  row("one core: round trip", "roundTrip", { pinned: true }, { [PORT]: 1 }),
  row("local channel", "local", {}, { "async-channel": 1, "ts-chan": 1, "object-stream": 1 }),
  row("mixed program: numbers, blocking", "stream", { mixed: true }, { [PORT]: 30 }),
  row("mixed program: numbers, await recv()", "stream", { mixed: true, mode: "await" }, { [PORT]: 8 }),
  row("mixed program: six-field object", "stream", { mixed: true, payload: "object", mode: "await" }, { [PORT]: 4 }),
  row("rendezvous", "stream", { capacity: 0 }, { [PORT]: null }),
  row("select over 4 channels", "select", oneToOne, { [PORT]: null }),
  row("oneshot request and reply", "roundTrip", { mode: "oneshot" }, { [PORT]: null }),
];

/** What `library` runs when it is the row's peer. */
export const asPeer = (row, library) => ({ ...row, ...row.peers?.[library] });
