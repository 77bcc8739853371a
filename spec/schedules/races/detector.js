// Watches one thread's accesses to the arena, and reports each data race that intended.js does not list.
//
// It learns of element accesses from the instrumented build, and of all others by wrapping the built-ins.
import { real } from "../../support/atomics.js";
import { ATOMIC, Clocks, READ, WRITE } from "./clocks.js";
import { CALLER, instrument } from "./instrument.js";
import { entriesFor } from "./intended.js";
import { namesOfWord } from "./words.js";

const KIND_NAMES = ["plain read", "plain write", "atomic read", "atomic write"];

const TYPED_ARRAY = Object.getPrototypeOf(Int32Array.prototype);

/** The arena is the only buffer that can grow. */
const isArenaView = (value) => ArrayBuffer.isView(value) && value.buffer.growable === true;

const sliced = (view, [start = 0, end = view.length]) => [READ, start, end];
const written = (view, [, start], length) => [WRITE, start, start + length];

/** The elements that a method accesses, as a kind and a range. Any other method counts as reading the whole view. */
const RANGES = {
  subarray: () => [READ, 0, 0],
  at: (view, [index]) => [READ, index, index + 1],
  slice: sliced,
  latin1Slice: sliced,
  ucs2Slice: sliced,
  fill: (view, [, start = 0, end = view.length]) => [WRITE, start, end],
  set: (view, [source, start = 0]) => [WRITE, start, start + source.length],
  toString: (view, [, start = 0, end = view.length]) => [READ, start, end],
  write: written,
  latin1Write: written,
  ucs2Write: written,
};

export class Detector {
  /** Accesses are watched only while this is set. */
  isActive = false;
  #site = 0;
  /** For each running function that intended.js lists with its callees: its site, and the entries that apply. */
  #scopes = [];
  /** Whether a read that `needsFence` has come after the last atomic write. */
  #owesFence = false;
  #isInBuiltIn = false;
  #me;
  #clocks;
  #sites;
  #layout;
  #onRace;
  /** For each site: the entries of intended.js that name it. */
  #entries;
  /** A view of the whole arena. */
  #words;

