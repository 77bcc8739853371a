// Loads crosslane and a program into a new vm context, as Jest and Vitest's vm pools do.
import { readFileSync } from "node:fs";
import { SourceTextModule, SyntheticModule, createContext } from "node:vm";

const PROGRAM = `
  import { bounded } from "crosslane";
  import { spawn } from "crosslane/node";

  const [tx, rx] = bounded(1);
  const [backTx, back] = bounded(1);
  const timeout = await rx.recvTimeout(1).catch((error) => error.name);
  const echo = new URL("data:text/javascript,export default async ({ rx, tx }) => tx.send(await rx.recv())");
  const thread = spawn(echo, { rx, tx: backTx }, { execArgv: [] });
  await tx.send(new Map([["bytes", Uint8Array.of(1, 2)]]));
  const map = await back.recv();
  await thread.join();
  const entries = Array.from(map, ([key, bytes]) => [key, [...bytes]]);
  console.log(JSON.stringify({ isOwnMap: map instanceof Map, entries, timeout }));
`;

const context = createContext({ console, process, URL, setTimeout, clearTimeout, queueMicrotask, AbortController });
const modules = new Map();

const compile = (source, url) =>
  new SourceTextModule(source, { context, identifier: url, initializeImportMeta: (meta) => (meta.url = url) });

async function load(url) {
  if (!url.startsWith("node:")) return compile(readFileSync(new URL(url), "utf8"), url);
  const builtin = await import(url);
  const names = Object.keys(builtin);
  const module = new SyntheticModule(names, () => names.forEach((name) => module.setExport(name, builtin[name])), {
    context,
  });
  return module;
}

function link(specifier, { identifier }) {
  const url = specifier.startsWith(".") ? new URL(specifier, identifier).href : import.meta.resolve(specifier);
  if (!modules.has(url)) modules.set(url, load(url));
  return modules.get(url);
}

const program = compile(PROGRAM, import.meta.url);
await program.link(link);
await program.evaluate();
