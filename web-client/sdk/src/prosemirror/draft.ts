// The text that refused input would have made, kept as one entry of `session.handedBack`.

import { type Fragment, type Node, type ResolvedPos, type Schema, Slice } from "prosemirror-model";
import { Selection } from "prosemirror-state";
import { canSplit, Transform } from "prosemirror-transform";
import type { TenureError } from "../common/errors.js";
import type { HandedBack, Node as StoredNode } from "../common/types.js";
import { ROOT } from "../document/tree.js";
import { textOf } from "../edits/entered.js";
import type { Session } from "../session/session.js";
import { isLineBreak } from "./content.js";
import { defaultTextblock, fitToCode, handedBackBlocks, storedNodes } from "./handed-back.js";
import type { RefusedInput, TenureOptions } from "./options.js";
import { characters } from "./text-diff.js";

/** One thing that the user did, at the end of the draft. */
export type Input = Slice | "enter" | Erasure;
type Erasure = "backspace" | "backspaceWord";

/** Refusals arrive late, so `order` says when the input was made. */
export interface OrderedInput {
  order: number;
  input: Input;
}

export class Draft {
  /** The entry's id. */
  readonly id: string;
  readonly error: TenureError;
  readonly #options: TenureOptions;
  readonly #schema: Schema;
  readonly #inputs: OrderedInput[] = [];
  /** The session's own entries for the edits that were rolled back. */
  readonly #rolledBack: HandedBack[] = [];
  #doc: Node | undefined;
  /** Whether it has put an entry with something to offer in the list. */
  #isOffered = false;

  constructor(options: TenureOptions, schema: Schema, { id, error }: Omit<RefusedInput, "text">) {
    this.#options = options;
    this.#schema = schema;
    this.id = id;
    this.error = error;
  }

  /** Whether the user has taken or discarded the entry, so that its text must not come back. */
  get isDismissed(): boolean {
    return this.#isOffered && !this.#options.session.handedBack.some(({ id }) => id === this.id);
  }

