// A Rollup plugin that emits the entry for a `require` whose conditions do not say where the code will run.
//
// A bundler for browsers and Jest with jsdom ask with the same conditions, but only Jest has Node's modules.
export const anyHost = {
  name: "any-host",
  generateBundle() {
    const source =
      'module.exports = globalThis.process?.getBuiltinModule ? require("./index.cjs") : require("./browser.cjs");\n';
    this.emitFile({ type: "asset", fileName: "any-host.cjs", source });
  },
};
