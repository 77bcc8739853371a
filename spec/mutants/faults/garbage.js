import { fault, spec } from "../tools.js";

export default {
  "a collected handle stays open": fault(spec("garbage", "closes a dropped handle of a shared"), [
    "(endpoint) => endpoint.collected()",
    "() => {}",
  ]),
  "a shared handle is closed by collection": fault(spec("garbage", "never closes a shared handle"), [
    "this.isShared || this.state > <State.Reserved>",
    "this.state > 1",
  ]),
  "a listener keeps its first caller's context": fault(spec("garbage", "async context"), [
    "background.runInAsyncScope(run)",
    "run()",
  ]),
};
