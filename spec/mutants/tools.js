// How a fault is written down: the test that must catch it, and its edits.
//
// An edit is a text of the build and its replacement, in which "$&" stands for that text. Any white space matches
// any other, and <Enum.Member> any integer, since the compiler inlines such constants.

const MOCHA = [
  "node_modules/mocha/bin/mocha.js",
  "--no-config",
  "--bail",
  "--exit",
  "--fail-zero",
  "--timeout",
  "30000",
];
const LOADER = ["--loader", "ts-node/esm", "--no-warnings", "--expose-gc"];

export const spec = (file, title) => [...LOADER, ...MOCHA, `spec/${file}.spec.ts`, "--fgrep", title];
export const sweep = (file, trial) => ["--stack-size=100", `spec/sweeps/${file}.js`, trial];
export const schedules = (scenario, count = 300) => ["spec/schedules/run.js", "--schedules", `${count}`, scenario];
/** With one core no thread spins, so far more of the schedules have a thread that sleeps. */
export const sleepingSchedules = (scenario, count) => [...schedules(scenario, count), "--cores", "1"];
export const races = (scenario, count = 100) => [...schedules(scenario, count), "--races"];
export const crash = (scenario, steps = "1-") => ["spec/crash/run.js", "--steps", steps, scenario];

export const fault = (test, ...edits) => ({ test, edits });
export const without = (text) => [text, ";"];
