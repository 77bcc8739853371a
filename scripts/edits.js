// What the Rollup plugins share: walking a syntax tree, and editing a chunk's text with a source map of the result.

/** Calls `visit` with `node` and with every node under it. */
export function walk(node, visit) {
  if (node.type) visit(node);
  for (const child of Object.values(node)) if (typeof child === "object" && child) walk(child, visit);
}

/** A word, or any other visible character: the places at which a stack frame or a breakpoint can point. */
const TOKEN = /[\w$]+|\S/g;

/** Follows a text that is read or written piece by piece. */
class Position {
  line = 0;
  column = 0;

  advance(text) {
    const lines = text.split("\n");
    this.line += lines.length - 1;
    this.column = lines.length > 1 ? lines.at(-1).length : this.column + text.length;
  }
}

/**
 * Makes edits of the form `{ start, end, text }`, which must not overlap, and gives a result for `renderChunk`.
 * New text maps to the start of the text that it replaces.
 */
export function applyEdits(code, edits) {
  const [from, to, pieces, mappings] = [new Position(), new Position(), [], []];
  const map = (lines, offset) => {
    const [column, sourceColumn] = lines === 0 ? [to.column + offset, from.column + offset] : [offset, offset];
    (mappings[to.line + lines] ??= []).push([column, 0, from.line + lines, sourceColumn]);
  };
  const emit = (original, text) => {
    pieces.push(text);
    from.advance(original);
    to.advance(text);
  };
  const keep = (text) => {
    text.split("\n").forEach((line, lines) => line.replace(TOKEN, (_, offset) => map(lines, offset)));
    emit(text, text);
  };
  let done = 0;
  for (const { start, end, text } of edits.toSorted((a, b) => a.start - b.start || a.end - b.end)) {
    keep(code.slice(done, start));
    if (text.trim()) map(0, 0);
    emit(code.slice(start, end), text);
    done = end;
  }
  keep(code.slice(done));
  return { code: pieces.join(""), map: { mappings: Array.from(mappings, (line) => line ?? []) } };
}
