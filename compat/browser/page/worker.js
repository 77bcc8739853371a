import { adopt } from "crosslane";
import { TASKS } from "../../portable/tasks.js";

self.onmessage = async ({ data: { task, tokens } }) => {
  const handles = Object.fromEntries(tokens.map(([name, token]) => [name, adopt(token)]));
  // This lets the worker take the lock by which others see it end.
  await navigator.locks.query();
  await TASKS[task](handles);
  for (const handle of Object.values(handles)) handle.close();
};