  get isEmpty(): boolean {
    return handedBackBlocks(this.#options.session, this.#schema, this.#blocks()).size === 0;
  }

  /** Whether it has an image or the like, which is worth offering even among mere spaces. */
  get #hasObject(): boolean {
    let found = false;
    this.#doc?.descendants((node) => {
      found ||= node.isLeaf && !node.isText && !isLineBreak(node);
    });
    return found;
  }

  get inputs(): Input[] {
    return this.#inputs.map(({ input }) => input);
  }

  get summary(): RefusedInput {
    return { id: this.id, text: textOf(this.#blocks()), error: this.error };
  }

  /** `rolledBack` is the session's entry for these inputs, which this draft's entry replaces. */
  add(inputs: readonly OrderedInput[], rolledBack?: HandedBack): void {
    const { session } = this.#options;
    const latest = this.#inputs.at(-1)?.order ?? 0;
    const isFirst = this.#inputs.length === 0 && rolledBack?.id === this.id;
    this.#inputs.push(...inputs);
    const isLate = inputs.some(({ order }) => order < latest);
    if (isLate) {
      this.#inputs.sort((a, b) => a.order - b.order);
      this.#doc = undefined;
    }
    for (const { input } of isLate ? this.#inputs : inputs) this.#apply(input);
    if (rolledBack) this.#rolledBack.push(rolledBack);

    const blocks = this.#blocks();
    const text = textOf(blocks);
    this.#isOffered = text.trim() !== "" || ((text === "" || this.#hasObject) && !this.isEmpty);
    // The session's own entry says it all, and may have more of the document's structure.
    if (isFirst && inputs.every(({ order }) => order === inputs[0]?.order)) return;
    if (this.#isOffered) {
      const lastSeen = this.#rolledBack.flatMap((entry) => entry.nodes);
      session.handBack({
        id: this.id,
        error: this.error,
        content: [...ancestry(session, this.#options.root), ...blocks],
        nodes: [...new Map(lastSeen.map((node) => [node.id, node])).values()],
        ops: this.#rolledBack.flatMap((entry) => entry.ops),
      });
    } else session.dismiss(this.id);
    if (rolledBack && rolledBack.id !== this.id) session.dismiss(rolledBack.id);
  }

  #blocks(): StoredNode[] {
    return this.#doc ? storedNodes(this.#doc.content, this.#options.root) : [];
  }

  #apply(input: Input): void {
    const { topNodeType } = this.#schema;
    if (input instanceof Slice && !this.#doc?.textContent && this.isEmpty) {
      this.#doc = topNodeType.createAndFill(null, input.content) ?? undefined;
      if (this.#doc) return;
      this.#doc = topNodeType.createAndFill() ?? undefined;
    }
    if (!this.#doc) return;
    const tr = new Transform(this.#doc);
    if (input instanceof Slice) append(tr, input);
    else if (input === "enter") breakLine(tr);
    else erase(tr, input);
    this.#doc = tr.doc;
  }
}

/** A node and those above it, below the session's root, without their text. */
function ancestry(session: Session, id: string | null): StoredNode[] {
  const node = id === null || id === ROOT ? undefined : session.node(id);
  return node ? [...ancestry(session, node.parent), { ...node, text: [] }] : [];
}

/** The end of the last text block. One is added if the draft ends in a rule or the like. */
function endOfText(tr: Transform): number {
  const { doc } = tr;
  if (!Selection.atEnd(doc).$to.parent.inlineContent)
    tr.insert(doc.content.size, defaultTextblock(doc.type.schema).create());
  return Selection.atEnd(tr.doc).to;
}

/** Undefined if the slice has whole blocks. A key does not bring the type of the block it was typed in. */
export function inlineContentOf({ content, openStart }: Slice): Fragment | undefined {
  let inner = content;
  for (let depth = openStart; depth > 0 && inner.childCount === 1; depth--)
    inner = inner.child(0).content;
  return inner.firstChild?.isInline ? inner : undefined;
}

function append(tr: Transform, input: Slice): void {
  const end = endOfText(tr);
  const slice = fitToCode(input, tr.doc.resolve(end));
  const inline = inlineContentOf(slice);
  if (inline) tr.replace(end, end, new Slice(inline, 0, 0));
  else tr.replaceRange(end, end, slice);
}

function breakLine(tr: Transform): void {
  const { schema } = tr.doc.type;
  const end = endOfText(tr);
  const $end = tr.doc.resolve(end);
  const type = defaultTextblock(schema);
  const isInListItem = $end.depth > 2 && !$end.node(-2).type.contentMatch.matchType(type);
  if ($end.parent.type.spec.code) tr.insert(end, schema.text("\n"));
  else if (isInListItem && canSplit(tr.doc, end, 2)) tr.split(end, 2);
  else tr.insert($end.after(), type.create());
}

function erase(tr: Transform, key: Erasure): void {
  const { $from, $to, empty } = Selection.atEnd(tr.doc);
  if (!empty) tr.deleteRange($from.pos, $to.pos);
  else if ($to.parentOffset === 0) tr.deleteRange($to.before(), $to.after());
  else tr.delete(erasedFrom($to, key), $to.pos);
}

/** Where the character or the word before the caret starts. */
export function erasedFrom($caret: ResolvedPos, key: Erasure): number {
  if (!$caret.parent.inlineContent) return $caret.pos;
  const granularity = key === "backspace" ? "grapheme" : "word";
  const text = characters($caret.parent.content).slice(0, $caret.parentOffset);
  const last = (granularity === "word" ? text.trimEnd() : text).length - 1;
  const start = new Intl.Segmenter(undefined, { granularity }).segment(text).containing(last);
  return $caret.start() + (start?.index ?? 0);
}
