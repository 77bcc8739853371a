// Sends values that are past a limit, on a thread whose heap has no room for a copy of one, or for its keys.
import assert from "node:assert";
import { unbounded } from "crosslane";

const TOO_LARGE = { code: "ERR_CHANNEL_LIMIT", message: /larger than 256 MiB/ };

export default () => {
  const [tx, rx] = unbounded().map((handle) => handle.intoBlocking());
  const text = "x".repeat(2 ** 28 + 8);
  const bytes = new Uint8Array(2 ** 28 + 8);
  const full = new Array(19e6).fill(7);
  const named = Object.assign(full, { named: true });
  for (const value of [text, { text }, bytes, [bytes], bytes.buffer, named])
    assert.throws(() => tx.send(value), TOO_LARGE);

  tx.send(Object.assign(new Error("failed"), { text, bytes, named, status: 500 }));
  assert.deepStrictEqual({ ...rx.recv() }, { status: 500 });

  for (const cause of [bytes, named]) {
    const [tx, rx] = unbounded();
    tx.disconnect(cause);
    assert.deepStrictEqual(rx.tryRecv(), { ok: false, reason: "disconnected" });
  }
  return "refused";
};
