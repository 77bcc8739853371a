export { toReadable, toWritable } from "./streams/node.js";
export type { ToReadableOptions, ToWritableOptions } from "./streams/node.js";
export { spawn } from "./threads/spawn.js";
export type { SpawnOptions, ThreadModule } from "./threads/spawn.js";
export { supervise } from "./threads/supervise.js";
export type { Thread } from "./threads/thread.js";
export { pool } from "./pool/pool.js";
export type { Pool } from "./pool/pool.js";
export type { PoolData, PoolOptions } from "./pool/options.js";
