import { fault, spec, without } from "../tools.js";

export default {
  "no thread claims priority": fault(
    spec("waiting/fairness", "always quicker"),
    without("this.claimFor(this.member.index);"),
  ),
  "a thread's own operations always meet first": fault(spec("waiting/fairness", "own thread (capacity 0)"), [
    "if (!channel.mayHandOver())",
    "if (false)",
  ]),
  "offers are taken newest first": fault(spec("guarantees", "in the order in which they came"), [
    "isOlder(member.arena, offer.stamp, oldest.stamp)",
    "!$&",
  ]),
  "a busy loop never yields": fault(spec("waiting/liveness", "keeps turning"), [
    "now - sliceStart >= SLICE_MS",
    "false",
  ]),
  "a busy loop seldom reads the clock": fault(spec("waiting/fairness", "within 8 steps"), [
    "const STRIDE = 7;",
    "const STRIDE = 64;",
  ]),
};
