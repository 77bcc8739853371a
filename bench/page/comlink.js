import { wrap } from "comlink";

export { expose as offer } from "comlink";

export const open = (worker) => wrap(worker).add;
