// Finds the rows. Each module in groups/ exports its `ROWS` by name, and a row has these members:
//
//   ours, peers   the names of the contenders that use crosslane, and of those that they are compared with
//   start         (contender, settings) => measure, called in the contender's process. `measure(ms)` works for about
//                 that long, checks its results, and gives the figures that report.js names
//   warmUpMs      the time for a first `measure`, whose figures are ignored; 0 for none
//   turns, turnMs how many more there are in a round, and the time for each
//   prepare       (settings) => data, if the runner has to make an input first. It arrives as `settings.data`
//   busyProcesses how many other processes compete for the cores
//   leastRatio    the ratio to the best peer below which the run fails

const GROUPS = ["pipeline", "rates", "trips", "service", "overload", "logs", "broadcast", "locks", "page", "growth"];

const DEFAULTS = { warmUpMs: 700, turns: 5, turnMs: 50, busyProcesses: 0, leastRatio: 0 };

async function rowsOf(group) {
  const { ROWS } = await import(`./groups/${group}.js`);
  return Object.entries(ROWS).map(([name, row]) => ({ ...DEFAULTS, ...row, group, name: `${group}/${name}` }));
}

async function rowsMatching(pattern) {
  const [group] = pattern.split("/");
  if (!GROUPS.includes(group)) throw new Error(`There is no group "${group}". The groups are ${GROUPS.join(", ")}.`);
  const rows = await rowsOf(group);
  if (pattern === group) return rows;
  const matches = ({ name }) => (pattern.endsWith("*") ? name.startsWith(pattern.slice(0, -1)) : name === pattern);
  if (!rows.some(matches)) throw new Error(`There is no row "${pattern}". --list prints the rows.`);
  return rows.filter(matches);
}

/** The rows that the patterns name, or all of them if there is no pattern. */
export async function selectRows(patterns) {
  const found = await Promise.all((patterns.length > 0 ? patterns : GROUPS).map(rowsMatching));
  return [...new Map(found.flat().map((row) => [row.name, row])).values()];
}
