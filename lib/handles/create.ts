export { directoryOfToken } from "../kinds/adopt.js";
export { bounded, makePair } from "../kinds/queues.js";
