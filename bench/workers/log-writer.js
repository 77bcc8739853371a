import { appendFileSync, openSync } from "node:fs";

/** Writes when it has 1,000 lines, or 100 ms after the first line of a batch. */
export default async (lines, { file }) => {
  const fd = openSync(file, "a");
  for await (const batch of lines.batches(1000, { linger: 100 })) appendFileSync(fd, batch.join(""));
};
