/** Turns a value into a message: the root, then the patches that complete it, then its text. See format.ts. */
import { bytesOfView, viewType } from "./binary.js";
import { FieldWriter } from "./field-writer.js";
import { Limit, Tag, TagWord } from "./format.js";
import { Refusal, tooLarge } from "./refusal.js";
import { ScratchWords, type Words } from "./scratch.js";
import { NO_TABLE, messages } from "./shapes.js";
import { TextLength } from "./string-writer.js";
import type { ObjectTest } from "./value-writer.js";

/** An encoded value, with the objects that are to travel beside its words. */
export interface Encoded extends Words {
  readonly attachments: readonly object[] | undefined;
}

/** If the whole value is a view of at least this many bytes, it is copied straight to its destination. */
const LARGE_VIEW = 1024;

/** Says whether a handle in an error's field can move to `destination`. If not, the handle is left out. */
type CanMove<Destination> = (handle: object, destination: Destination | undefined) => boolean;

export class Encoder<Destination = never> extends FieldWriter {
  private readonly canMove: CanMove<Destination>;
  private isBusy = false;

  constructor(canMove: CanMove<Destination> = () => false) {
    super();
    this.canMove = canMove;
  }

  /**
   * Encodes `value`. The words of the result are overwritten by this encoder's next call.
   *
   * @param setAside Called for each buffer, view and opaque object. One for which it returns true is not copied, but is
   *   listed in `attachments` beside the handles.
   * @param destination Passed to `canMove`.
   * @param table The table of the arena that the message is for. Whoever decodes the message needs the same one.
   * @throws ChannelError `ERR_CHANNEL_ENCODE` or `ERR_CHANNEL_LIMIT`, or whatever a getter of the value throws.
   */
  encode(value: unknown, setAside?: ObjectTest, destination?: Destination, table = NO_TABLE): Encoded {
    // A getter of the value that is being encoded may send a value of its own.
    if (this.isBusy) return new Encoder(this.canMove).encode(value, setAside, destination, table);
    this.at = 0;
    this.runs.at = 0;
    if (typeof value === "number") {
      this.number(value);
      return { words: this.words, length: this.at, borrowed: undefined, attachments: undefined };
    }
    this.isBusy = true;
    this.setAside = setAside;
    this.table = table;
    try {
      let borrowed: Words["borrowed"];
      if (typeof value === "string") this.wholeString(value);
      else if (typeof value !== "object" || value === null) this.value(value);
      else if (!setAside && ArrayBuffer.isView(value)) borrowed = this.loneView(value);
      else this.graph(value, destination);
      if (this.longTexts?.length) {
        if (this.at + this.longTexts.length > Limit.Words) throw tooLarge();
        this.longTexts.link(this.words, this.at);
        borrowed = this.longTexts;
      }
      return { words: this.words, length: this.at, borrowed, attachments: this.attachments };
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (this.filling >= 0) this.retrace(value as object, error);
      throw error.toChannelError();
    } finally {
      this.isBusy = false;
      this.filling = -1;
      this.attachments = undefined;
      this.longTexts = undefined;
      this.shells = undefined;
      this.holders = undefined;
      this.retraced = undefined;
      this.setAside = undefined;
      this.mayMove = undefined;
      // These calls only release memory, so it does no harm if the stack has no room for them.
      if (this.identities.count > 0) this.identities.rollBack(0);
      if (this.words.length + this.runs.words.length + this.numbers.words.length > ScratchWords.Kept) {
        for (const scratch of [this, this.runs, this.numbers]) scratch.shrink();
      }
    }
  }

  /** Switches to new memory, so that no later call overwrites the words of the last result. */
  preserveLastResult(): void {
    if (!this.isBusy) this.replace(ScratchWords.Initial, 0);
  }

  /**
   * Writes a view that is the whole value. A large one is not copied: its words are returned, to be borrowed. That is
   * safe because no getter can run before they are copied.
   */
  private loneView(view: ArrayBufferView): Int32Array | undefined {
    const type = viewType(view);
    const bytes = bytesOfView(view, type);
    const { byteOffset, length } = bytes;
    this.tag(Tag.View, type);
    if (length < LARGE_VIEW || (byteOffset | length) & 3) return void this.blob(bytes);
    if (length > Limit.Bytes) throw tooLarge();
    this.word(length);
    return new Int32Array(bytes.buffer, byteOffset, length / 4);
  }

  private graph(root: object, destination?: Destination): void {
    if (this.identities.count > 0) this.identities.rollBack(0);
    this.at = 1;
    this.isTree = true;
    messages.count++;
    this.message = messages.count;
    this.littleText = this.characters > TextLength.Little ? 0 : TextLength.Little;
    this.shapeCount = 0;
    this.characters = 0;
    if (this.open.run !== "") this.open = { run: "" };
    this.headroom = Limit.Stride;
    this.ceiling = Limit.Stride;
    this.object(root);
    if (this.shells) this.fillShells();
    if (this.holders) this.writeFields((handle) => this.canMove(handle, destination));
    this.words[0] = (this.at << TagWord.Bits) | (this.isTree ? Tag.Tree : Tag.Graph);
    if (this.runs.at > 0) this.appendRuns();
    if (this.open.run !== "") this.text(this.open.run);
  }

  /**
   * The path of a refusal from within a shell starts at that shell. This walks the value again, as far as the shell,
   * to add the steps that lead there.
   */
  private retrace(root: object, refusal: Refusal): void {
    this.retraced = { refusal, number: this.filling };
    this.shells = undefined;
    this.holders = undefined;
    this.longTexts = undefined;
    this.runs.at = 0;
    try {
      this.graph(root);
    } catch (error) {
      if (error !== refusal) throw error instanceof Refusal ? error.toChannelError() : error;
    }
  }
}
