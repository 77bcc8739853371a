// Stops a run that asked for the checked build and did not get it, which would otherwise pass without its checks.
import { isMainThread } from "node:worker_threads";

const isAskedFor = isMainThread && process.execArgv.some((flag) => flag.endsWith("scripts/checked/env"));

if (isAskedFor && !import.meta.resolve("crosslane").endsWith("/build/checked/index.js")) {
  throw new Error(
    "The checked build was not selected. If NODE_OPTIONS is set, unset it or add --conditions=crosslane-checked to it. " +
      "If npm pack was interrupted, run: npm run postpack",
  );
}
