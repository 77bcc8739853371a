// Eight threads on one channel, for every capacity and every pairing of async and blocking handles.
import { expect } from "chai";
import { CAPACITIES, MODES, channelOf, collect, inMode, onThread, range, until } from "../support/index.js";

function crowd(capacity, sendMode, recvMode) {
  it("loses and doubles nothing among 4 senders and 4 receivers", async () => {
    const channel = channelOf(capacity);
    const [tx, rx] = [inMode(sendMode, channel[0]), inMode(recvMode, channel[1])];
    // With so little room, nearly every message wakes threads, which is slow when they outnumber the cores.
    const each = capacity <= 1 ? 250 : 1000;
    const receivers = range(4).map(() => onThread((rx) => collect(rx), rx.clone()));
    await until(() => rx.waiterCount.receivers === 4);
    const send = async ({ tx, first, each }) => {
      for (let n = first; n < first + each; n++) await tx.send(n % 3 === 0 ? [n] : n);
    };
    const senders = range(4).map((index) => onThread(send, { tx: tx.clone(), first: index * each, each }));
    tx.close();
    rx.close();
    await Promise.all(senders.map((thread) => thread.join()));
    const lists = await Promise.all(receivers.map(async (thread) => (await thread.join()).flat()));
    const ascending = (list) => list.toSorted((a, b) => a - b);
    expect(ascending(lists.flat())).to.deep.equal(range(4 * each));
    for (const list of lists) {
      for (const sender of range(4)) {
        const own = list.filter((n) => Math.floor(n / each) === sender);
        expect(own).to.deep.equal(ascending(own));
      }
    }
  });
}

for (const capacity of CAPACITIES) {
  for (const sendMode of MODES) {
    for (const recvMode of MODES) {
      describe(`capacity ${capacity}, ${sendMode} to ${recvMode}`, () => crowd(capacity, sendMode, recvMode));
    }
  }
}
