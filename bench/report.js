export const LABELS = {
  "message-port": "MessagePort",
  "message-port-polled": "MessagePort, polled",
  "message-port-windowed": "MessagePort",
  "message-port-json": "MessagePort, JSON",
  ringbuf: "ringbuf.js",
  "bare-ring": "bare ring",
  "object-stream": "object stream",
};

export function median(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

const rounded = (number) => Number(number.toPrecision(number < 1 ? 2 : 3));

export const duration = (ns) =>
  ns < 1e3 ? `${rounded(ns)} ns` : ns < 1e6 ? `${rounded(ns / 1e3)} µs` : `${rounded(ns / 1e6)} ms`;

export const mebibytes = (bytes) => `${rounded(bytes / 2 ** 20)} MiB`;

export const ratioText = (ratio) => `${ratio < 10 ? Number(ratio.toPrecision(2)) : Math.round(ratio)}x`;

/** As Markdown. */
export function printTable(head, rows) {
  const widths = head.map((title, column) => Math.max(title.length, ...rows.map((row) => row[column].length)));
  for (const cells of [head, widths.map((width) => "-".repeat(width)), ...rows]) {
    console.log(`| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(" | ")} |`);
  }
  console.log();
}
