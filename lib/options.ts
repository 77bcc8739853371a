/** Checks an options argument, and warns of misspelled keys. */
import { platform } from "#platform";
import { describe } from "./errors.js";

/** The unknown keys that have been checked, so that each is checked and warned of only once. */
const seen = new Set<string>();
const MOST_SEEN = 256;
const foreignSeen = new Set<string>();

/**
 * Throws unless `value` is undefined or an object. Unknown keys are allowed, since programs pass their own options
 * along. But a key that is close to one in `known` is probably a typo, and gets a warning.
 */
export function checkOptions(name: string, value: unknown, known: readonly string[] = []): void {
  if (value === undefined) return;
  if (typeof value !== "object" || value === null)
    throw new TypeError(`${name} must be an object, not ${describe(value)}.`);
  for (const key in value) if (!known.includes(key)) warnIfNear(key, known);
}

function warnIfNear(key: string, known: readonly string[]): void {
  const entry = `${key} ${known[0]}`;
  if (seen.has(entry) || seen.size >= MOST_SEEN) return;
  seen.add(entry);
  const meant = known.find((option) => isNear(key.toLowerCase(), option.toLowerCase()));
  if (meant)
    platform.warn(`crosslane: the option ${describe(key)} is unknown, and was ignored. Did you mean "${meant}"?`);
}

/**
 * Warns if `options` has one of the keys of `counterparts`, which are options of other libraries or functions, and says
 * what to use instead. It warns once for each key on each thread.
 */
export function warnOfForeign(subject: string, options: object, counterparts: Readonly<Record<string, string>>): void {
  for (const [key, counterpart] of Object.entries(counterparts)) {
    if (Reflect.get(options, key) === undefined || foreignSeen.has(key)) continue;
    foreignSeen.add(key);
    platform.warn(`crosslane: ${subject} has no option "${key}", so it was ignored. Use ${counterpart}.`);
  }
}

/** Whether `key` differs from `option` only by one typo, or by a suffix such as "ms". */
function isNear(key: string, option: string): boolean {
  let at = 0;
  while (at < key.length && key[at] === option[at]) at++;
  // What is left of each from the first difference on.
  const typed = key.slice(at);
  const wanted = option.slice(at);
  const hasUnit = wanted === "" && /^_?(ms|bytes|mb)$/.test(typed);
  const hasExtraLetter = typed.slice(1) === wanted;
  const lacksLetter = typed === wanted.slice(1);
  const hasSwappedLetters = typed === wanted.charAt(1) + wanted.charAt(0) + wanted.slice(2);
  // Short options are exempt, because too many real words differ from them in one letter.
  const hasWrongLetter = option.length >= 5 && typed.slice(1) === wanted.slice(1);
  return hasUnit || hasExtraLetter || lacksLetter || hasSwappedLetters || hasWrongLetter;
}
