// Joins the compiled modules into a few files. Every thread loads the library anew, which takes four times as long
// from a file for each module.
export default {
  input: {
    index: "build/index.js",
    node: "build/node.js",
    // `spawn` looks for it beside node.js.
    bootstrap: "build/threads/bootstrap.js",
    "platform/node": "build/platform/node.js",
    "platform/browser": "build/platform/browser.js",
  },
  external: ["#platform", /^node:/],
  treeshake: false,
  output: {
    dir: "dist",
    chunkFileNames: "[name].js",
    manualChunks: { core: ["build/handles/create.js", "build/sync/oneshot.js", "build/threads/substitute.js"] },
    minifyInternalExports: false,
    hoistTransitiveImports: false,
  },
};
