// Compiled against the declarations. It is never run.
import { type AsyncTx, type DeclaredMessage, bounded, unbounded } from "crosslane";

const [tx, rx] = bounded(1, { fields: { symbol: "string", size: "int32", id: "int64", note: "string?" }, name: "x" });
await tx.send({ symbol: "ACME", size: 1, id: 1n });
await tx.send({ symbol: "ACME", size: 1, id: 1n, note: null });
export const trade: { symbol: string; size: number; id: bigint; note?: string | null | undefined } = await rx.recv();
// @ts-expect-error A required field is missing.
await tx.send({ symbol: "ACME", size: 1 });
// @ts-expect-error A field has another type.
await tx.send({ symbol: "ACME", size: 1, id: 1 });
// @ts-expect-error There is no such type.
bounded(1, { fields: { size: "int" } });

const fields = { price: "float64", isOpen: "boolean" } as const;
export const inferred: AsyncTx<DeclaredMessage<typeof fields>> = unbounded({ fields })[0];
export const stated: AsyncTx<{ price: 1; isOpen: true }> = unbounded<{ price: 1; isOpen: true }>({ fields })[0];
export const instantiated: ReturnType<typeof bounded<number>> = bounded<number>(1);
