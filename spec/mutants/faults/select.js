import { fault, schedules, spec, without } from "../tools.js";

export default {
  "a woken select serves the arm that woke it": fault(spec("select/choice", "same chance"), [
    "const earlier = this.readyBefore(arm);",
    "const earlier = [];",
  ]),
  "a biased select does not look back at its earlier arms": fault(schedules("a biased select to receive", 1000), [
    "!(arm.hasEntered || this.isBiased)",
    "!arm.hasEntered",
  ]),
  "a select overlooks an arm in which it is about to move up": fault(spec("model/choice", "as if they had not"), [
    "earlier.some(isAboutToMoveUp)",
    "false",
  ]),
  "a tick under fake timers counts real time": fault(spec("select/fake-timers", "stand still"), [
    "if (this.fakeDate === Date)",
    "if (false)",
  ]),
  "a merge overlooks an input that has not asked for its wake-up": fault(
    schedules("a biased select on a merge", 1000),
    ["waitQueue.add(this); return false;", "waitQueue.add(this); return true;"],
  ),
  "a merge tries its idle inputs": fault(spec("select/merge-inputs", "no work for its idle ones on a ready"), [
    "return !waitQueue.isDue && !waitingSender;",
    "return false;",
  ]),
  "a merge's try call relies on wake-ups": fault(spec("select/merge-inputs", "still on its way"), [
    "if (!input.looksReady(this.operation))",
    "if (true)",
  ]),
  "a merge's input keeps another receiver from posting its offer": fault(spec("select/merge-inputs", "holds up no"), [
    "if (this.offering.size > 0)",
    "if (false)",
  ]),
  "an input is removed with its offer posted": fault(spec("select/merge-inputs", "handed over"), [
    "if (input.offer?.cell)",
    "if (false)",
  ]),
  "a merge's later receive overtakes another receiver": fault(spec("select/merge-inputs", "in call order"), [
    "if (waiter.order < order)",
    "if (false)",
  ]),
  "a batch outlasts its linger on a busy thread": fault(
    spec("drivers/batch-ends", "was busy"),
    without("this.closesAt = at;"),
  ),
  "a move forgets a decoding error": fault(
    spec("drivers/batch-ends", "after intoBlocking"),
    without("successor.failure = this.failure;"),
  ),
};
