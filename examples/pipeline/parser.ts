import type { Rx, Tx } from "crosslane";
import type { Trade } from "./trade.ts";

/** Sends a trade for each line. The channel refuses one that does not fit its fields, so no other check is needed. */
export default function parse({ texts, trades }: { texts: Rx<string>; trades: Tx<Trade> }): void {
  for (const text of texts) {
    for (const line of text.split("\n")) {
      if (line.trim() !== "") trades.send(JSON.parse(line) as Trade);
    }
  }
}
