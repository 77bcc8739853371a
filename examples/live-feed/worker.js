import { sleepBlocking } from "crosslane";

/** Stands in for a device that is read in a synchronous loop. */
export default ({ tx, count }) => {
  for (let n = 0; n < count; n++) {
    tx.send({ n, samples: Array.from({ length: 500 }, Math.random) });
    sleepBlocking(1);
  }
};
