// The same handlers, for piscina.
import { move } from "piscina";
import { compress } from "./bulk-jobs.js";

export { echo } from "./bulk-jobs.js";
export const echoAndTransfer = (bytes) => move(bytes);
export const compressAndTransfer = (bytes) => move(compress(bytes));
