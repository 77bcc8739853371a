// Subscribing through a subscriber, and subscribers that come and go.
import { expect } from "chai";
import { broadcast, watch } from "crosslane";
import { closeAll, failure, range } from "../support/index.js";

const VARIANTS = {
  shared: { local: false, convert: (rx) => rx },
  blocking: { local: false, convert: (rx) => rx.intoBlocking() },
  local: { local: true, convert: (rx) => rx },
};

for (const [name, { local, convert }] of Object.entries(VARIANTS)) {
  describe(`subscribe() on a ${name} subscriber`, () => {
    for (const lag of ["wait", "skip"]) {
      it(`starts after the last message that was sent, with lag "${lag}"`, () => {
        const tx = broadcast(4, { local, lag });
        const first = convert(tx.subscribe());
        for (const value of range(6)) tx.trySend(value);
        first.tryRecv();
        const second = first.subscribe();
        expect(second.constructor).to.equal(first.constructor);
        expect([second.length, second.missed, tx.receiverCount]).to.deep.equal([0, 0, 2]);
        tx.trySend("later");
        first.close();
        expect([...second.tryIter()]).to.deep.equal(["later"]);
        closeAll(tx, second);
      });
    }

    it("gets a watch's current value first, even after the sender has gone", () => {
      const tx = watch("old", { local });
      const first = convert(tx.subscribe());
      tx.trySend("new");
      first.tryRecv();
      tx.close();
      const second = first.subscribe();
      expect(second.constructor).to.equal(first.constructor);
      expect([second.current, second.tryRecv().value, second.tryRecv().reason]).to.deep.equal([
        "new",
        "new",
        "disconnected",
      ]);
      closeAll(first, second);
    });

    it("gives an ended subscriber once the sender has gone, and fails on a closed one", async () => {
      const tx = broadcast(4, { local });
      const first = convert(tx.subscribe());
      tx.trySend(1);
      tx.close();
      const second = first.subscribe();
      expect(second.tryRecv().reason).to.equal("disconnected");
      expect(first.tryRecv().value).to.equal(1);
      closeAll(first, second);
      expect((await failure(() => first.subscribe())).code).to.equal("ERR_CHANNEL_HANDLE_CLOSED");
    });
  });
}
