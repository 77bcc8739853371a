// Checks of frames, worklets and the ways in which only a Web Worker can end.
import { adopt, bounded } from "crosslane";
import { isReapedOnlyOnceStopped, pause } from "../../portable/checks.js";
import { collect, failure, same } from "../../portable/harness.js";
import { start, startWorker, tokensOf } from "./start.js";

/** Several times as long as a thread waits between two scans of the locks. */
const SEVERAL_SCANS_MS = 500;

/** What this page does inside a frame: it adopts a sender and greets by it, or starts a worker. */
export function actAsFrame() {
  onmessage = ({ data }) => (data.task ? startWorker(data) : (globalThis.kept = adopt(data)).send("from the frame"));
  parent.postMessage("ready");
}

async function openFrame(message, properties) {
  const frame = Object.assign(document.createElement("iframe"), properties, { src: "index.html" });
  await new Promise((resolve) => {
    onmessage = resolve;
    document.documentElement.append(frame);
  });
  frame.contentWindow.postMessage(message);
  return frame;
}

export const contextChecks = {
  async "a frame with another lock manager leaves a live worker alone"() {
    const [[tx, theirRx], [theirTx, rx], [frameTx, frameRx]] = [bounded(1), bounded(1), bounded(1)];
    const frame = await openFrame(frameTx.transfer(), { credentialless: true });
    same(await frameRx.recv(), "from the frame");
    start("echoAmidGarbage", { rx: theirRx.intoBlocking(), tx: theirTx.intoBlocking() });
    for (const word of ["before", "after"]) {
      await tx.send(word);
      same(await rx.recv(), word);
      await pause(SEVERAL_SCANS_MS);
    }
    tx.close();
    frame.remove();
  },

  async "a frame that is removed cuts its receiver off"() {
    const [tx, rx] = bounded(1);
    const frame = await openFrame(tx.transfer());
    same(await rx.recv(), "from the frame");
    frame.remove();
    same((await failure(() => rx.recv())).cause.code, "ERR_CHANNEL_THREAD_DIED");
  },

  "the worker of a removed frame is reaped only once it has stopped": () =>
    isReapedOnlyOnceStopped(async (handles, data) => {
      const frame = await openFrame({ task: "keepCounting", tokens: tokensOf(handles), data });
      return () => frame.remove();
    }),

  "a worker that has closed itself is reaped only once it has stopped": () =>
    isReapedOnlyOnceStopped((handles, counter) => {
      start("closeAndKeepCounting", handles, counter);
      return () => {};
    }),

  "a worker that has a stand-in for document is reaped once it is terminated": () =>
    isReapedOnlyOnceStopped((handles, counter) => {
      const worker = start("keepCountingWithDocument", handles, counter);
      return () => worker.terminate();
    }),

  async "an audio worklet imports the library, and sends a number"() {
    const context = new OfflineAudioContext(1, 128, 44_100);
    await context.audioWorklet.addModule("/worklet.js");
    const [tx, rx] = bounded(1);
    const node = new AudioWorkletNode(context, "sender");
    node.port.postMessage(tx.transfer());
    same([await collect(rx), node.context === context], [[440], true]);
  },
};
