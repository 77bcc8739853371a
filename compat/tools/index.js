// The tools of this folder's own package, which is installed on first use.
import { fileURLToPath } from "node:url";
import { installIn } from "../shell.js";

installIn(new URL(".", import.meta.url));

export const load = (name) => import(name);
export const commandOf = (name) => fileURLToPath(new URL(`node_modules/.bin/${name}`, import.meta.url));
