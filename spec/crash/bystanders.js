// The other way round: a thread that lives is paused at each of its steps, while another dies and is cleaned up after.
//
// Each scenario gives the handles of the two, what the victim has begun, what the bystander does, and a check.
import assert from "node:assert/strict";
import { bounded, broadcast, oneshot } from "crosslane";
import { bytesInUse, spoilFreeMemory } from "../support/memory.js";
import { Peer } from "../support/peer.js";
import { CALL_BYSTANDERS } from "./calls.js";
import { MESSAGES, assertEither } from "./checks.js";

const PAYLOAD = MESSAGES[3];

export const BYSTANDERS = {
  "take the offer of a sender that dies"() {
    const [tx, rx] = bounded(0);
    return {
      victim: [{ tx }, ({ tx }, payload) => void tx.send(payload)],
      bystander: [{ rx }, ({ rx }) => rx.tryRecv()],
      check: ({ value, reason }) => assertEither(value ?? reason, PAYLOAD, "empty", "disconnected"),
    };
  },

  "fill the offer of a receiver that dies"() {
    const [[tx, rx], [reply, answer]] = [bounded(0), oneshot()];
    return {
      victim: [{ rx }, ({ rx }) => void rx.recv()],
      bystander: [{ tx, reply }, ({ tx, reply }, payload) => tx.trySend({ reply, payload }).ok || reply.close()],
      check() {
        assert(answer.isDisconnected);
        answer.close();
      },
    };
  },

  "send to a last receiver that dies"() {
    const [[tx, rx], [reply, answer]] = [bounded(4), oneshot()];
    tx.trySend(PAYLOAD);
    return {
      victim: [{ rx }, ({ rx }) => void rx.tryRecv()],
      bystander: [{ tx, reply }, ({ tx, reply }) => tx.trySend({ reply }).ok || reply.close()],
      check() {
        assert(answer.isDisconnected);
        answer.close();
      },
    };
  },

  "close beside a thread that dies"() {
    const [tx, rx] = bounded(4);
    tx.trySend(PAYLOAD);
    return {
      victim: [{ tx, rx: rx.clone() }, () => {}],
      bystander: [{ rx }, ({ rx }) => (rx.clone().close(), rx.close(), "closed")],
      check: (result) => assert.equal(result, "closed"),
    };
  },

  "broadcast past a subscriber that dies"() {
    const tx = broadcast(1);
    const [slow, rx] = [tx.subscribe(), tx.subscribe()];
    tx.trySend(PAYLOAD);
    rx.tryRecv();
    return {
      victim: [{ slow }, () => {}],
      bystander: [{ tx: tx.intoBlocking() }, ({ tx }, payload) => tx.send(payload)],
      check() {
        assert.deepEqual([...rx.tryIter()], [PAYLOAD]);
        rx.close();
      },
    };
  },

  ...CALL_BYSTANDERS,
};

/** Gives the number of deaths. */
export async function sweepBystander(name) {
  const [before, peer] = [bytesInUse(), new Peer()];
  let deaths = 0;
  await peer.atEachStep(async (pause) => {
    const [dying, { victim, bystander, check }] = [new Peer(), BYSTANDERS[name]()];
    dying.hold(victim[0]);
    dying.call(victim[1], PAYLOAD);
    peer.hold(bystander[0]);
    pause(bystander[1], PAYLOAD);
    await dying.terminate();
    deaths++;
    spoilFreeMemory();
    check(peer.finish());
    peer.hold();
    assert.equal(bytesInUse(), before, "Shared memory leaked");
  });
  await peer.terminate();
  return deaths;
}
