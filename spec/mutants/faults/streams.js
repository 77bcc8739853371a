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
  "a reader leaves before its message is delivered": fault(
    spec("streams/sources", "just before its reader leaves"),
    without("source.withdraw();"),
  ),
  "joined strings stay behind while their writer blocks": fault(
    spec("streams/spawn-writable", "when the writer blocks"),
    without("this.#deadline.setWithin(0);"),
  ),
};