  constructor(me, { clocks, sites, layout }, onRace) {
    [this.#me, this.#clocks, this.#sites, this.#layout, this.#onRace] = [me, new Clocks(clocks), sites, layout, onRace];
    this.#entries = sites.map(entriesFor);
  }

  /** Call it before the library is loaded. */
  install() {
    globalThis.$races = this;
    for (const prototype of [TYPED_ARRAY, Buffer.prototype]) {
      for (const key of Reflect.ownKeys(prototype)) {
        const method = Object.getOwnPropertyDescriptor(prototype, key).value;
        if (typeof method === "function" && key !== "constructor") prototype[key] = this.#watched(method, RANGES[key]);
      }
    }
    // The codec generates code.
    const construct = (Class, parts) => new Class(...parts.slice(0, -1), instrumentBody(parts.at(-1)));
    globalThis.Function = new Proxy(Function, { construct });
  }

  /** Gives the functions of `Atomics`, or their `replacements`, with each one's access watched. */
  watchAtomics(replacements) {
    const watched =
      ([name, operation]) =>
      (view, index, ...rest) => {
        const result = operation(view, index, ...rest);
        // A compare-exchange that fails writes nothing on ARM.
        const writes = name === "compareExchange" ? result === (rest[0] | 0) : !/^(load|wait|waitAsync)$/.test(name);
        if (writes) this.#owesFence = false;
        if (this.isActive && isArenaView(view)) this.#atomic(view, index, name !== "store", writes);
        return result;
      };
    const { notify, ...others } = { ...real, ...replacements };
    return { notify, ...Object.fromEntries(Object.entries(others).map((entry) => [entry[0], watched(entry)])) };
  }

  // The hooks of the instrumented build.

  at(site, operand) {
    if (site !== CALLER) this.#site = site;
    return operand;
  }

  read(site, object, key) {
    this.#element(site, object, key, READ);
    return object[key];
  }

  cell(site, object, key) {
    return new Cell(this, site, object, key);
  }

  write(site, object, key, value) {
    this.#element(site, object, key, WRITE);
    object[key] = value;
  }

  enter(site, self) {
    const applies = ({ withCallees }) => withCallees === true || withCallees?.(self);
    this.#scopes.push({ site, entries: this.#entries[site].filter(applies) });
  }

  leave() {
    const { site } = this.#scopes.pop();
    if (this.#owesFence)
      this.#onRace(`Missing fence: ${this.#sites[site]} checks its plain reads with no atomic write before`);
    this.#owesFence = false;
  }

  #element(site, object, key, kind) {
    if (typeof key !== "number" || !isArenaView(object)) return;
    this.at(site);
    this.#plain(object, kind, key, key + 1);
  }

  #watched(method, rangeOf = (view) => [READ, 0, view.length]) {
    const detector = this;
    return function (...args) {
      if (detector.#isInBuiltIn || !(isArenaView(this) || isArenaView(args[0]))) return method.apply(this, args);
      detector.#isInBuiltIn = true;
      try {
        const result = method.apply(this, args);
        if (isArenaView(args[0])) detector.#plain(args[0], READ, 0, args[0].length);
        if (isArenaView(this)) detector.#plain(this, ...rangeOf(this, args, result));
        return result;
      } finally {
        detector.#isInBuiltIn = false;
      }
    };
  }

  #plain(view, kind, start, end) {
    if (!this.isActive || !(start < Math.min(end, view.length))) return;
    const byteAt = (index) => view.byteOffset + index * view.BYTES_PER_ELEMENT;
    for (let address = byteAt(start) >> 2, limit = byteAt(Math.min(end, view.length)); address * 4 < limit; address++) {
      this.#access(view, address, kind);
      if (kind === WRITE) this.#clocks.forget(address);
    }
  }

  #atomic(view, index, reads, writes) {
    const address = (view.byteOffset >> 2) + index;
    if (reads) this.#clocks.acquire(this.#me, address);
    this.#access(view, address, ATOMIC | (writes ? WRITE : READ));
    if (writes) this.#clocks.release(this.#me, address);
  }

  #access(view, address, kind) {
    this.#words ??= new Int32Array(view.buffer);
    if (this.#isIntended(address, kind)) return;
    const earlier = this.#clocks.access(this.#me, address, kind, this.#site);
    if (!earlier) return;
    const describe = (each, site) => `the ${KIND_NAMES[each]} in ${this.#sites[site]}`;
    const word = namesOfWord(this.#layout, this.#words, address).join(" or ");
    this.#onRace(
      `Data race on "${word}": ${describe(kind, this.#site)} is not ordered after ${describe(earlier.kind, earlier.site)}`,
    );
  }

  #isIntended(address, kind) {
    const covers = ({ accesses, words }) =>
      accesses.includes(KIND_NAMES[kind]) &&
      (!words || namesOfWord(this.#layout, this.#words, address).some((name) => words.includes(name)));
    const entry =
      this.#entries[this.#site].find((each) => !each.withCallees && covers(each)) ??
      this.#scopes.at(-1)?.entries.find(covers);
    if (entry?.needsFence && kind === READ) this.#owesFence = true;
    return entry !== undefined;
  }
}

/** Stands for `object[key]` on the left of an assignment. */
class Cell {
  constructor(detector, site, object, key) {
    this.detector = detector;
    this.site = site;
    this.object = object;
    this.key = key;
  }

  get value() {
    return this.detector.read(this.site, this.object, this.key);
  }

  set value(value) {
    this.detector.write(this.site, this.object, this.key, value);
  }
}

function instrumentBody(body) {
  const [before, after] = ["(function () {", "\n})"];
  return instrument(before + body + after, () => CALLER).slice(before.length, -after.length);
}
