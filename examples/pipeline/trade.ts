import type { DeclaredMessage } from "crosslane";

/** The channel of trades checks each message against these types, and writes it straight into its queue. */
export const fields = { symbol: "string", price: "float64", size: "int32", note: "string?" } as const;

export type Trade = DeclaredMessage<typeof fields>;
