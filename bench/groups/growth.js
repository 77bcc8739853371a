// Costs that should not grow with the size of a collection. Each row runs at a size and at ten times that size, and
// gives the process's CPU for each item or operation. So a ratio near 1 is right, and 0.1 means a scan for each item.
//
// The table has every collection that an operation scans or filters. When you add one to lib/, add its rows here.
// These visit a whole collection by design, and have no row: `snapshot()`, `waiterCount`, a broadcast sender's `length`,
// a try call on an empty merge, and a tick that many selects wait for.
import * as broadcasts from "../growth/broadcasts.js";
import * as channels from "../growth/channels.js";
import * as locks from "../growth/locks.js";
import * as pools from "../growth/pools.js";
import * as selects from "../growth/selects.js";
import { growthRow } from "../growth/row.js";

const LOCAL = { local: true };
const SKIPPING = { lag: "skip" };

/** For each collection and each operation on it, the smaller size and the scene. */
const COLLECTIONS = {
  "queued-messages": {
    "send-and-receive": [10_000, channels.passBehindQueue],
  },
  "pending-receives": {
    serve: [2000, channels.serveReceives],
    "abort-oldest-first": [1000, channels.abortReceives("oldest")],
    "abort-newest-first": [1000, channels.abortReceives("newest")],
    "abort-shuffled": [1000, channels.abortReceives("shuffled")],
    "close-each-handle": [1000, channels.closeWaitingReceivers],
  },
  "pending-next-calls": {
    serve: [8000, channels.serveNextCalls],
    return: [2000, channels.returnUnderNextCalls],
  },
  "live-channels": {
    "send-and-receive": [2000, channels.passBesideChannels],
  },
  "channels-with-one-cause": {
    "disconnect-and-close": [500, channels.disconnectWithOneCause],
  },
  "closed-handles": {
    rendezvous: [1000, channels.rendezvousAfterClones],
  },
  "idle-threads": {
    send: [2, channels.sendBesideIdleThreads],
  },
  "used-memory": {
    "refused-send": [20, channels.refuseWhenMemoryIsFull],
  },
  "items-of-a-message": {
    rows: [500, channels.passList((id) => ({ id, name: `row ${id}`, score: id / 7 }))],
    arrays: [5000, channels.passList((n) => [n, -n])],
  },
  "merge-inputs": {
    end: [3000, selects.endMergedOneshots],
    "receive-beside-idle": [100, selects.receiveBesideIdleInputs],
    "add-and-remove": [1000, selects.addAndRemoveInputs],
  },
  "merges-on-a-channel": {
    serve: [800, selects.serveMergesOfClones],
  },
  "merge-receives": {
    serve: [1000, selects.serveMergeReceives],
    "abort-shuffled": [1000, selects.abortMergeReceives],
  },
  "selects-on-a-timer": {
    "abort-shuffled": [1000, selects.abortSelectsOnTimer],
  },
  "select-arms": {
    wait: [100, selects.waitOnArms(1)],
    "wait-rendezvous": [100, selects.waitOnArms(0)],
  },
  subscribers: {
    "close-oldest-first": [800, broadcasts.closeSubscribers("oldest")],
    "close-newest-first": [800, broadcasts.closeSubscribers("newest")],
    "close-local-oldest-first": [3000, broadcasts.closeSubscribers("oldest", LOCAL)],
    "close-local-newest-first": [3000, broadcasts.closeSubscribers("newest", LOCAL)],
    deliver: [400, broadcasts.deliver()],
    "deliver-local": [400, broadcasts.deliver(LOCAL)],
    "deliver-skipping": [400, broadcasts.deliver(SKIPPING)],
    "read-for-a-waiting-sender": [400, broadcasts.readForWaitingSender],
  },
  "broadcast-senders": {
    "send-and-receive": [400, broadcasts.passBesideSenders],
    close: [4000, broadcasts.closeSendersBesideWaiters()],
    "close-local": [400, broadcasts.closeSendersBesideWaiters(LOCAL)],
  },
  "wait-group-waits": {
    "rising-thresholds": [3000, locks.waitForThresholds("oldest")],
    "shuffled-thresholds": [3000, locks.waitForThresholds("shuffled")],
  },
  "lock-waiters": {
    serve: [1000, locks.serveLockWaiters],
    "time-out-behind": [1000, locks.timeOutBehindWaiters],
  },
  "held-permits": {
    acquire: [1000, locks.acquireBesidePermits],
  },
  "queued-calls": {
    serve: [200, pools.serveCalls],
    "serve-with-transfer": [200, pools.serveTransfers],
    "cancel-oldest-first": [200, pools.cancelQueued("oldest")],
    "cancel-newest-first": [200, pools.cancelQueued("newest")],
    terminate: [2000, pools.terminateQueued],
    stats: [200, pools.readStats],
  },
  "running-calls": {
    "serve-with-transfer": [400, pools.serveTransfersAtOnce],
    cancel: [200, pools.cancelRunning],
    stats: [200, pools.readStatsWhileCancelling],
  },
  "map-entries": {
    serve: [200, pools.mapAllAhead],
    terminate: [2000, pools.terminateUnderMap],
  },
  "transfer-list": {
    "add-one-by-one": [300, pools.transferOneByOne],
  },
  "pool-threads": {
    call: [2, pools.callBesideIdleThreads],
  },
  "written-chunks": {
    "write-in-one-tick": [1000, channels.writeInOneTick],
  },
};

export const ROWS = Object.fromEntries(
  Object.entries(COLLECTIONS).flatMap(([collection, operations]) =>
    Object.entries(operations).map(([operation, [size, scene]]) => [
      `${collection}/${operation}`,
      growthRow(size, scene),
    ]),
  ),
);
