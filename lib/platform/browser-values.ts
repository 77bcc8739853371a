/** Converts text and inspects objects in pages and Web Workers. */
import { Encoding, type Inspection, type Text } from "./values.js";

/** How many code units go into one call's arguments. */
const CHUNK = 1024;

let encoder: TextEncoder | undefined;
const decoders: TextDecoder[] = [];

function write(view: Uint8Array, start: number, text: string, encoding: Encoding): number {
  const isWide = encoding === Encoding.Utf16;
  // The web encodes only UTF-8, which is Latin-1 too if the text is ASCII.
  if (encoding === Encoding.Utf8 || !(isWide || /[^\0-\x7f]/.test(text))) {
    encoder ??= new TextEncoder();
    if (view.buffer instanceof ArrayBuffer || encoding === Encoding.Utf8)
      return encoder.encodeInto(text, view.subarray(start)).written;
    // Browsers refuse to encode into shared memory. Only Latin-1 and UTF-16 are ever written there.
    view.set(encoder.encode(text), start);
    return text.length;
  }
  const units = isWide ? new Uint16Array(view.buffer, start, text.length) : view.subarray(start, start + text.length);
  for (let i = 0; i < text.length; i++) units[i] = text.charCodeAt(i);
  return units.byteLength;
}

function read(view: Uint8Array, start: number, end: number, encoding: Encoding): string {
  const isWide = encoding === Encoding.Utf16;
  // The bytes are copied because browsers refuse to decode shared memory.
  const bytes = view.slice(start, end);
  decoders[encoding] ??= new TextDecoder(isWide ? "utf-16le" : "utf-8", { ignoreBOM: true });
  const decoder = decoders[encoding];
  let text = decoder.decode(bytes);
  // The web's decoders replace lone surrogates, and none of them decodes true Latin-1. Such text is converted by hand.
  if (encoding === Encoding.Utf8 || !(isWide ? /\ufffd/ : /[^\0-\x7f]/).test(text)) return text;
  const units = isWide ? new Uint16Array(bytes.buffer) : bytes;
  text = "";
  for (let i = 0; i < units.length; i += CHUNK) {
    text += Reflect.apply(String.fromCharCode, undefined, units.subarray(i, i + CHUNK)) as string;
  }
  return text;
}

export const text: Text = {
  view: (buffer, length) => new Uint8Array(buffer, 0, length),
  write,
  read,
  isStoredWide: () => false,
};

export const inspection: Inspection = {
  // A browser cannot tell, so a proxy is copied like the object that it stands for.
  isProxy: () => false,
  builtinName: () => undefined,
  // More values than elements means named properties. A hole could cancel one out, so an array with holes returns
  // false.
  hasOnlyElements: (array) =>
    Object.values(array).length === array.length && !Array.prototype.includes.call(array, undefined),
};
