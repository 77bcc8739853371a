// The types of the locks. It is never run.
import type { ChannelSnapshot, MutexGuard, Permit } from "crosslane";
import { Mutex, Semaphore, adopt, bounded } from "crosslane";

/** Like an annotation, but it refuses `any`. */
declare function fits<T>(): <V extends T>(value: V, ...no: 0 extends 1 & V ? [never] : []) => void;

const stats = new Mutex({ hits: 0 }, { name: "stats" });
const limit = new Semaphore(2);
const guard = await stats.lock({ timeout: 1 });

fits<MutexGuard<{ hits: number }>>()(guard);
fits<number>()(adopt(stats.clone().transfer()).lockBlocking().value.hits);
fits<boolean>()(guard.wasAbandoned);
fits<Permit>()(await adopt(limit.share()).acquire());
fits<Permit>()(adopt(limit.acquireBlocking({ deadline: new Date() }).transfer()));
fits<number>()(limit.available);
fits<Mutex<string | null>>()(new Mutex<string | null>(null));
fits<Promise<void>>()(bounded<Semaphore>(1)[0].send(limit));
fits<(number | null)[] | undefined>()(({} as ChannelSnapshot).lock?.holders);
fits<() => void>()(guard[Symbol.dispose]);
guard.value = { hits: 1 };

// @ts-expect-error A guard keeps the type of its mutex.
guard.value = "hits";
// @ts-expect-error A try may give nothing.
stats.tryLock().value;
// @ts-expect-error So may a semaphore's.
limit.tryAcquire().close();
// @ts-expect-error A guard stays on its thread.
guard.transfer();
// @ts-expect-error A clone would be one permit too many.
limit.acquireBlocking().clone();
// @ts-expect-error A blocked thread can see no timer promise.
stats.lockBlocking({ timer: Promise.resolve() });
// @ts-expect-error A lock is always shared.
new Semaphore(1, { local: true });
