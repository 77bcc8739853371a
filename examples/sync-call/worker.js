import { oneshot } from "crosslane";

/** Makes a function that blocks until the other end of `calls` has answered. */
function synchronous(calls) {
  return (...args) => {
    const [reply, answer] = oneshot();
    calls.send({ args, reply });
    const { value, error } = answer.intoBlocking().recv();
    if (error) throw error;
    return value;
  };
}

export default ({ calls }) => {
  const digest = synchronous(calls);
  return ["SHA-1", "SHA-256", "SHA-0"].map((algorithm) => {
    try {
      return `${algorithm}: ${digest(algorithm, "crosslane")}`;
    } catch (error) {
      return `${algorithm} failed: ${error.message}`;
    }
  });
};
