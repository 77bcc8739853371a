import type { Rx } from "crosslane";
import type { Trade } from "./trade.ts";

export type Totals = Map<string, { size: number; value: number }>;

/** The loop ends when every parser has finished. It throws if one has failed, so a partial sum never looks whole. */
export default function sum({ trades }: { trades: Rx<Trade> }): Totals {
  const totals: Totals = new Map();
  for (const { symbol, price, size } of trades) {
    const total = totals.get(symbol) ?? { size: 0, value: 0 };
    total.size += size;
    total.value += price * size;
    totals.set(symbol, total);
  }
  return totals;
}
