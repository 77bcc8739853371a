/** What a parent gives a thread that it starts, and what that thread knows about the module that it runs. */
import type { MessagePort } from "node:worker_threads";
import type { Resource } from "../handles/resource.js";
import type { TokenData } from "../handles/token.js";
import { builtin } from "../platform/node-builtins.js";
import type { OutputName } from "./output.js";

/**
 * @internal Once the module has loaded, "spawn" calls its default export with `data`, "writable" calls it with the
 * parts of a {@link WritableData}, and "pool" calls `servePool`.
 */
export type Role = "spawn" | "writable" | "pool";

/** @internal The `data` of a thread that `spawnWritable` starts. */
export interface WritableData {
  readonly chunks: Resource;
  readonly data: unknown;
  /** Nothing is sent on it. It closes when the function has finished, after the thread's other handles. */
  readonly running: Resource;
  /** The streams that are to write without the parent, which may be blocked or exiting. */
  readonly directOutputs: readonly OutputName[];
}

/** @internal Where the program's module is, and what a thread needs to know to load it. */
export interface ModuleLocation {
  readonly url: string;
  /** What to add to the error if there is no module at `url`. */
  readonly advice: string | undefined;
  /** The parent's loaders. */
  readonly loaders: Loaders;
  /** How many ancestors of the thread in a row run the same module. */
  readonly nesting: number;
}

/** @internal The TypeScript loaders that a thread runs under. */
export interface Loaders {
  /** The name or path by which the command line or `NODE_OPTIONS` loads tsx. */
  readonly tsx: string | undefined;
  /** Whether ts-node's CommonJS hook is installed. */
  readonly tsNode: boolean;
}

/** @internal The `workerData` of a thread. */
export interface Envelope {
  readonly role: Role;
  readonly module: ModuleLocation;
  /**
   * Has one message, the thread's {@link Inputs}. They are not in `workerData` itself, because a thread that cannot
   * read that reports no error.
   */
  readonly port: MessagePort;
  /** A word that the parent sets to ask the thread to exit. Only for runtimes that cannot stop a blocked thread. */
  readonly stop: Int32Array | undefined;
}

/** @internal */
export interface Inputs {
  /** The program's data, with a token in place of each handle. */
  readonly data: unknown;
  /** The token of the sender for the thread's result, and then the tokens in `data`. */
  readonly tokens: readonly TokenData[];
}

/** @internal What a module gave `runThread`. */
export interface Registration {
  readonly exports: object;
  /** Identifies the copy of the library that the module uses. */
  readonly copy: object;
  /** Runs the thread's task with that copy. `inputs` are given if another copy has received them already. */
  readonly run: (inputs?: Inputs) => Promise<void>;
}

/**
 * @internal Shared by the copies of the library in a thread, and by the starter of a bundle. They may be of any
 * version, so a change to its fields needs a new {@link STATE_KEY}.
 */
export interface ModuleState {
  isLoading: boolean;
  /** Whether a starter loads the module. See worker.ts. */
  readonly isBundled?: boolean;
  /** Whether the module has started a thread of itself while it was loading. */
  hasStartedItself?: boolean;
  registration?: Registration;
  onRegistered?: () => void;
}

/** @internal The name of the symbol under which a thread's envelope has its {@link ModuleState}. */
export const STATE_KEY = "crosslane.module.1";

/** @internal Only for a thread that the library started. */
export const ownEnvelope = (): Envelope => builtin("node:worker_threads").workerData as Envelope;

/** @internal Returns undefined on a thread that the library did not start. */
export const moduleState = (): ModuleState | undefined =>
  Reflect.get(Object(ownEnvelope()) as object, Symbol.for(STATE_KEY)) as ModuleState | undefined;
