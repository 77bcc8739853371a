import { fault, spec, without } from "../tools.js";

export default {
  "a reaper ignores the notice of why a thread was stopped": fault(spec("threads/signal", "finds the death first"), [
    "(notice ?? death)",
    "death",
  ]),
  "a notice that no reaper took stays in memory": fault(
    spec("threads/signal", "frees its reason"),
    without("redeem(this.#member, this.#stopNotice);"),
  ),
  "a death forgets that its error found no memory": fault(spec("process/thread-limits", "full shared memory"), [
    "(bits & 1) === 0",
    "true",
  ]),
  "a pending join keeps no process alive": fault(spec("threads/lifetime", "only while a join"), [
    "const anchor = makeAnchor();",
    "$& anchor.port1.unref();",
  ]),
  "a thread relies on its exit listener to release its handles": fault(
    spec("threads/lifetime", "stubs process.emit"),
    without("announceExit(shared, finalCode);"),
  ),
  "a partial listing of the tasks is believed": fault(spec("process/startup", "leave out the new thread"), [
    "inBoth.length === count",
    "true",
  ]),
};
