// The handlers of a small service. Each takes one argument, so that every pool can call it as it is.
import { createHash } from "node:crypto";

export const add = ({ a, b }) => ({ sum: a + b });

export function sign({ user, claims }) {
  const hash = createHash("sha256").update(JSON.stringify(claims));
  return { user, mac: hash.digest("hex") };
}

/** 2,000 rows make about 85 KB. */
export function render({ rows }) {
  const lines = Array.from({ length: rows }, (_, n) => `<tr><td>${n}</td><td>Item number ${n}</td></tr>`);
  return `<table>${lines.join("")}</table>`;
}

export function runAway() {
  for (;;);
}
