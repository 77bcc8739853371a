import { fault, schedules, spec, sweep, without } from "../tools.js";

export default {
  "a distance is wrong at the wrap": fault(sweep("wrap", "capacity"), [
    "((ahead & <Commit.Count>) - (behind & <Commit.Count>)) >>> <Commit.Shift>",
    "(ahead >>> 3) - (behind >>> 3)",
  ]),
  "stamps repeat at the wrap": fault(sweep("wrap", "stamps around"), [
    "(this.add(<Root.NextStamp>, 1) & (<Label.Stamps> - 1))",
    "((this.add(16, 1) >>> 0) % (2 ** 28 - 2))",
  ]),
  "stamps compare wrongly at the wrap": fault(sweep("wrap", "offers"), ["age > otherAge", "stamp < other"]),
  "a broadcast's epoch stands still": fault(sweep("wrap", "a broadcast"), [
    "const base = (epoch >>> 0) * EPOCH;",
    "const base = 0;",
  ]),
  "a send with no memory for its offer waits": fault(sweep("allocation", "rendezvous, number, send"), [
    "if (offers.some(({ message }) => message))",
    "if (false)",
  ]),
  "a region that was full stays so": fault(
    spec("process/memory-limits", "give freed memory"),
    without("Atomics.and(words, full, ~bit);"),
  ),
  "a region stays full if a thread dies as it frees": fault(
    spec("process/memory-limits", "freeing when it died"),
    without("heap.forgetFullRegions();"),
  ),
  "a list of waiters has room for only 32 threads": fault(
    [...schedules("three receivers"), "--spread"],
    ["2 * (thread >> 5) + side", "side"],
  ),
  "a message may have any size": fault(spec("process/memory-limits", "past 256 MiB"), ["length > 268435456", "false"]),
  "a stack overflow is not mended": fault(sweep("stack", "a handle"), without("guarded(recoverFromOverflow);")),
};
