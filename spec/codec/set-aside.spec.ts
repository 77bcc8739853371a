import assert from "node:assert";
import { createSecretKey, generateKeyPairSync } from "node:crypto";
import { Decoder } from "../../build/codec/decoder.js";
import { Encoder } from "../../build/codec/encoder.js";
import { copyOf } from "../../build/codec/scratch.js";

function roundTrip(value, setAside) {
  const encoded = new Encoder().encode(value, setAside);
  const { words, length } = copyOf(encoded);
  const decoder = new Decoder();
  decoder.prepare(length).set(words);
  return decoder.decodeCopy(encoded.attachments);
}

describe("objects that the encoder's caller sets aside", () => {
  it("are offered if they are binary or opaque, and arrive as the attachments that the decoder is given", () => {
    const { port1 } = new MessageChannel();
    const hosts = () => [new Blob(["a"]), createSecretKey("key", "utf8"), generateKeyPairSync("ed25519").publicKey];
    const parts = [
      // The first of its class has a property that rules out a trial clone.
      ...hosts().map((host) => Object.assign(host, { extra: { run() {} } })),
      ...hosts(),
      port1,
      new WebAssembly.Module(Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0)),
      new ArrayBuffer(8),
      new SharedArrayBuffer(8),
      new Int32Array(new SharedArrayBuffer(8)),
      Buffer.from("bytes"),
    ];
    const asked = [];
    const got = roundTrip({ parts, again: [...parts], map: new Map([[1, new Date()]]) }, (part) => asked.push(part));
    for (const list of [asked, got.parts, got.again]) {
      assert.equal(list.length, parts.length);
      parts.forEach((part, i) => assert.strictEqual(list[i], part));
    }
    for (const part of parts) assert.strictEqual(roundTrip(part, Boolean), part);
    port1.close();
  });

  it("are copied or refused as usual if the caller declines", () => {
    const decline = () => false;
    const bytes = Uint8Array.of(1, 2);
    for (const value of [bytes, { bytes }, bytes.buffer]) assert.deepStrictEqual(roundTrip(value, decline), value);
    assert.throws(() => roundTrip([new Blob([])], decline), { code: "ERR_CHANNEL_ENCODE" });
  });
});
