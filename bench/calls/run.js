// Compares calls with other libraries', each on one worker:  node bench/calls/run.js [PART...] [OPTION...]
// ../compare.js describes the arguments.
import { execSync } from "node:child_process";
import { existsSync } from "node:fs";
import { compare } from "../compare.js";
import { duration } from "../report.js";

const RPC = ["birpc", "comlink", "tinypool", "piscina"];
const time = (target) => ({ field: "ns", label: "Time", format: duration, ...target });

/** The keys are those of the rows in measure.js. */
const ROWS = [
  { key: "one", name: "Call, 1 in flight", peers: RPC, figures: [time({ speedUp: 6, against: "birpc" })] },
  { key: "many", name: "Call, 64 in flight", peers: RPC, figures: [time({ speedUp: 3, against: "birpc" })] },
  {
    key: "callBlocking",
    name: "A pool's blocking call",
    peers: ["synckit"],
    figures: [time({ speedUp: 4 })],
    isNew: true,
  },
  { key: "client", name: "A blocking client's call", peers: ["synckit"], figures: [time({ speedUp: 4 })] },
  {
    key: "http",
    name: "HTTP, 32 connections",
    peers: ["piscina"],
    figures: [time(), { field: "p99", label: "p99", format: duration }],
  },
];

const cwd = new URL(".", import.meta.url);
if (!existsSync(new URL("node_modules", cwd))) execSync("npm ci", { cwd, stdio: ["ignore", 2, 2] });
await compare([new URL("measure.js", cwd)], ROWS);
