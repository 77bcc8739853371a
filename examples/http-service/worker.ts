import type { CallContext } from "crosslane";

let settings: { readonly current: { limit: number } };

export default (subscription: typeof settings) => void (settings = subscription);

/** The loop sees its client leave and the limit change. A bad `like` can backtrack for years, and sees neither. */
export function* list(this: CallContext, below: number, like: string): Generator<number> {
  const pattern = new RegExp(like);
  for (let n = 2; n < below && !this.isCancelled; n++) {
    if (below > settings.current.limit) throw new RangeError(`The limit is ${settings.current.limit}`);
    let divisor = 2;
    while (divisor * divisor <= n && n % divisor !== 0) divisor++;
    if (divisor * divisor > n && pattern.test(String(n))) yield n;
  }
}

export function count(this: CallContext, below: number, like: string): number {
  let found = 0;
  for (const primes = list.call(this, below, like); !primes.next().done;) found++;
  return found;
}
