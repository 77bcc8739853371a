// Compiled against the declarations, with neither the DOM's types nor Node's. It is never run.
import { AsyncRx, AsyncTx, OneshotTx, Rx, Tx, WaitGroup } from "crosslane";
import { adopt, after, bounded, merge, oneshot, select, selectBlocking, trySelect, unbounded } from "crosslane";

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;

/** `is<T>()(value)` compiles only if the type of `value` is exactly `T`. */
declare function is<Expected>(): <Actual>(
  value: Actual,
  ...proof: Same<Actual, Expected> extends true ? [] : [never]
) => void;

const [tx, rx] = bounded<number>(1);
const [log, lines] = unbounded<string>();

is<AsyncTx<number>>()(tx.clone());
is<Tx<number>>()(tx.intoBlocking());
is<number>()(await rx.recv({ timeout: 1 }));
is<number[]>()(rx.intoBlocking().recvMany(2));
is<Rx<number>>()(adopt(rx.intoBlocking().transfer()));
is<AsyncRx<string>>()(adopt(lines.share()));
is<[OneshotTx<Date>, AsyncRx<Date>]>()(oneshot<Date>());
is<number | string>()(await merge([rx, lines]).recv());
is<number>()(merge([rx.intoBlocking()]).recv());
const open = merge<string>([], { keepOpen: true });
is<string>()(await open.recv());
is<AsyncRx<string> | undefined>()(open.add(lines, { weight: 2 }).remove());
is<Rx<number> | undefined>()(merge([rx.intoBlocking()]).add(rx.intoBlocking()).remove());
is<unknown>()(await merge([], { keepOpen: true }).recv());
export const wider: import("crosslane").AsyncMerged<string | number> = open;
// The manual warns of this. Released programs rely on it.
export const widerSender: AsyncTx<string | number> = bounded<string>(1)[0];
// @ts-expect-error Its messages are of another type.
open.add(rx);
// @ts-expect-error It blocks.
open.add(lines.intoBlocking());
const ended = await select([open]);
if (!ended.ok) is<unknown>()(ended.cause);
for await (const line of lines) is<string>()(line);

const tried = rx.tryRecv();
if (tried.ok) is<number>()(tried.value);
else is<"empty" | "disconnected">()(tried.reason);

const got = await select({ rx, lines, sent: log.sending("x"), late: after(1), never: null });
is<"rx" | "lines" | "sent" | "late">()(got.key);
if (got.key === "rx" && got.ok) is<number>()(got.value);
if (got.key === "lines" && got.ok) is<string>()(got.value);
if (got.key === "sent" && got.ok) is<undefined>()(got.value);
if (got.key === "late") is<true>()(got.ok);
if (!got.ok) is<"disconnected">()(got.reason);

const byIndex = selectBlocking([rx, lines]);
is<0 | 1>()(byIndex.key);
if (byIndex.key === 1 && byIndex.ok) is<string>()(byIndex.value);
is<number | undefined>()(trySelect([rx].slice())?.key);

interface Arms {
  numbers: AsyncRx<number> | null;
  lines: AsyncRx<string>;
}
declare const arms: Arms;
const named = await select(arms);
if (named.key === "numbers" && named.ok) is<number>()(named.value);

// A module that exports these has to be able to name their types.
export const inferred = [merge([rx]), merge([rx.intoBlocking()]), after(1), tx.sending(1), named, tx.share()] as const;

{
  using guard = new WaitGroup().add();
  is<typeof guard>()(adopt(guard.transfer()));
}

// @ts-expect-error The check itself can fail.
is<string>()(got.key);
// @ts-expect-error A value has to be of the channel's type.
tx.send("1");
// @ts-expect-error So does that of a select arm.
tx.sending("1");
// @ts-expect-error A receive that has begun is no arm.
select([rx.recv()]);
// @ts-expect-error Nor is a sender by itself.
select({ tx });
// @ts-expect-error Nor does one receiver make a list.
select(rx);
// @ts-expect-error An arm may have been disconnected.
byIndex.value;
// @ts-expect-error A blocked thread can see no timer promise.
rx.intoBlocking().recv({ timer: Promise.resolve() });
// @ts-expect-error A merge is async or blocking throughout.
merge([rx, rx.intoBlocking()]);
