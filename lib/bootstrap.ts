/**
 * The entry point of every thread that the library starts, unless it was bundled. It adopts the handles before it loads
 * the program's module. A failure to load then disconnects their channels, which the parent sees even while it is
 * blocked.
 */
import { platform } from "#platform";
import { servePool } from "./pool/thread.js";
import { type ModuleState, STATE_KEY, ownEnvelope } from "./threads/envelope.js";
import { loadModule } from "./threads/load.js";
import { Task, dieOnFailure, exitWhenAsked } from "./threads/task.js";

async function run(task: Task): Promise<void> {
  const envelope = ownEnvelope();
  const state: ModuleState = { isLoading: true };
  Reflect.set(envelope, Symbol.for(STATE_KEY), state);
  const { exports } = await loadModule(envelope.module);
  const { registration } = state;
  if (
    registration &&
    "default" in exports &&
    !("default" in registration.exports) &&
    typeof exports.default === "function"
  )
    platform.warn(
      "crosslane: a module's default export is ignored, because it is not listed in runThread({ default }).",
    );
  // A handle works only with the copy of the library that adopted it, and a bundled module has a copy of its own.
  if (registration && registration.copy !== Task) return registration.run(task.transfer());
  return task.run(registration?.exports ?? exports, envelope.role === "pool" ? servePool : undefined);
}

const task = new Task();
task.setUpOutputs();
exitWhenAsked();
await dieOnFailure(run(task));
