// A change that the user makes to a view, in the session's terms.

import { Fragment, type Node, type ResolvedPos, Slice } from "prosemirror-model";
import type { Selection, Transaction } from "prosemirror-state";
import type { Mapping } from "prosemirror-transform";
import { TenureError } from "../common/errors.js";
import type { OldText, Node as StoredNode } from "../common/types.js";
import { invert } from "../document/delta.js";
import { insertOp, positionAfter, type TreeView } from "../document/tree.js";
import { checkOps } from "../document/validate.js";
import { lockedBy } from "../locks/holder-kinds.js";
import type { Session } from "../session/session.js";
import type { Carried, Op } from "../wire.js";
import { type ChangedRange, changedRange } from "./blocks.js";
import { deltaOf } from "./content.js";
import { storedNodes } from "./handed-back.js";
import { assignBlockIds } from "./identity.js";
import { missingRootError } from "./missing-root.js";
import { opsForChange } from "./operations.js";
import type { TenureOptions } from "./options.js";
import {
  type EmbedCharacters,
  type Provenance,
  type Span,
  textOf,
  traceText,
  withMovesCarried,
} from "./provenance.js";
import { idOf, markedBlockError } from "./schema.js";
import { shownTree } from "./suggesting/own-suggestions.js";

type Scope = Pick<TenureOptions, "session" | "root" | "suggest">;
type Steps = Pick<Transaction, "before" | "doc" | "mapping">;

interface Documents {
  /** Shows the session's tree, or the overlay on that. */
  before: Node;
  /** Has an id on every block. */
  after: Node;
  mapping: Mapping;
  /** In `before`. */
  selection: Selection;
  $caret?: ResolvedPos;
}

export class ViewChange {
  readonly ops: Op[];
  readonly #scope: Scope;
  readonly #documents: Documents;
  readonly #source: ViewChange | undefined;

  /** For a drop, `source` removes the dragged text from another view, in the same edit. */
  constructor(scope: Scope, documents: Documents, source?: ViewChange) {
    const { before, after, $caret } = documents;
    const ops = opsForChange(shownTree(scope), scope.root, before.content, after.content, $caret);
    this.ops = [...ops, ...(source?.ops ?? [])];
    this.#scope = scope;
    this.#documents = documents;
    this.#source = source;
  }

  /** The change that a transaction would make, before the plugin has given its blocks their ids. */
  static of(scope: Scope, steps: Steps, selection: Selection, source?: ViewChange): ViewChange {
    const { before, doc, mapping } = steps;
    const range = changedRange(before.content, doc.content);
    const identified = assignBlockIds(range, doc, mapping);
    const after = identified.eq(range.after)
      ? doc
      : doc.replace(range.from, range.from + range.after.size, new Slice(identified, 0, 0));
    return new ViewChange(scope, { before, after, mapping, selection }, source);
  }

  /** Whether someone else's lock is known to be in its way. */
  get isBlocked(): boolean {
    return this.#scope.session.locks.blockers(this.ops).length > 0;
  }

  /** The node that it types or deletes in, if it does nothing else. */
  get typedIn(): string | undefined {
    const [op, ...more] = this.ops;
    if (op?.op !== "text" || more.length > 0) return undefined;
    return op.delta.some((step) => "retain" in step && step.attributes) ? undefined : op.node;
  }

