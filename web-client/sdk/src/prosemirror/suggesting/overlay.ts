// The tree that a suggesting user's editor shows: the session's, with their own open suggestions made.

import { attempt, TenureError } from "../../common/errors.js";
import type { Node } from "../../common/types.js";
import { deltaOf, hunksOf } from "../../document/hunks.js";
import type { Stamp, Tree, TreeView } from "../../document/tree.js";
import type { DeltaOp, Op } from "../../wire.js";
import { mergeHunks, type OwnedHunk } from "./hunks.js";
import { layered, partFor, pathIn } from "./layer.js";

/** What an editor reads of a session, or of an overlay in its place. */
export interface ShownTree extends TreeView {
  children(id: string): readonly Node[];
  stamp(id: string): Stamp;
}

export interface OwnSuggestion {
  id: string;
  ops: readonly Op[];
}

const NO_HUNKS: readonly OwnedHunk[] = [];

/** Once it is not `isCurrent`, it is right only about the nodes that the suggestions change. */
export class Overlay implements ShownTree {
  readonly base: ShownTree;
  /** Those that it shows. One that overlaps an older one, or does not fit, is left out. */
  readonly suggestions = new Map<string, readonly Op[]>();
  /** The shown text of each node that has hunks, and the delta that takes those back. */
  readonly texts = new Map<string, { text: readonly DeltaOp[]; inverse: readonly DeltaOp[] }>();
  /** The suggestion that inserts, moves, removes or sets each node. */
  readonly #owners = new Map<string, string>();
  readonly #hunks = new Map<string, OwnedHunk[]>();
  readonly #view: TreeView;
  /** What it was made from: the nodes that suggestions name, and all above those. */
  readonly #baseNodes = new Map<string, Node | undefined>();
  readonly #baseLists: ReadonlyMap<string, readonly string[]>;

  constructor(base: ShownTree, suggestions: readonly OwnSuggestion[]) {
    this.base = base;
    const ops = suggestions.flatMap((it) => it.ops);
    const part = partFor(base, ops);
    for (const suggestion of suggestions) this.#add(suggestion, part);
    for (const [node, hunks] of this.#hunks) {
      const [undo] = tryApply(part, [{ op: "text", node, delta: deltaOf(hunks) }]) ?? [];
      if (undo?.op !== "text") this.#hunks.delete(node);
      else this.texts.set(node, { text: (part.node(node) as Node).text, inverse: undo.delta });
    }
    const journal = part.endBatch();
    this.#view = layered(base, part, journal);
    // The journal's lists are the part's copies, and so are never the same objects as the session's.
    this.#baseLists = new Map([...journal.childLists.keys()].map((id) => [id, base.childIds(id)]));
    const named = ops.flatMap((op) => ("parent" in op ? [op.node, op.parent] : op.node));
    for (const id of named.flatMap((it) => [it, ...pathIn(base, it)]))
      this.#baseNodes.set(id, base.node(id));
  }

  /** Whether the session's tree is still as it was, wherever the suggestions touch it. */
  get isCurrent(): boolean {
    for (const [id, node] of this.#baseNodes) if (this.base.node(id) !== node) return false;
    for (const [id, list] of this.#baseLists) if (this.base.childIds(id) !== list) return false;
    return true;
  }

  node(id: string): Node | undefined {
    return this.#view.node(id);
  }

  childIds(id: string): readonly string[] {
    return this.#view.childIds(id);
  }

  children(id: string): readonly Node[] {
    if (!this.#baseNodes.has(id)) return this.base.children(id);
    return this.childIds(id).map((child) => this.node(child) as Node);
  }

  stamp(id: string): Stamp {
    return this.#baseNodes.has(id) ? {} : this.base.stamp(id);
  }

  /** The suggested changes to the text of a node that the session has. */
  hunksIn(node: string): readonly OwnedHunk[] {
    return this.#hunks.get(node) ?? NO_HUNKS;
  }

  ownerOf(node: string): string | undefined {
    return this.#owners.get(node);
  }

  #add({ id: owner, ops }: OwnSuggestion, part: Tree): void {
    const hunks = new Map<string, OwnedHunk[]>();
    const others: Op[] = [];
    for (const op of ops) {
      if (op.op !== "text" || !this.base.node(op.node)) {
        if (this.#owners.has(op.node)) return;
        others.push(op);
        continue;
      }
      const owned = hunksOf(op.delta).map((hunk) => ({ ...hunk, owner }));
      const merged = mergeHunks(this.hunksIn(op.node), owned);
      if (!merged || !part.node(op.node)) return;
      hunks.set(op.node, merged);
    }
    if (!tryApply(part, others)) return;
    for (const { node } of others) this.#owners.set(node, owner);
    for (const [node, merged] of hunks) this.#hunks.set(node, merged);
    this.suggestions.set(owner, ops);
  }
}

/** Returns what undoes `ops`, or undefined if they do not fit. */
function tryApply(tree: Tree, ops: readonly Op[]): Op[] | undefined {
  const inverse = attempt(() => tree.apply(ops));
  return inverse instanceof TenureError ? undefined : inverse;
}
