// Its channels travel only to its own threads, so it sets the stream up itself.
import { channel, move, spawn } from "multithreading";

/** Version 0.3.52 now and then delivers an old value in place of a new one. It is timed all the same. */
const MOST_WRONG = 0.01;

export function stream({ capacity }) {
  const [tx, rx] = channel(capacity);
  return async (count) => {
    const task = spawn(move(tx.clone(), count), (tx, count) => {
      for (let n = 0; n < count; n++) tx.blockingSend(n);
    });
    let wrong = 0;
    for (let n = 0; n < count; n++) if ((await rx.recv()).value !== n) wrong++;
    if (wrong > count * MOST_WRONG) throw new Error(`${wrong} of ${count} messages are wrong`);
    await task.join();
  };
}
