// The tools of this folder's own package, which is installed on first use.
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { installIn } from "../shell.js";

installIn(new URL(".", import.meta.url));

export const TOOLS = fileURLToPath(new URL("node_modules", import.meta.url));

export const load = (name) => import(name);
export const commandOf = (name) => join(TOOLS, ".bin", name);

/** TypeScript 5 and 7 both have a command named tsc, so each is run by its path. */
export const compilerIn = (name) => join(TOOLS, name, "bin/tsc");
