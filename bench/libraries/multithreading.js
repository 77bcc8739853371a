// Its channels travel only to its own threads, so it sets the stream up itself.
import { channel, move, spawn } from "multithreading";
import { checker } from "../payloads.js";

export function stream({ capacity }) {
  const [tx, rx] = channel(capacity);
  const check = checker("number");
  return async (count) => {
    const task = spawn(move(tx.clone(), count), (tx, count) => {
      for (let n = 0; n < count; n++) tx.blockingSend(n);
    });
    for (let n = 0; n < count; n++) check((await rx.recv()).value, n);
    await task.join();
  };
}
