export { toReadable, toWritable } from "./streams/node.js";
export { spawn } from "./threads/spawn.js";
export { supervise } from "./threads/supervise.js";
export type { Thread } from "./threads/thread.js";
