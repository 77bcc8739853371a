// Compiled against the declarations, like main.ts, and never run.
import { type AsyncClient, type AsyncRx, type Call, type CallContext, type Client } from "crosslane";
import type {
  CallArgs,
  CallLimits,
  CallName,
  CallResult,
  QueueOptions,
  Wait,
  StreamName,
  StreamValue,
} from "crosslane";
import { bounded, connect, serve } from "crosslane";
import { type CallReport, type Pool, type PoolData, type PoolOptions, pool } from "crosslane/node";

/** True only if `A` and `B` are assignable to each other, and neither is `any`. */
type Mutual<A, B> = 0 extends 1 & A ? false : [A, B] extends [B, A] ? true : false;
declare function gives<Expected>(): <Actual>(
  value: Actual,
  ...no: Mutual<Actual, Expected> extends true ? [] : [never]
) => void;

interface Api {
  add(a: number, b: number): number;
  greet(this: CallContext, name?: string): Promise<string>;
  list(...items: string[]): string[];
  feed(): AsyncRx<number>;
  fail(): never;
  count(limit: number): Generator<number, string>;
  lines(): AsyncGenerator<string>;
  version: string;
}

const [tx, rx] = bounded<Call<Api>>(1);
const client = connect(tx);
const blocking = connect(tx.intoBlocking());
gives<AsyncClient<Api>>()(client);
gives<Client<Api>>()(blocking);

gives<Promise<number>>()(client.call("add", [1, 2], { timeout: 1 }));
gives<Promise<string>>()(client.call("greet", []));
gives<Promise<string[]>>()(client.call("list", ["a", "b"] as const));
gives<Promise<AsyncRx<number>>>()(client.call("feed", []));
gives<Promise<never>>()(client.call("fail", []));
gives<string>()(blocking.call("greet", ["you"]));
for await (const value of client.stream("count", [1])) gives<number>()(value);
for (const value of blocking.stream("lines", [])) gives<string>()(value);

// @ts-expect-error: no such name
client.call("subtract", [1, 2]);
// @ts-expect-error: not a function
client.call("version", []);
// @ts-expect-error: not the API's own
client.call("toString", []);
// @ts-expect-error: a wrong argument
client.call("add", [1, "2"]);
// @ts-expect-error: too few arguments
blocking.call("add", [1]);
// @ts-expect-error: too many arguments
client.stream("count", [1, 2]);
// @ts-expect-error: a wrong use of the result
(await client.call("add", [1, 2])).toUpperCase();
// @ts-expect-error: a generator is for stream
client.call("count", [1]);
// @ts-expect-error: so is an async one
blocking.call("lines", []);
// @ts-expect-error: an array is for call
client.stream("list", []);
// @ts-expect-error: so is a receiver
client.stream("feed", []);
// @ts-expect-error: and a function that only throws
client.stream("fail", []);
// @ts-expect-error: a blocked thread cannot hear a timer
blocking.call("add", [1, 2], { timer: Promise.resolve() });
// @ts-expect-error: this channel does not carry calls
connect(bounded<number>(1)[0]);

declare const api: Api;
gives<Promise<void>>()(serve(rx, api, { concurrency: 2 }));
// @ts-expect-error: a blocking server takes no async handler
serve(rx.intoBlocking(), api);

const [, small] = bounded<Call<Pick<Api, "add" | "count">>>(1);
function* count(): Generator<number> {}
serve(small, { add: async (a, b) => a + b, count });
gives<void>()(
  serve(small.intoBlocking(), {
    add(a, b) {
      gives<boolean>()(this.isCancelled);
      return a + b;
    },
    count,
  }),
);
// @ts-expect-error: a handler is missing
serve(small, { count });
// @ts-expect-error: a wrong result
serve(small, { add: () => "3", count });
// @ts-expect-error: a wrong parameter
serve(small, { add: (a: string) => a.length, count });

const untyped = connect(bounded<Call>(1)[0]);
gives<Promise<unknown>>()(untyped.call("anything", [1]));
gives<AsyncIterableIterator<unknown>>()(untyped.stream("anything", []));
serve(bounded<Call>(1)[1], { add: (a: number, b: number) => a + b, count });

type Module = Api & { default(data: { path: string }): void };
await using workers = pool<Module>("module.js", { data: () => ({ path: "db" }) });
gives<Promise<number>>()(workers.call("add", [1, 2]));
gives<AsyncIterableIterator<string>>()(workers.stream("lines", []));
gives<Promise<void>>()(workers.close());
gives<Promise<unknown>>()(pool("module.js", { data: 1 }).call("anything", [1]));
// @ts-expect-error: the default export is not a handler
workers.call("default", [{ path: "db" }]);
// @ts-expect-error: a generator is for stream
workers.call("count", [1]);
// @ts-expect-error: wrong data for the default export
pool<Module>("module.js", { data: { path: 1 } });

