// What the explorer's main thread does to have its threads look for data races.
import assert from "node:assert/strict";
import { Clocks } from "./clocks.js";
import { instrumentedCopy } from "./instrument.js";
import { INTENDED, entriesFor, matches } from "./intended.js";
import { readLayout } from "./words.js";

/** Gives the URL that the threads start from, their clocks, and the settings of their detectors. */
export function prepareRaceDetection() {
  const isScope = (name) => entriesFor(name).some(({ withCallees }) => withCallees);
  const [{ url, sites }, clocks] = [instrumentedCopy(isScope), new Clocks()];
  const missing = INTENDED.flatMap(({ functions }) => functions).filter(
    (each) => !sites.some((name) => matches(each, name)),
  );
  assert.deepEqual(missing, [], "races/intended.js names functions that the build does not have");
  const settings = { clocks: clocks.buffer, sites, layout: readLayout() };
  return { threadUrl: new URL("spec/schedules/thread.js", url), clocks, settings };
}
