import { adopt } from "crosslane";
import { TASKS } from "../../portable/tasks.js";

self.onmessage = async ({ data: { task, tokens, data } }) => {
  // Libraries that expect a page are often given such a stand-in.
  if (task === "keepCountingWithDocument") [self.document, task] = [{}, "keepCounting"];
  const handles = Object.fromEntries(tokens.map(([name, token]) => [name, adopt(token)]));
  // This lets the worker take the lock by which others see it end.
  await navigator.locks.query();
  if (task === "closeAndKeepCounting") {
    self.close();
    return TASKS.keepCounting(handles, data);
  }
  await TASKS[task](handles, data);
  for (const handle of Object.values(handles)) handle.close();
};
