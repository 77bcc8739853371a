/** Moves a short string without a native call, which would cost more than the string itself. */

const { fromCharCode } = String;

/** Writes a byte for each character. Returns false if one is above 255, and the bytes are then of no use. */
export function writeShortText(bytes: Uint8Array, start: number, text: string): boolean {
  const { length } = text;
  let allCodes = 0;
  for (let i = 0; i < length; i++) {
    const code = text.charCodeAt(i);
    bytes[start + i] = code;
    allCodes |= code;
  }
  return allCodes <= 0xff;
}

/** A reusable argument list for each length. One call with all the codes makes a flat string in one step. */
const codeLists: number[][] = [];

export function readShortText(bytes: Uint8Array, start: number, length: number): string {
  switch (length) {
    case 1:
      return fromCharCode(bytes[start]);
    case 2:
      return fromCharCode(bytes[start], bytes[start + 1]);
    case 3:
      return fromCharCode(bytes[start], bytes[start + 1], bytes[start + 2]);
    case 4:
      return fromCharCode(bytes[start], bytes[start + 1], bytes[start + 2], bytes[start + 3]);
  }
  codeLists[length] ??= Array.from({ length }, () => 0);
  const codes = codeLists[length];
  for (let i = 0; i < length; i++) codes[i] = bytes[start + i];
  return fromCharCode(...codes);
}
