// Reads the manual's complete examples.
//
// One starts at a code block whose first line is `// main.js`. Blocks that start with another file's name belong to
// it, and it ends at a `text` block, which is its output.
import assert from "node:assert/strict";

/** Gives each as `{ files, output }`. */
export function examplesIn(markdown) {
  const examples = [];
  let files;
  for (const [, language, code] of markdown.matchAll(/^```(\w+)\n(.*?)^```$/gms)) {
    const name = /^\/\/ ([\w-]+\.js)\n/.exec(code)?.[1];
    if (name === "main.js") {
      assert(!files, "An example has no output");
      files = { "package.json": '{ "type": "module" }' };
    }
    if (name) files[name] = code;
    else if (language === "text" && files) {
      examples.push({ files, output: code });
      files = undefined;
    }
  }
  assert(!files, "An example has no output");
  return examples;
}
