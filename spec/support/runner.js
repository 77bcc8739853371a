// Revives a function that elsewhere.js sent as text.
import * as crosslane from "crosslane";
import * as crosslaneNode from "crosslane/node";
import * as elsewhere from "./elsewhere.js";
import * as tools from "./tools.js";

export default async ({ source, data }) => {
  const scope = { ...crosslane, ...crosslaneNode, ...elsewhere, ...tools };
  if (/\bexpect\(/.test(source)) scope.expect = (await import("chai")).expect;
  if (/\b(bytes[A-Z]\w+|threadsOnRecord)\(/.test(source)) Object.assign(scope, await import("./memory.js"));
  // A module, rather than eval, lets the function use import().
  globalThis.testScope = scope;
  const code = `const { ${Object.keys(scope)} } = globalThis.testScope; export default ${source}`;
  const { default: task } = await import(`data:text/javascript,${encodeURIComponent(code)}`);
  return task(data);
};
