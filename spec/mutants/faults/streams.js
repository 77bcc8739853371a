import { fault, spec, without } from "../tools.js";

export default {
  "a dropped writer looks complete": fault(
    spec("streams/stops", "garbage collection"),
    without("endpoint.causeIfDropped = neverEnded;"),
  ),
  "a writer whose thread exits looks complete": fault(spec("streams/stops", "thread's exit"), [
    "endpoints[0].shut(death !== undefined)",
    "endpoints[0].shut(true)",
  ]),
  "a receive goes on after its reader has left": fault(
    spec("streams/sources", "has released the stream"),
    without("source.withdraw();"),
  ),
  "a reader leaves before its message is delivered": fault(spec("streams/sources", "constructed reader"), [
    "receive.hasSucceeded && !this.wasPiped",
    "false",
  ]),
  "a receiver reads joined strings that a rival has taken": fault(spec("streams/spawn-writable", "take turns"), [
    "this.decodedAt !== count",
    "false",
  ]),
  "the process exits before the thread's writes have finished": fault(spec("process/flush-at-exit", "returns a pipe"), [
    "afterPendingWrites(chunks[ENDPOINT].channel, () => this.#sendResult(undefined));",
    "this.#sendResult(undefined);",
  ]),
  "joined strings stay behind while their writer blocks": fault(
    spec("streams/spawn-writable", "when the writer blocks"),
    without("this.#deadline.setWithin(0);"),
  ),
};
