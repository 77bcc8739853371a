/**
 * Node's own modules, each fetched when it is first needed. Every thread imports the library anew, and an `import`
 * of a built-in module loads it at once, with all that it would otherwise load lazily. The function is captured
 * here, so that the program may replace `process.getBuiltinModule` afterwards.
 */
export const builtin: NodeJS.Process["getBuiltinModule"] = process.getBuiltinModule.bind(process);

/** Bun and Deno have Node's modules, but their threads end differently. */
export const runtime: "node" | "bun" | "deno" = process.versions.deno ? "deno" : process.versions.bun ? "bun" : "node";
