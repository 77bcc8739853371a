// Every type that a public signature mentions, by name, beside a value that has to fit it. It is never run.
import type * as named from "crosslane";
import { WaitGroup, adopt, after, bounded, broadcast, merge, oneshot, select, snapshot, watch } from "crosslane";
import { ChannelError, configure } from "crosslane";

/** Like an annotation, but it refuses `any`. */
declare function fits<T>(): <V extends T>(value: V, ...no: 0 extends 1 & V ? [never] : []) => void;

const name: named.NameOption = { name: "jobs" };
const options: named.ChannelOptions = { ...name, local: undefined };
const [tx, rx] = bounded<number>(1, options);
const news = broadcast<string>(1, { ...options, lag: "skip" } satisfies named.BroadcastOptions);
const config = watch({ level: 1 }, options);
type Config = { level: number };

fits<named.AsyncBroadcastTx<string>>()(news.clone());
fits<named.AsyncBroadcastRx<string>>()(adopt(news.subscribe().share()));
fits<named.BroadcastTx<string>>()(news.intoBlocking());
fits<named.BroadcastRx<string>>()(news.intoBlocking().subscribe());
fits<named.AsyncWatchTx<Config>>()(config.intoBlocking().intoAsync());
fits<named.AsyncWatchRx<Config>>()(config.subscribe().clone());
fits<named.WatchTx<Config>>()(config.intoBlocking());
fits<named.WatchRx<Config>>()(config.subscribe().intoBlocking());
fits<named.AsyncBroadcastRx<string>>()(news.subscribe().subscribe());
fits<named.WatchRx<Config>>()(config.subscribe().intoBlocking().subscribe());
fits<named.AsyncMerged<string | Config>>()(merge([news.subscribe(), config.subscribe()]));
fits<named.Merged<number>>()(merge([rx.intoBlocking()], { weights: [1] } satisfies named.MergeOptions));
fits<number[]>()([news.subscribe().missed, config.current.level, config.subscribe().current.level]);

declare const signal: named.AbortSignalLike;
const timer: named.Timer = () => Promise.resolve();
const limit: named.BlockingWait = { timeout: 1 };
const wait: named.Wait = { ...limit, signal, timer };
fits<AsyncIterable<number>>()(rx.iter(wait));
fits<Iterable<number>>()(rx.intoBlocking().iter(limit));
fits<named.Handle>()(tx);
fits<named.Token<typeof rx>>()(rx.transfer());
fits<named.TrySendResult>()(oneshot<number>(options)[0].trySend(1));
fits<named.TryRecvResult<number>>()(rx.tryRecv());
fits<named.WaitGuard>()(new WaitGroup(name).add());
fits<named.ChannelErrorCode>()(new ChannelError("ERR_CHANNEL_LIMIT", "").code);
new WaitGroup().waitBlocking({ threshold: 1 } satisfies named.Threshold);
configure({ maxMemory: 2 ** 20 } satisfies named.Configuration);

const sent: named.Sending<number> = tx.sending(1);
const late: named.TimerArm = after(1);
const arms = { news: news.subscribe(), sent, late };
fits<named.SelectArms<typeof arms>>()(arms);
fits<named.SelectArm>()(config.subscribe());
const got: named.Selected<typeof arms> = await select(arms, { biased: true } satisfies named.SelectOptions);
if (got.key === "news" && got.ok) fits<string>()(got.value);

fits<named.Snapshot>()(snapshot());
fits<named.ChannelSnapshot>()(snapshot().channels[0]);
fits<named.HandleSnapshot>()(snapshot().channels[0].senders[0]);

// @ts-expect-error The check itself can fail.
fits<named.Handle>()(JSON.parse(""));
// @ts-expect-error There are two kinds of lag.
broadcast(1, { lag: "drop" });
// @ts-expect-error A watch takes values like its first.
config.send("debug");
// @ts-expect-error Only a watch has a current value.
news.subscribe().current;
// @ts-expect-error An async receiver needs `for await`.
for (const message of rx) void message;
