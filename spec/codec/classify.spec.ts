import assert from "node:assert";
import { expect } from "chai";
import { copier } from "../support/copying.js";
import { failure } from "../support/index.js";

describe("objects that resemble the host's", () => {
  const { tx, expectAsCloned, expectRefused } = copier();

  it("are copied if they are of the program's class with a read-only tag", () => {
    for (const value of ["Money", "Map", "URL", "RowIterator"]) {
      for (const configurable of [true, false]) {
        class Tagged {
          cents = 1;
        }
        Object.defineProperty(Tagged.prototype, Symbol.toStringTag, { value, configurable });
        expectAsCloned(() => [new Tagged(), new (class extends Tagged {})()]);
      }
    }
    expectAsCloned(() => Object.create(Object.defineProperty({}, Symbol.toStringTag, { value: "Bare" })));
  });

  it("are still refused if they are the host's iterators", () => {
    for (const part of [(function* () {})(), new Headers().keys(), new URLSearchParams().keys(), "a".matchAll(/a/g)])
      assert.throws(() => tx.send(part), { code: "ERR_CHANNEL_ENCODE" });
  });

  it("are refused if they are views that their buffer has shrunk past", () => {
    for (const View of [Uint8Array, Float64Array, DataView]) {
      const buffer = new ArrayBuffer(32, { maxByteLength: 32 });
      const [fixed, tracking, empty] = [new View(buffer, 8, 2), new View(buffer, 16), new View(buffer, 8)];
      buffer.resize(8);
      expectRefused(fixed, "value is a view past the end of its buffer");
      expectRefused({ tracking }, "value.tracking is a view past the end of its buffer");
      expect(copier().copy(empty).byteLength).to.equal(0);
    }
  });

  it("are refused with advice if a port could carry them", async () => {
    const { port1 } = new MessageChannel();
    for (const part of [new Blob([]), port1, new SharedArrayBuffer(1), new Uint8Array(new SharedArrayBuffer(1))]) {
      const { message } = await failure(() => tx.send({ part }));
      expect(message).to.include("in a pool's call, in spawn's data or by postMessage").and.not.include("cannot cross");
    }
    port1.close();
  });
});
