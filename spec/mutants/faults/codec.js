import { crash, fault, schedules, spec, without } from "../tools.js";

const fields = (title) => spec("fields/fields", title);
const table = (title) => spec("codec/shape-table", title);

export default {
  "a row is committed before it is written": fault(crash("send declared fields"), [
    "const length = codec.write(arena, start, row) - start;",
    "if (arena) { const end = position + inlineSize(codec.room(row)); const sent = this.commit(this.tail, 1, end);" +
      "codec.write(arena, start, row); arena.words[position + HIGH] = 0x7ff80003;" +
      "arena.words[position + LOW] = codec.room(row); return sent; } $&",
  ]),
  "a row reserves no room for wide text": fault(fields("arrive exactly"), [
    "(value.length + 1) >> 1",
    "(value.length + 3) >> 2",
  ]),
  "a row is written whatever its size": fault(fields("arrive exactly"), ["rows.room(row) <= MAX_INLINE_WORDS", "true"]),
  "the short path takes no lock": fault(schedules("declared fields, with rivals and room"), [
    "needsLock && !lock(arena, address, index)",
    "false",
  ]),
  "the short path sends on a handle that a getter has closed": fault(fields("on a blocking sender"), [
    "inlinePath !== undefined && state === <State.Open> && waitQueue.first",
    "inlinePath !== undefined && waitQueue.first",
  ]),
  "a rendezvous does not check declared fields": fault(fields("refuse a bare number"), [
    "this.rows ? this.checkRow(this.rows, value) : value",
    "value",
  ]),
  "a declaration outlives its channel": fault(fields("leave no shared memory"), [
    "if (traits.hasFields)",
    "if (false)",
  ]),
  "a shape takes the number of another": fault(table("fills up without harm"), [
    "found === 0 || isSpelledAt(words, found, spelling)",
    "true",
  ]),
  "a shape has a number and no spelling": fault(crash("add a shape"), without("words.set(spelling, draft);")),
  "a shape's number is used in another arena": fault(table("separate for each arena"), [
    "shape.numberedIn === this.table",
    "shape.numberedIn !== undefined",
  ]),
  "a spelling may pass the end of the table": fault(table("fills up without harm"), [
    "this.end - spelling.length",
    "this.end + 999",
  ]),
  "a long array's keys are listed before it is refused": fault(spec("process/value-limits", "without being copied"), [
    "count > 18000000",
    "false",
  ]),
};
