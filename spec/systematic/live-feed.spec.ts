import { spawn } from "node:child_process";
import { once } from "node:events";
import { get } from "node:http";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import { expect } from "chai";
import { ROOT } from "../support/index.js";

describe("the live-feed example", () => {
  async function start(...args) {
    const child = spawn(process.execPath, ["examples/live-feed/main.js", "0", ...args], { cwd: ROOT, timeout: 55_000 });
    const [line] = await once(createInterface(child.stdout), "line");
    const connect = async () => (await once(get(line.split(" ").at(-1), { agent: false }), "response"))[0];
    return { child, connect };
  }

  /** Yields `{ n }` for a reading, and `{ missed }` for a notice. */
  async function* eventsOf(response) {
    for await (const line of createInterface(response)) {
      const data = line.startsWith("data: ") ? JSON.parse(line.slice(6)) : undefined;
      if (data !== undefined) yield typeof data === "number" ? { missed: data } : { n: data.n };
    }
  }

  it("serves clients that come, lag and leave, and tells a slow one what it missed", async () => {
    const { child, connect } = await start();
    try {
      const [slow, leaving, fast] = [await connect(), await connect(), await connect()];
      leaving.destroy();
      // This is more than the slow client's sockets and its subscriber can hold.
      let bytes = 0;
      for await (const chunk of fast) {
        bytes += chunk.length;
        if (bytes > 12e6) break;
      }
      let next;
      let missed = 0;
      for await (const event of eventsOf(slow)) {
        missed += event.missed ?? 0;
        if (event.missed) continue;
        // A notice may come one reading before its gap.
        const gap = event.n - (next ?? event.n);
        expect(gap).to.be.within(0, missed);
        missed -= gap;
        next = event.n + 1;
        if (gap > 0 && missed === 0) break;
      }
      slow.destroy();
      expect(child.exitCode).to.be.null;
    } finally {
      child.kill();
    }
  });

  it("ends its responses and its process when the worker is done", async () => {
    const { child, connect } = await start("500");
    const exited = once(child, "exit");
    expect((await text(await connect())).trimEnd().split("\n").at(-1)).to.include('{"n":499,');
    expect(await exited).to.deep.equal([0, null]);
  });
});
