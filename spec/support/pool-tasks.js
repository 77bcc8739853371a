// The worker module of the pools in handles/in-other-pools.spec.ts.
import { adopt } from "crosslane";

export function square({ numbers, squares }) {
  const [rx, tx] = [adopt(numbers), adopt(squares)];
  for (const n of rx) tx.send(n * n);
  rx.close();
  tx.close();
}

// Tinypool never settles a task whose worker calls process.exit, so this one dies of an uncaught error.
export function sendAndCrash(token) {
  adopt(token).send("last words");
  return new Promise(() =>
    setImmediate(() => {
      throw new Error("boom");
    }),
  );
}

export function sendForEver(token) {
  for (const tx = adopt(token); ;) tx.send("more");
}
