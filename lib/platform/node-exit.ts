/** Runs the library's listeners after all of a thread's other exit listeners, which may still use their handles. */

type Listener = (...args: unknown[]) => void;
type Adder = (event: unknown, listener: Listener) => unknown;

const lastListeners: ((code: number) => void)[] = [];
let isTooLate = false;

/** Node, Bun and Deno set this before they call the first exit listener. */
export const isExiting = (): boolean => (process as { _exiting?: boolean })._exiting === true;

/** Whether the listeners will never run, because the first was added after the exit had begun. */
export const missesExit = (): boolean => isTooLate;

/** The newest of these listeners runs first, since it may need what an older one releases. */
export function onLastExit(listener: (code: number) => void): void {
  lastListeners.unshift(listener);
  if (lastListeners.length > 1) return;
  isTooLate = isExiting();
  keepLast((code) => {
    for (const each of lastListeners) each(code);
  });
}

/**
 * The thread may exit in the same tick in which the program adds an exit listener, so ours must move behind the new
 * one within that call. The "newListener" event comes too early for that, so the methods that add listeners are
 * wrapped. Wrapping `emit` would not work: Bun does not call it, and signal-exit removes other wrappers of it.
 */
function keepLast(listener: (code: number) => void): void {
  const emitter = process as NodeJS.EventEmitter;
  const append = emitter.on.bind(emitter);

  /**
   * Moves our listener to the end. It emits no "newListener" event, or another library that wants to be last would move
   * its own listener again.
   */
  function moveToEnd(): void {
    const watchers = emitter.rawListeners("newListener") as Listener[];
    emitter.removeAllListeners("newListener").off("exit", listener);
    append("exit", listener);
    for (const watcher of watchers) append("newListener", watcher);
  }

  for (const method of ["on", "addListener", "once"]) {
    const add = Reflect.get(emitter, method) as Adder;
    const value: Adder = function (this: unknown, event, added) {
      const result = add.call(this, event, added);
      if (event === "exit") moveToEnd();
      return result;
    };
    Reflect.defineProperty(emitter, method, { value, writable: true, configurable: true });
  }
  moveToEnd();
}
