// Each library is imported only when its pool is opened, so that a row can include the import in its time.

/** The build to measure: this checkout's, unless `--baseline` names another. */
const BUILD = new URL(process.env.CROSSLANE_BUILD ?? "../../dist/index.js", import.meta.url);
const JOBS = new URL("jobs.js", import.meta.url);

export const openCrosslane = async (options, module = JOBS) =>
  (await import(new URL("node.js", BUILD).href)).pool(module, options);

export async function openPeer(library, { size, ...options }, module = JOBS) {
  const { Piscina, Tinypool } = await import(library);
  return new (Piscina ?? Tinypool)({ filename: module.href, minThreads: size, maxThreads: size, ...options });
}

/** Starts a pool of `size` threads, and returns `call(name, argument)`. */
export async function openPool(library, size = 1, module = JOBS) {
  if (library === "crosslane") {
    const pool = await openCrosslane({ size }, module);
    return (name, argument) => pool.call(name, [argument]);
  }
  const pool = await openPeer(library, { size }, module);
  return (name, argument) => pool.run(argument, { name });
}
