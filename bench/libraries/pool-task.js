import { checkJob, doJob, makeJob } from "../payloads.js";

export default doJob;

/** Keeps as many jobs in flight as a channel of 1,024 would. */
export const runJobs = (pool) => (count) => {
  let next = 0;
  const lane = async () => {
    while (next < count) checkJob(await pool.run(makeJob(next++)));
  };
  return Promise.all(Array.from({ length: 1024 }, lane));
};

/** Sending a thread several jobs at once is each pool's fastest setting. */
export const optionsFor = (threads) => ({
  filename: import.meta.url,
  minThreads: threads,
  maxThreads: threads,
  concurrentTasksPerWorker: 64,
});
