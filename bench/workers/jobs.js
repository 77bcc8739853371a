// The handlers that every library's pool serves.
import { createHash } from "node:crypto";

export const add = ({ a, b }) => ({ sum: a + b });

export function sign({ user, claims }) {
  return { user, digest: createHash("sha256").update(JSON.stringify(claims)).digest("hex") };
}

export function render({ rows }) {
  const lines = Array.from({ length: rows }, (_, n) => `<tr><td>${n}</td><td>Item number ${n}</td></tr>`);
  return `<table>${lines.join("")}</table>`;
}

export function stamp({ bytes, mark }) {
  bytes[0] = mark;
  return bytes;
}

export function stampAndTransfer(request) {
  this.transfer(request.bytes.buffer);
  return stamp(request);
}

let piscina;

/** piscina is imported here, so that the other pools' threads do not pay for it. */
export async function stampAndMove(request) {
  piscina ??= await import("piscina");
  return piscina.move(stamp(request));
}

const neverNotified = new Int32Array(new SharedArrayBuffer(4));

/** Holds its thread but no core, so what a pool can serve does not depend on the machine. */
export function occupy({ ms }) {
  Atomics.wait(neverNotified, 0, 0, ms);
}
