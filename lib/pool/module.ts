/** Finds the handlers and the set-up function among a module's exports. */
import type { HandlerTable } from "../calls/job.js";
import { listHandlers, tableOf } from "../calls/server.js";

const SET_UP_ADVICE = "The module's default export is the set-up of each thread, and only named exports are handlers.";

export class PoolModule implements HandlerTable {
  /**
   * The objects to search. A CommonJS module's exports are all on its default export, which may be a function, and Node
   * detects only some of them as named exports.
   */
  private readonly sources: readonly object[];
  private readonly tables: readonly HandlerTable[];
  readonly setUp: unknown;

  constructor(exports: { readonly default?: unknown }) {
    const { default: inner } = exports;
    const isObject = typeof inner === "object" && inner !== null;
    this.sources = [exports];
    if (isObject) this.sources = [inner, exports];
    if (typeof inner === "function") this.sources = [exports, inner];
    this.tables = this.sources.map(tableOf);
    this.setUp = this.tables[0].find("default");
  }

  find(name: string): unknown {
    return name === "default" ? undefined : (this.tables[0].find(name) ?? this.tables[1]?.find(name));
  }

  describe(): string {
    return this.hasOnlySetUp ? `There are none. ${SET_UP_ADVICE}` : listHandlers(this, this.names);
  }

  /**
   * Adds advice to an error of the set-up. A default export that was meant as the handler, as in piscina, most likely
   * throws a `TypeError` because it gets no argument.
   */
  advised(error: unknown): unknown {
    if (error instanceof TypeError && this.hasOnlySetUp)
      Reflect.set(error, "message", `${error.message} (${SET_UP_ADVICE})`);
    return error;
  }

  /**
   * The names of the handlers. "module.exports" is left out, because later versions of Node add it to a CommonJS
   * module.
   */
  private get names(): string[] {
    const names = new Set(this.sources.flatMap((source) => Object.keys(source)));
    return [...names].filter((name) => name !== "default" && name !== "module.exports");
  }

  private get hasOnlySetUp(): boolean {
    return typeof this.setUp === "function" && this.names.length === 0;
  }
}
