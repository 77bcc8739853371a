import { ChannelError, describe } from "./errors.js";
import { servePool } from "./pool/thread.js";
import { type Inputs, moduleState, ownEnvelope } from "./threads/envelope.js";
import { unguardedError } from "./threads/nesting.js";
import { Task, dieOnFailure, exitWhenAsked } from "./threads/task.js";

/**
 * Lets a thread's module run from a bundle that has crosslane inside. Call it at the module's top level. `module`
 * stands in for the module's exports: its `default` and its handlers. The same source also runs unbundled.
 *
 * It returns at once, and the thread's work begins when the module has loaded. On a thread that crosslane did not
 * start, it does nothing.
 *
 * @throws {TypeError} If `module` is not an object.
 * @throws {ChannelError} `ERR_CHANNEL_UNSUPPORTED` if this thread has called it before, or has started its own
 *   module from the top level.
 * @example runThread({ resize, default: setUp });
 */
export function runThread(module: object): void {
  const state = moduleState();
  if (!state) return;
  if (Object(module) !== module)
    throw new TypeError(`runThread takes the module's exports, as in { default: main }, not ${describe(module)}.`);
  if (state.registration) {
    throw new ChannelError(
      "ERR_CHANNEL_UNSUPPORTED",
      "runThread was called twice on one thread. Call it only in the module that the thread was started with.",
    );
  }
  if (state.hasStartedItself) throw unguardedError();
  state.registration = { exports: module, copy: Task, run: (inputs) => run(module, inputs) };
  state.onRegistered?.();
}

function run(exports: object, inputs: Inputs | undefined): Promise<void> {
  const task = new Task(inputs);
  if (!inputs) task.setUpOutputs();
  exitWhenAsked();
  return dieOnFailure(task.run(exports, ownEnvelope().role === "pool" ? servePool : undefined));
}
