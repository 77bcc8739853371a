// Joins the compiled modules in build/ into the files of dist/. Every thread loads the library anew, and each file
// that it has to load costs it about a millisecond.
import { resolve } from "node:path";
import { compact } from "./scripts/compact.js";
import { shakeable } from "./scripts/shakeable.js";
import { typeEntries } from "./scripts/type-entries.js";

const ENTRIES = { index: "build/index.js", node: "build/node.js" };

/** Threads start from this file, which the library looks for beside core.js. */
const BOOTSTRAP = "build/bootstrap.js";

const platform = (name) => ({
  name: "platform",
  resolveId: (id) => (id === "#platform" ? resolve(`build/platform/${name}.js`) : null),
});

/** Rollup's own stand-in would take jsdom's `document` for a page. */
const ownUrl = {
  name: "own-url",
  resolveImportMeta: () => `require("node:url").pathToFileURL(__filename).href`,
};

/** The modules that `entry` imports, directly or not. */
function importsOf(entry, getModuleInfo) {
  const found = new Set(getModuleInfo(resolve(entry))?.importedIds);
  for (const each of found) for (const imported of getModuleInfo(each).importedIds) found.add(imported);
  return found;
}

/** Whatever two entry points share goes in core.js, so that each entry point loads exactly two files. */
function manualChunks(id, { getModuleInfo }) {
  const [index, node, bootstrap] = [ENTRIES.index, ENTRIES.node, BOOTSTRAP].map((entry) =>
    importsOf(entry, getModuleInfo).has(id),
  );
  return index || (node && bootstrap) ? "core" : undefined;
}

const forNode = (input, extension, output) => ({
  input,
  external: /^node:/,
  treeshake: false,
  plugins: [platform("node")],
  output: {
    dir: "dist",
    entryFileNames: `[name].${extension}`,
    chunkFileNames: `[name].${extension}`,
    manualChunks,
    minifyInternalExports: false,
    hoistTransitiveImports: false,
    ...output,
  },
});

const BUILDS = [
  forNode({ ...ENTRIES, bootstrap: BOOTSTRAP }, "js", {
    plugins: [compact, shakeable(({ name }) => name === "bootstrap"), typeEntries(Object.keys(ENTRIES))],
  }),
  // For a `require` that cannot load an ES module, such as Jest's.
  forNode(ENTRIES, "cjs", { format: "cjs", plugins: [compact, ownUrl] }),
  {
    input: ENTRIES.index,
    treeshake: false,
    plugins: [platform("browser")],
    output: { file: "dist/browser.js", plugins: [compact, shakeable()] },
  },
];

// The tests need only the first, which `--environment ONLY_NODE` asks for.
export default process.env.ONLY_NODE ? BUILDS[0] : BUILDS;
