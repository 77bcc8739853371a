// As much of a test runner as the checks need, with nothing that a browser lacks.
const TIME_LIMIT_MS = 30_000;

export function same(actual, expected) {
  const [got, wanted] = [actual, expected].map((value) => JSON.stringify(value));
  if (got !== wanted) throw new Error(`Expected ${wanted?.slice(0, 200)}, but got ${got?.slice(0, 200)}`);
}

/** The error of a call that throws or rejects. */
export async function failure(call) {
  try {
    await call();
  } catch (error) {
    return error;
  }
  throw new Error("Expected a failure");
}

export async function collect(rx) {
  const values = [];
  for await (const value of rx) values.push(value);
  return values;
}

export async function until(condition) {
  while (!(await condition())) await new Promise((resolve) => setTimeout(resolve, 1));
}

export const range = (length) => Array.from({ length }, (_, index) => index);

/** Runs the checks one after another. Gives `{ name, error }` for each. */
export async function runChecks(checks) {
  const results = [];
  for (const [name, check] of Object.entries(checks)) {
    let timer;
    const overdue = new Promise((_, reject) => (timer = setTimeout(reject, TIME_LIMIT_MS, new Error("It hangs"))));
    try {
      await Promise.race([check(), overdue]);
      results.push({ name });
    } catch (error) {
      results.push({ name, error: `${error}\n${error.stack}` });
    }
    clearTimeout(timer);
  }
  return results;
}

/** Prints the results, and says whether all passed. */
export function report(title, results) {
  const failed = results.filter(({ error }) => error).length;
  console.log(title);
  for (const { name, error } of results) console.log(error ? `  ✘ ${name}\n${error}` : `  ✔ ${name}`);
  console.log(`${results.length - failed} passed, ${failed} failed\n`);
  return failed === 0 && results.length > 0;
}
