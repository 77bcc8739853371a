import { fault, spec } from "../tools.js";

export default {
  "a collected handle stays open": fault(spec("systematic/garbage-collection", "closes a dropped handle of a shared"), [
    "(endpoint) => endpoint.collected()",
    "() => {}",
  ]),
  "a shared handle is closed by collection": fault(
    spec("systematic/garbage-collection", "never closes a shared handle"),
    ["this.isShared || this.state > <State.Reserved>", "this.state > 1"],
  ),
  "a listener keeps its first caller's context": fault(spec("systematic/garbage-collection", "async context"), [
    "background.runInAsyncScope(run)",
    "run()",
  ]),
};
