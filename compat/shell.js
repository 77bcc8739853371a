// Running commands, for the scripts of this folder.
import { execFileSync } from "node:child_process";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("..", import.meta.url));

/** Shows the command's output, and throws if it fails or hangs. */
export const run = (command, args, options) =>
  execFileSync(command, args, { cwd: ROOT, stdio: "inherit", timeout: 1_800_000, ...options });

export const outputOf = (command, args, options) =>
  run(command, args, { stdio: ["ignore", "pipe", "inherit"], encoding: "utf8", ...options });

export function installIn(folder) {
  if (!existsSync(new URL("node_modules", folder))) run("npm", ["ci"], { cwd: folder });
}

/** The first of `names` on the PATH. */
export function findCommand(...names) {
  const folders = process.env.PATH.split(delimiter);
  const path = names.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
  if (!path) throw new Error(`Install ${names.join(" or ")}, and put it on the PATH.`);
  return path;
}

const temporaryFolders = [];

process.on("exit", () => {
  for (const folder of temporaryFolders) rmSync(folder, { recursive: true, force: true, maxRetries: 10 });
});

/** A new folder outside the checkout, which lasts until this process ends. */
export function temporaryFolder() {
  temporaryFolders.push(mkdtempSync(join(tmpdir(), "crosslane-")));
  return temporaryFolders.at(-1);
}
