// Loads the build that this process measures. Its threads and child processes inherit the choice.
import { pathToFileURL } from "node:url";

export const pathInBuild = (file) => `${process.env.CROSSLANE_BUILD}/dist/${file}`;

export const loadCrosslane = () => import(pathToFileURL(pathInBuild("index.js")).href);
export const loadCrosslaneNode = () => import(pathToFileURL(pathInBuild("node.js")).href);
