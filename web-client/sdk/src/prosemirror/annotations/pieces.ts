// What is drawn for an annotation, counted in the session's tree.

import type { Comment, NewComment } from "../../annotations/types.js";
import type { Node } from "../../common/types.js";
import type { Session } from "../../session/session.js";
import type { DeltaOp, Op } from "../../wire.js";
import { SuggestedTree } from "./suggested-tree.js";
import { textChangesOf } from "./text-changes.js";

/** Each is a class of the style sheet, after `tenure-`. */
export type Look = "comment" | "deletion" | "change";

export type Piece =
  /** Text that is there. Without a `range`, the whole block. */
  | { type: "existing"; node: string; range?: readonly [number, number]; look: Look }
  /** Text that would come. If it `replaces` the text before `at`, it belongs to that text. */
  | { type: "text"; node: string; at: number; text: DeltaOp[]; replaces: boolean }
  /** A block that would come after the block `node`, or else first in `node`, with all below it. */
  | { type: "block"; node: string; isFirstChild: boolean; nodes: Node[] }
  /** Nothing to see, but a place to stand beside. */
  | { type: "place"; node: string; at?: number };

/** A block, or some of its text. */
export type CommentTarget = Pick<NewComment, "node" | "range">;

export function piecesOfComment(comment: Comment | CommentTarget): Piece[] {
  const { node, range } = comment;
  if ("detached" in comment && comment.detached) return [{ type: "place", node }];
  return [{ type: "existing", node, range: range ?? undefined, look: "comment" }];
}

/** Where to stand beside a suggestion that is not drawn. The view may lack a block that it removes. */
export function placesOf(session: Session, ops: readonly Op[]): Piece[] {
  const place = (node: string, at?: number): Piece => ({ type: "place", node, at });
  return ops.flatMap((op) => {
    if (op.op === "text") return place(op.node, textChangesOf(op.delta)[0]?.from);
    if ("parent" in op) {
      const beside = typeof op.at === "object" ? (Object.values(op.at)[0] as string) : op.parent;
      return [place(op.node), place(beside)];
    }
    const parent = op.op === "remove" && session.node(op.node)?.parent;
    if (!parent) return place(op.node);
    const siblings = session.childIds(parent);
    return [place(op.node), place(siblings[siblings.indexOf(op.node) - 1] ?? parent)];
  });
}

export function piecesOfSuggestion(session: Session, ops: readonly Op[]): Piece[] {
  const inPlace = ops.flatMap((op): Piece | Piece[] => {
    const { node } = op;
    if (op.op === "insert" || !session.node(node)) return [];
    if (op.op === "text") return piecesOfDelta(node, op.delta);
    const leaves = op.op === "remove" || op.op === "move";
    return { type: "existing", node, look: leaves ? "deletion" : "change" };
  });
  if (!ops.some(({ op }) => op === "insert" || op === "move")) return inPlace;
  const tree = new SuggestedTree(session, ops);
  const arrivals = tree.arrivals().map(({ node, after }): Piece => {
    const beside = after ?? node.parent ?? "";
    return { type: "block", node: beside, isFirstChild: !after, nodes: tree.subtree(node) };
  });
  return [...inPlace, ...arrivals];
}

function piecesOfDelta(node: string, delta: readonly DeltaOp[]): Piece[] {
  return textChangesOf(delta).flatMap(({ from, to, inserted, format }) => {
    const pieces: Piece[] = [];
    const look = format ? "change" : "deletion";
    if (from < to) pieces.push({ type: "existing", node, range: [from, to], look });
    if (inserted.length > 0)
      pieces.push({ type: "text", node, at: to, text: inserted, replaces: from < to });
    return pieces;
  });
}