  /** Why it can be neither an edit nor a suggestion. */
  unstorable(): TenureError | undefined {
    return missingRootError(this.#scope) ?? markedBlockError(this.#range().after);
  }

  /** The refusal by a lock in its way, which has then kept the user out. */
  locked(): TenureError | undefined {
    // A key that replaces a letter with itself changes nothing, but belongs with the keys around it.
    const retyped = this.ops.length === 0 ? this.#provenance().entered[0]?.block : undefined;
    return lockedBy(this.#scope.session.locks.attempt(retyped ?? this.ops));
  }

  tooLargeToUndo(): TenureError | undefined {
    if (canRestore(this.#scope.session, shownTree(this.#scope), this.ops)) return undefined;
    const message = "a deletion of that size could not be undone, so delete it in parts";
    return new TenureError("too_large", message);
  }

  /** Undefined if the operations say all: they insert no text, or are one plain step of typing. */
  oldText(): OldText[] | undefined {
    if (!this.ops.some(insertsText)) return undefined;
    const [map, ...more] = this.#documents.mapping.maps;
    let replaces = more.length > 0;
    map?.forEach((oldStart, oldEnd, newStart, newEnd) => {
      replaces ||= oldEnd > oldStart && newEnd > newStart;
    });
    if (this.typedIn !== undefined && !replaces) return undefined;
    const writesText = ({ op }: Op) => op === "text" || op === "insert";
    const written = new Set(this.ops.filter(writesText).map((op) => op.node));
    return this.#provenance().carried.filter(({ to }) => written.has(to[0]));
  }

  /** What the edit must say of `oldText`, so that comments and suggestions follow text that moves. */
  static carried(oldText: readonly OldText[] = []): Carried[] {
    return oldText.map(({ from: [from, start], to: [to, at], length }) => ({
      from,
      range: [start, start + length],
      to,
      at,
    }));
  }

  /** The changed blocks, each with only the text that the user entered. */
  entered(): StoredNode[] {
    const spans = new Map<string, Span[]>();
    for (const span of this.#provenance().entered)
      spans.set(span.block, [...(spans.get(span.block) ?? []), span]);
    const range = this.#range();
    const $from = this.#documents.after.resolve(range.from);
    let withAncestors = range.after;
    for (let depth = $from.depth; depth > 0; depth--)
      withAncestors = Fragment.from($from.node(depth).copy(withAncestors));
    return storedNodes(withAncestors, this.#scope.root, (block) =>
      (spans.get(idOf(block)) ?? []).flatMap(({ offset, text }) =>
        deltaOf(block.content.cut(offset, offset + text.length)),
      ),
    );
  }

  deletedText(): string {
    return textOf(this.#provenance().deleted);
  }

  #range(): ChangedRange {
    const { before, after, selection } = this.#documents;
    const range = changedRange(before.content, after.content);
    const isEmpty = range.before.size + range.after.size === 0;
    const selected = isEmpty && selection.$from.blockRange(selection.$to);
    if (!selected) return range;
    // The documents are equal, so at most the selection was typed over with itself.
    const blocks = before.slice(selected.start, selected.end).content;
    return { from: selected.start, before: blocks, after: blocks };
  }

  #provenance(): Provenance {
    return this.ops.length === 0
      ? this.#trace()
      : withMovesCarried(this.#trace(), this.#documents.selection);
  }

  #trace(embeds: EmbedCharacters = new Map()): Provenance {
    const own = traceText(this.#range(), this.#documents.mapping, embeds);
    if (!this.#source) return own;
    const { carried, deleted } = this.#source.#trace(embeds);
    return { ...own, carried: [...own.carried, ...carried], deleted: [...own.deleted, ...deleted] };
  }
}

function insertsText(op: Op): boolean {
  if (op.op === "text") return op.delta.some((step) => "insert" in step);
  return op.op === "insert" && Boolean(op.text?.length);
}

/** Whether what `ops` delete would fit in one edit, as an undo must. */
function canRestore({ limits }: Session, tree: TreeView, ops: readonly Op[]): boolean {
  const keptElsewhere = new Set(ops.flatMap((op) => (op.op === "move" ? op.node : [])));
  const reinsert = (id: string): Op[] => {
    const node = tree.node(id);
    if (!node || keptElsewhere.has(id)) return [];
    // The id stands in for the sibling's, which is as long.
    return [insertOp(node, positionAfter(id)), ...tree.childIds(id).flatMap(reinsert)];
  };
  try {
    const restoring = ops.flatMap((op): Op[] => {
      if (op.op === "remove") return reinsert(op.node);
      if (op.op !== "text" || !op.delta.some((step) => "delete" in step)) return [];
      return [{ ...op, delta: invert(op.delta, tree.node(op.node)?.text ?? []) }];
    });
    checkOps(restoring, limits, true);
    return true;
  } catch (error) {
    return !(error instanceof TenureError && error.code === "too_large");
  }
}
