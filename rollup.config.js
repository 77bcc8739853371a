// Joins the compiled modules in build/ into the files of dist/. Every thread loads the library anew, and each file
// that it has to load costs it about a millisecond.
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { anyHost } from "./scripts/any-host.js";
import { checked } from "./scripts/checked/plugin.js";
import { compact } from "./scripts/compact.js";
import { shakeable } from "./scripts/shakeable.js";
import { shorten } from "./scripts/shorten.js";
import { stripAssertions } from "./scripts/strip-assertions.js";
import { typeEntries } from "./scripts/type-entries.js";

const ENTRIES = { index: "build/index.js", node: "build/node.js" };

/** Threads start from this file, which the library looks for beside core.js. */
const BOOTSTRAP = "build/bootstrap.js";

const platform = (name) => ({
  name: "platform",
  resolveId: (id) => (id === "#platform" ? resolve(`build/platform/${name}.js`) : null),
});

/** Gives Rollup the compiler's source maps, so that those in dist/ lead to the TypeScript. */
const compiled = {
  name: "compiled",
  load: (id) => ({ code: readFileSync(id, "utf8"), map: readFileSync(`${id}.map`, "utf8") }),
};

/** The package ships lib/, so the maps need no copies of it. That keeps them quick to load. */
const SOURCE_MAPS = { sourcemap: true, sourcemapExcludeSources: true };

/** Replaces `import.meta` in the CommonJS build. Rollup's own replacement would take jsdom for a browser. */
const ownUrl = {
  name: "own-url",
  resolveImportMeta: (property) => (property === "dirname" ? "__dirname" : "undefined"),
};

/** The modules that `entry` imports, directly or not. */
function importsOf(entry, getModuleInfo) {
  const found = new Set(getModuleInfo(resolve(entry))?.importedIds);
  for (const each of found) for (const imported of getModuleInfo(each).importedIds) found.add(imported);
  return found;
}

/**
 * Every thread parses core.js, so it has only what a thread can use without importing the library. What else the entry
 * points share, the calling side of calls, goes in client.js. The rest stays in its entry point's own file.
 */
function manualChunks(id, { getModuleInfo }) {
  const users = [...Object.values(ENTRIES), BOOTSTRAP].filter((entry) => importsOf(entry, getModuleInfo).has(id));
  if (users.length < 2) return undefined;
  const hasBootstrap = getModuleInfo(resolve(BOOTSTRAP)) !== null;
  return hasBootstrap && !users.includes(BOOTSTRAP) ? "client" : "core";
}

const forNode = (input, extension, output, rewrite = stripAssertions) => ({
  input,
  external: /^node:/,
  treeshake: false,
  plugins: [platform("node"), rewrite, compiled],
  output: {
    dir: "dist",
    entryFileNames: `[name].${extension}`,
    chunkFileNames: `[name].${extension}`,
    manualChunks,
    minifyInternalExports: false,
    hoistTransitiveImports: false,
    ...SOURCE_MAPS,
    ...output,
  },
});

const BUILDS = [
  // The tests run on this one. It is outside dist/, and so is not published.
  forNode({ ...ENTRIES, bootstrap: BOOTSTRAP }, "js", { dir: "build/checked", plugins: [compact] }, checked),
  forNode({ ...ENTRIES, bootstrap: BOOTSTRAP }, "js", {
    plugins: [compact, shakeable(({ name }) => name === "bootstrap"), typeEntries(Object.keys(ENTRIES))],
  }),
  // For a `require` that cannot load an ES module, such as Jest's.
  forNode(ENTRIES, "cjs", { format: "cjs", plugins: [compact, ownUrl, anyHost] }),
  {
    input: ENTRIES.index,
    treeshake: false,
    plugins: [platform("browser"), compiled, stripAssertions],
    output: [
      { file: "dist/browser.js", ...SOURCE_MAPS, plugins: [compact, shorten, shakeable()] },
      { file: "dist/browser.cjs", format: "cjs", ...SOURCE_MAPS, plugins: [compact] },
    ],
  },
];

// The build for browsers takes longest. `--environment NO_BROWSER` leaves it out, `ONLY_NODE` the CommonJS one too, and
// `ONLY_CHECKED` all that is published.
const LAST = ["ONLY_CHECKED", "ONLY_NODE", "NO_BROWSER"].findIndex((name) => process.env[name]);

export default LAST < 0 ? BUILDS : BUILDS.slice(0, LAST + 1);
