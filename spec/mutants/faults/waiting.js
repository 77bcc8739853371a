import { fault, spec, without } from "../tools.js";

export default {
  "a quiet thread spins": fault(spec("waiting/liveness", "never spins"), [
    "const QUIET_MS = 0.4;",
    "const QUIET_MS = 1e9;",
  ]),
  "a oneshot's receiver stays open after its disconnection": fault(
    spec("sync/oneshot", "tryRecv"),
    without("winner.reportedDisconnection();"),
  ),
  "a batch that is cancelled loses its messages": fault(spec("drivers/linger", "however it is ended"), [
    "if (this.values.length === 0)",
    "if (this.values.length === 0 || this.failure)",
  ]),
  "a lingering batch wakes for each message": fault(spec("drivers/linger", "does not wake"), ["waiter.pollMs ||", ""]),
  "a blocking stream can be corked": fault(spec("streams/blocking", "even if corked"), [
    "super.cork();",
    "; super.cork();",
  ]),
};
