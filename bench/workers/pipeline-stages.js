// The work that both versions of the pipeline do.
import { createReadStream } from "node:fs";

/** How many chunks or arrays may be queued between two stages. */
export const DEPTH = 8;

/** Yields texts of whole lines. */
export async function* readChunks(file, passes) {
  let rest = "";
  for (let pass = 0; pass < passes; pass++) {
    for await (const chunk of createReadStream(file, "utf8")) {
      const text = rest + chunk;
      const end = text.lastIndexOf("\n");
      rest = text.slice(end + 1);
      yield text.slice(0, end);
    }
  }
}

export const parse = (text) => text.split("\n").map((line) => JSON.parse(line));

export const valueOf = ({ delay, distance, time }) => delay + distance + Math.round(time);

export function finish(sum) {
  console.log(JSON.stringify({ sum, memory: process.resourceUsage().maxRSS * 1024 }));
  process.exit();
}
