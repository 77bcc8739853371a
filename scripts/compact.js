// A Rollup plugin that removes comments and most indentation, which are half of the text that each thread has to scan.
// It also keeps the text to ASCII, which an engine stores in one byte for each character.
import { applyEdits, walk } from "./edits.js";

/** A comment on lines of its own, with those lines; a comment within a line; or indentation. */
const REMOVABLE = /^ *(?:\/\/.*|\/\*(?:(?!\*\/)[^])*\*\/)\n| ?\/\*.*?\*\/|^(?<indent> +)/gm;

const escape = (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;

export const compact = {
  name: "compact",
  renderChunk(code) {
    // The text of a literal may look like a comment, so it is searched only for characters to escape.
    const literals = [];
    walk(this.parse(code), (node) => ["Literal", "TemplateElement"].includes(node.type) && literals.push(node));
    literals.sort((a, b) => a.start - b.start);

    const edits = [];
    const edit = (start, old, text) => edits.push({ start, end: start + old.length, text });
    let done = 0;
    for (const { start, end } of [...literals, { start: code.length, end: code.length }]) {
      // The dot keeps the start of a piece from matching as the start of a line.
      for (const { 0: old, index, groups } of `.${code.slice(done, start)}`.matchAll(REMOVABLE)) {
        edit(done + index - 1, old, groups.indent ? " ".repeat(old.length >> 2) : "");
      }
      for (const { 0: old, index } of code.slice(start, end).matchAll(/[^\0-\x7f]/g))
        edit(start + index, old, escape(old));
      done = end;
    }
    return applyEdits(code, edits);
  },
};
