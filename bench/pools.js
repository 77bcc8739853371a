// Each library's pool of one thread, as a function `call(name, argument, transfer?)`.
import { loadCrosslaneNode } from "./library.js";

const JOBS = new URL("workers/jobs.js", import.meta.url);

/** To let a thread have many calls at once is a peer's fastest setting. */
function peerPool(Pool, inFlight) {
  const pool = new Pool({ filename: JOBS.href, minThreads: 1, maxThreads: 1, concurrentTasksPerWorker: inFlight });
  return (name, argument, transferList) => pool.run(argument, { name, transferList });
}

export const POOLS = {
  /** Its calls have a timeout, as a service's do. The peers' calls have none, since that would slow them. */
  async crosslane() {
    const { pool } = await loadCrosslaneNode();
    const workers = pool(JOBS, { size: 1 });
    return (name, argument, transfer) => workers.call(name, [argument], { timeout: 10_000, transfer });
  },
  piscina: async (inFlight) => peerPool((await import("piscina")).Piscina, inFlight),
  tinypool: async (inFlight) => peerPool((await import("tinypool")).Tinypool, inFlight),
};
