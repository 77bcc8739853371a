// Large buffers through a pool. `--mebibytes N` sets the size of the file that the gzip row compresses (500).
import assert from "node:assert/strict";
import { createReadStream, createWriteStream } from "node:fs";
import { mkdtemp, rm, stat, writeFile } from "node:fs/promises";
import { availableParallelism, tmpdir } from "node:os";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { setTimeout as pause } from "node:timers/promises";
import { duration, mebibytes, ratioText } from "../report.js";
import { openCrosslane, openPeer } from "./libraries.js";

const MIB = 2 ** 20;
const FILE_MIB = Number(process.env.MEBIBYTES ?? 500);
const WARM_UP_MS = 2 * Number(process.env.WARM_UP_MS ?? 700);
const TIMED_MS = Number(process.env.TIMED_MS ?? 400);
const BURST = { jobs: 60, bytes: 8e6, restMs: 3000 };

/** Each starts `size` threads, and returns its best way to do each kind of work. */
const LIBRARIES = {
  async crosslane(size) {
    const pool = await openCrosslane({ size }, new URL("bulk-jobs.js", import.meta.url));
    return {
      copied: (bytes) => pool.call("echo", [bytes]),
      transferred: (bytes) => pool.call("echoAndTransfer", [bytes], { transfer: [bytes.buffer] }),
      compressed: (chunks) => pool.map("compressAndTransfer", chunks),
    };
  },

  async piscina(size) {
    const pool = await openPeer("piscina", { size }, new URL("bulk-jobs-piscina.js", import.meta.url));
    const transferTo = (name) => (bytes) => pool.run(bytes, { name, transferList: [bytes.buffer] });
    return {
      copied: (bytes) => pool.run(bytes, { name: "echo" }),
      transferred: transferTo("echoAndTransfer"),
      compressed: (chunks) => chunks.map(transferTo("compressAndTransfer"), { concurrency: 2 * size }),
    };
  },
};

const roundTripRow = (size, way, atMost) => ({
  key: `${way}-${size}M`,
  name: `${size} MiB and back, ${way}`,
  isNew: way === "transferred",
  figures: [
    { field: "ns", label: "Time", format: duration, atMost },
    { field: "cpu", label: "CPU", format: duration },
  ],
  async measure(library) {
    const echo = (await LIBRARIES[library](1))[way];
    let bytes = await echo(new Uint8Array(size * MIB).fill(7));
    async function repeatFor(ms) {
      const [start, before] = [performance.now(), process.cpuUsage()];
      let count = 0;
      for (; performance.now() - start < ms; count++) bytes = await echo(bytes);
      const { user, system } = process.cpuUsage(before);
      return { ns: ((performance.now() - start) * 1e6) / count, cpu: ((user + system) * 1e3) / count };
    }
    await repeatFor(WARM_UP_MS);
    const result = await repeatFor(TIMED_MS);
    assert.equal(bytes[size * MIB - 1], 7);
    return result;
  },
});

/** Garbage collection is never forced, since a service would not force it. */
async function afterBurst(library) {
  const { copied } = await LIBRARIES[library](2);
  const job = async () => assert.equal((await copied(new Uint8Array(BURST.bytes).fill(7))).length, BURST.bytes);
  await Promise.all(Array.from({ length: BURST.jobs }, job));
  await pause(BURST.restMs);
  return { rss: process.memoryUsage.rss(), peak: peakRss() };
}

const peakRss = () => process.resourceUsage().maxRSS * 1024;

/** One MiB of lines like those of a server's log, from a seeded generator. */
function logChunk() {
  let seed = 1;
  const below = (limit) => (seed = (seed * 48_271) % 0x7fff_ffff) % limit;
  const chunk = Buffer.alloc(MIB);
  for (let at = 0; at < MIB;)
    at += chunk.write(`{"level":${below(6)}0,"url":"/users/${below(1e6)}","status":200,"ms":${below(900)}}\n`, at);
  return chunk;
}

/** Compresses a tenth of the file and then all of it, so that the two peaks of memory can be compared. */
async function gzipFile(library) {
  const folder = await mkdtemp(join(tmpdir(), "crosslane-bulk-"));
  try {
    const [from, to] = [join(folder, "in"), join(folder, "out.gz")];
    // Each chunk is compressed by itself, so repeating one makes the work no easier.
    await writeFile(from, Array(FILE_MIB).fill(logChunk()));
    const { compressed } = await LIBRARIES[library](availableParallelism());
    async function compress(chunks) {
      const start = performance.now();
      const input = createReadStream(from, { highWaterMark: MIB, end: chunks * MIB - 1 });
      await pipeline(input, compressed, createWriteStream(to));
      const ns = ((performance.now() - start) * 1e6) / chunks;
      return { ns, peak: peakRss(), bytesEach: (await stat(to)).size / chunks };
    }
    const [tenth, whole] = [await compress(Math.ceil(FILE_MIB / 10)), await compress(FILE_MIB)];
    assert.equal(whole.bytesEach, tenth.bytesEach);
    return { ...whole, growth: whole.peak / tenth.peak };
  } finally {
    await rm(folder, { recursive: true });
  }
}

export const ROWS = [
  ...[1, 16].map((size) => roundTripRow(size, "copied", 1)),
  ...[1, 16].map((size) => roundTripRow(size, "transferred", 2)),
  {
    key: "burst",
    name: `${BURST.jobs} jobs of 8 MB at once`,
    figures: [
      { field: "rss", label: `RSS ${BURST.restMs / 1000} s later`, format: mebibytes, atMost: 1.5 },
      { field: "peak", label: "Peak RSS", format: mebibytes },
    ],
    measure: afterBurst,
  },
  {
    key: "gzip",
    name: "gzip from file to file",
    isNew: true,
    figures: [
      { field: "ns", label: "Time for 1 MiB", format: duration, speedUp: 1 },
      { field: "peak", label: "Peak RSS", format: mebibytes },
      { field: "growth", label: "Peak over that at a tenth", format: ratioText },
    ],
    measure: gzipFile,
  },
].map((row) => ({ ...row, peers: ["piscina"] }));
