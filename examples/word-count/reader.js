// Turns paths into lines. A message holds as many whole lines as one read gave, as bytes, so any file will do.
import { closeSync, openSync, readSync } from "node:fs";

const chunk = Buffer.alloc(64 * 1024);

export default ({ paths, lines, errors }) => {
  for (const path of paths) {
    try {
      lines.sendAll(linesOf(path));
    } catch (error) {
      if (!error.syscall) throw error;
      errors.send(error);
    }
  }
};

function* linesOf(path) {
  const file = openSync(path);
  try {
    const unfinished = [];
    for (let size; (size = readSync(file, chunk)) > 0;) {
      const end = chunk.lastIndexOf("\n", size - 1) + 1;
      if (end > 0) yield Buffer.concat([...unfinished.splice(0), chunk.subarray(0, end)]);
      if (end < size) unfinished.push(Buffer.from(chunk.subarray(end, size)));
    }
    if (unfinished.length > 0) yield Buffer.concat(unfinished);
  } finally {
    closeSync(file);
  }
}
