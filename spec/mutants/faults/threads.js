import { fault, spec, without } from "../tools.js";

export default {
  "a pending join keeps no process alive": fault(spec("threads/lifetime", "only while a join"), [
    "const anchor = makeAnchor();",
    "$& anchor.port1.unref();",
  ]),
  "a thread relies on its exit listener to release its handles": fault(
    spec("threads/lifetime", "stubs process.emit"),
    without("announceExit(shared, finalCode);"),
  ),
  "a partial listing of the tasks is believed": fault(spec("threads/startup", "leave out the new thread"), [
    "inBoth.length === count",
    "true",
  ]),
};
