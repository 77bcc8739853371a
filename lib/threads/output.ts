/**
 * A thread's stdout and stderr. Node passes each write to the parent's event loop, and holds the next one until the
 * parent has answered. So while the parent is blocked, the thread's output stalls.
 */
import { platform } from "#platform";
import { builtin, runtime } from "../platform/node-builtins.js";
import { sleep } from "../platform/sleep.js";
import { Deadline } from "../waiting/deadlines.js";

const DESCRIPTORS = { stdout: 1, stderr: 2 } as const;

export type OutputName = keyof typeof DESCRIPTORS;

export const OUTPUTS = Object.keys(DESCRIPTORS) as OutputName[];

/**
 * Makes the stream write to the process's descriptor at once, so that it needs no other thread. The stream object
 * stays, because Node delivers the parent's answers to it.
 */
export function writeDirectly(name: OutputName): void {
  const fd = DESCRIPTORS[name];
  const direct = new (builtin("node:stream").Writable)({
    write(chunk: Uint8Array, _encoding, callback) {
      try {
        writeAll(fd, chunk);
      } catch (error) {
        return callback(error as Error);
      }
      callback();
    },
  });
  const stream: NodeJS.WriteStream = process[name];
  direct.on("error", (error) => stream.destroy(error));
  stream.write = (...args: unknown[]): boolean => {
    direct.write(...(args as Parameters<typeof direct.write>));
    return true;
  };
  // A bundled module has loaded by now, and may have kept the old `write`.
  if (stream._writev) {
    stream._writev = (chunks, callback) => {
      for (const { chunk, encoding } of chunks) direct.write(chunk, encoding);
      callback();
    };
  }
  // Node's `end` does not pass its last chunk to `write`.
  const end = stream.end.bind(stream);
  stream.end = (...args: unknown[]) => {
    const [chunk, encoding] = args.filter((arg) => typeof arg !== "function");
    if (chunk !== undefined && chunk !== null) direct.write(chunk, encoding as BufferEncoding);
    return end(args.find((arg) => typeof arg === "function") as (() => void) | undefined);
  };
}

const FULL_PIPE_RETRY_MS = 1;

/** Node makes a pipe non-blocking, so a write to a full one is short or fails with `EAGAIN`. */
function writeAll(fd: number, bytes: Uint8Array): void {
  let written = 0;
  while (written < bytes.length) {
    try {
      written += builtin("node:fs").writeSync(fd, bytes, written);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EAGAIN") throw error;
      sleep(FULL_PIPE_RETRY_MS);
    }
  }
}

const STALL_MS = 2000;

/**
 * Warns once if the program waits for the stream to drain, and the parent has not answered for a long time. That is a
 * deadlock if the parent is blocked until this thread receives or returns.
 */
export function warnIfStalled(name: OutputName): void {
  const stream = process[name];
  // The other runtimes write without the parent.
  if (runtime !== "node" || !stream._writev) return;
  const writev = stream._writev.bind(stream);
  const check = new Deadline((isBlocked) => {
    const isAwaited = stream.writableNeedDrain && stream.listenerCount("drain") > 0;
    if (isBlocked || !isAwaited) return check.setWithin(STALL_MS);
    stream._writev = writev;
    platform.warn(
      `crosslane: a thread is waiting to write to its ${name}, which only its parent's event loop can read. If the ` +
        "parent is blocked on this thread, that is a deadlock. Use spawnWritable, or let the parent await instead.",
    );
  });
  stream._writev = (chunks, callback) => {
    check.setWithin(STALL_MS);
    writev(chunks, (error) => {
      check.cancel();
      callback(error);
    });
  };
}
