// A shape shows one label, its first. But two people who cannot hear each other can each insert one,
// and the server finds no conflict in that. The later label then goes back to its author.

import type { Node } from "../common/types.js";
import type { Session } from "../session/session.js";
import type { Op } from "../wire.js";
import { isShape } from "./schema.js";
import { KIND } from "./shape.js";

/** The prop that names the user who added a label. It lets a later page tell whose a label is. */
export const LABEL_AUTHOR = "addedBy";

export function hasText({ kind, props }: Node): boolean {
  return kind === KIND && props.type === "text" && Boolean(props.text) && isShape(props);
}

function labelsOf(session: Session, shape: string): Node[] {
  return session.node(shape)?.kind === KIND ? session.children(shape).filter(hasText) : [];
}

/** The label that the shape shows. */
export function labelOf(session: Session, shape: string): Node | undefined {
  return labelsOf(session, shape)[0];
}

/** Whether this node is a label behind another. */
export function isHiddenLabel(session: Session, { id, parent }: Node): boolean {
  return labelsOf(session, parent ?? "").findIndex((label) => label.id === id) > 0;
}

/** This user's labels that are behind another. */
export function ownHiddenLabels(session: Session, board: string): Node[] {
  const shapes = session.node(board) ? session.childIds(board) : [];
  return shapes
    .filter((shape) => session.childIds(shape).length > 1)
    .flatMap((shape) => labelsOf(session, shape).slice(1))
    .filter(({ props }) => props[LABEL_AUTHOR] === session.self.user);
}

/** Whether `ops` give a label to a shape that has another, and keeps it. */
export function addsSecondLabel(session: Session, ops: readonly Op[]): boolean {
  const leaving = new Set(ops.flatMap(({ op, node }) => (op === "set" ? [] : node)));
  return ops.some((op) => {
    const label = "parent" in op && labelOf(session, op.parent);
    return label && !leaving.has(label.id);
  });
}
