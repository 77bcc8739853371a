// The comparisons. `against` gives, for each peer, the ratio of message rates that crosslane aims for, or null.
const PORT = "message-port";
const POLLED = "message-port-polled";

const row = (name, workload, options, against) => ({
  name,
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

export const ROWS = [
  row("numbers, blocking", "stream", {}, { [PORT]: 30, ringbuf: 4, [POLLED]: null, "bare-ring": null }),
  row("numbers, await recv()", "stream", { mode: "await" }, { [PORT]: 8, multithreading: 30 }),
  row("numbers, for await", "stream", { mode: "loop" }, { [PORT]: 8, multithreading: 30 }),
  row("numbers, sendAll and recvMany", "stream", { mode: "batch" }, { [PORT]: 80 }),
  row("six-field object", "stream", { payload: "object", mode: "await" }, { [PORT]: 4 }),
  row("100-character string", "stream", { payload: "string", mode: "await" }, { [PORT]: 4 }),
  row("64 KiB bytes, capacity 16", "stream", { payload: "bytes", mode: "await", capacity: 16 }, { [PORT]: 1 }),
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