// Arguments may be left out only where the handler has no parameter, or only a rest parameter.
gives<Promise<AsyncRx<number>>>()(client.call("feed"));
gives<Promise<string[]>>()(workers.call("list", undefined, { timeout: 1 }));
gives<AsyncRx<number>>()(blocking.call("feed"));
gives<AsyncIterableIterator<string>>()(workers.stream("lines"));
gives<IterableIterator<string>>()(blocking.stream("lines"));
gives<Promise<unknown>>()(untyped.call("anything"));
// @ts-expect-error: it takes arguments
client.call("add");
// @ts-expect-error: so does this
workers.stream("count");
// @ts-expect-error: and this
workers.callBlocking("add", undefined);
// @ts-expect-error: an optional parameter counts in a function's length
blocking.call("greet");

gives<number>()(workers.callBlocking("add", [1, 2], { timeout: 1, transfer: [new ArrayBuffer(1)] }));
gives<string>()(workers.callBlocking("greet", []));
gives<AsyncRx<number>>()(workers.callBlocking("feed"));
gives<Promise<number>>()(workers.call("add", [1, 2], { transfer: [new Uint8Array(1).buffer] }));
gives<Promise<void>>()(workers.ready({ timeout: 1 }));
gives<Promise<void>>()(workers.close({ timeout: 1 }));
gives<{ threads: number; running: number; queued: number; completed: number; failed: number }>()(workers.stats);
// @ts-expect-error: a blocked thread cannot hear a timer
workers.callBlocking("add", [1, 2], { timer: Promise.resolve() });
// @ts-expect-error: a generator is for stream
workers.callBlocking("lines");
// @ts-expect-error: only a pool transfers
client.call("add", [1, 2], { transfer: [] });

gives<AsyncIterableIterator<string>>()(workers.map("greet", ["you"], { ahead: 2, ordered: false, timeout: 1 }));
gives<AsyncIterableIterator<string[]>>()(client.map("list", workers.stream("lines")));
gives<AsyncIterableIterator<unknown>>()(untyped.map("anything", new Set([1])));
// @ts-expect-error: a wrong item
workers.map("greet", [1]);
// @ts-expect-error: it needs a second argument
workers.map("add", [1]);
// @ts-expect-error: a generator is for stream
workers.map("count", [1]);
// @ts-expect-error: only async clients have it
blocking.map("greet", []);

// The set-up decides whether `data` is needed.
pool<Api>("module.js");
pool<Api & { default(this: CallContext): void }>("module.js", { size: 0, maxSize: 2, idleTimeout: 1, killAfter: 1 });
pool<Api & { default(data?: number): void }>("module.js");
pool<Api & { default(this: CallContext, data: number): Promise<void> }>("module.js", { data: 1 });
// @ts-expect-error: the set-up needs data
pool<Module>("module.js");
// @ts-expect-error: and other options are no substitute
pool<Module>("module.js", { size: 1 });

export function setUp(this: CallContext): void {
  this.onClose(async () => this.retire());
}
serve(small, {
  add(a, b) {
    gives<CallContext>()(this);
    this.transfer(new ArrayBuffer(1));
    // @ts-expect-error: it takes the items, which are objects
    this.transfer(1);
    return a + b;
  },
  count,
});

// Wrappers that are generic in the name or in the API.
export const callApi = <N extends CallName<Api>>(name: N, args: CallArgs<Api[N]>): Promise<CallResult<Api[N]>> =>
  client.call(name, args);
export const callPool = <N extends CallName<Api>>(name: N, args: CallArgs<Api[N]>) => pool<Api>("").call(name, args);
export const callAny = <A, N extends CallName<A>>(on: Client<A>, name: N, args: CallArgs<A[N]>): CallResult<A[N]> =>
  on.call(name, args);
export const streamAny = <A, N extends StreamName<A>>(on: AsyncClient<A>, name: N, args: CallArgs<A[N]>) =>
  on.stream(name, args, { timeout: 1 }) satisfies AsyncIterableIterator<StreamValue<A[N]>>;
export const open = <A>(options: PoolOptions<A>): Pool<A> => pool<A>("module.js", options);
export const openPlain = <A>(options?: PoolOptions<A>): Pool<A> => pool<A>("module.js", { size: 1, ...options });
export const openWith = <A>(data: PoolData<A>): Pool<A> => pool<A>("module.js", { data });
export const forward = (...call: Parameters<Pool["call"]>) => pool("module.js").call(...call);

// Options that are kept in constants.
const onCall = ({ runMs }: CallReport): unknown => runMs.toFixed();
const limits: Wait & CallLimits = { timeout: 9, startTimeout: 1, runTimeout: 2 };
const sized: QueueOptions = { maxBytes: 1024 };
export const limited = [pool("module.js", { onCall }).call("any", [], limits), bounded<string>(1, sized)];
