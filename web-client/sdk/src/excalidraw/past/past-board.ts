import type { BinaryFiles } from "@excalidraw/excalidraw/types";
import { check, OUT_OF_REACH, TenureError } from "../../common/errors.js";
import { equal } from "../../common/json.js";
import type { Node } from "../../common/types.js";
import { ATTEMPTS, OVERTAKEN } from "../../history/restorer.js";
import type { NodeChange, Restored } from "../../history/types.js";
import type { Session } from "../../session/session.js";
import { toElements } from "../elements.js";
import { hasText } from "../labels.js";
import { ShapeLocks } from "../locking.js";
import { filesOf } from "../pictures.js";
import { type Element, withBoundElements } from "../shape.js";
import { type Edit, editFor, restoredState, withCompanions } from "./plan.js";
import { shapesOf, stateOf } from "./state.js";
import { withTiesMended } from "./ties.js";

/** A board as it was at one `seq`. */
export interface PastBoard {
  /** Its shapes and their labels, for a picture or a file. */
  elements: Element[];
  /** The pictures of the images among `elements`, as Excalidraw's `files`. */
  files(): Promise<BinaryFiles>;
  /** What `restore` would change at present. Each `before` is the node as it is now. */
  previewRestore(shapes?: readonly string[]): NodeChange[];
  /**
   * Puts back the shapes with these ids, or else the whole board, as one undo step. If it rejects,
   * nothing has changed and nothing is handed back. Given the `preview` that the user has seen, it
   * rejects as `stale` rather than do anything else.
   */
  restore(
    shapes?: readonly string[],
    options?: { preview?: readonly NodeChange[] },
  ): Promise<Restored>;
}

/** Reads the board as it was at the `seq` `at`. A board that did not exist yet has no shapes. */
export async function pastBoard(session: Session, at: number, board = "root"): Promise<PastBoard> {
  const subtrees = [...stateOf(await session.history.nodes(at), board).values()];
  const nodes = withoutHiddenLabels(subtrees.flat(), board);
  const drawn = subtrees.flatMap(([shape, ...below]) => toElements(shape, below));
  const elements = withBoundElements(drawn);
  return {
    elements,
    files: () => filesOf(session, elements),
    previewRestore: (shapes) => editBackTo(session, nodes, board, shapes).changes,
    restore: (shapes, { preview } = {}) =>
      restore(session, at, () => {
        const edit = editBackTo(session, nodes, board, shapes);
        const isAsSeen = !preview || equal(preview, edit.changes);
        check(isAsSeen, "the shapes have changed since the preview", "stale");
        return edit;
      }),
  };
}

/** A label behind another was handed back to its author, who would get it back again. */
function withoutHiddenLabels(nodes: readonly Node[], board: string): Node[] {
  const labelled = new Set<string | null>();
  return nodes.filter((node) => {
    if (node.parent === board || !hasText(node)) return true;
    return !labelled.has(node.parent) && labelled.add(node.parent);
  });
}

function editBackTo(
  session: Session,
  past: readonly Node[],
  board: string,
  ids: readonly string[] | undefined,
): Edit {
  const boardNode = session.node(board);
  check(boardNode, "the board is gone", "missing");
  const now = stateOf(session.nodes(board), board);
  const ofShapes = shapesOf(now, now).flatMap((id) => now.get(id) ?? []);
  const onBoard = new Set(ofShapes.map(({ id }) => id));
  // A node that has gone to another part of the session is no longer the board's to restore.
  const then = stateOf(past, board, ({ id }) => onBoard.has(id) || !session.node(id));
  const chosen = ids ? withCompanions(ids, then, now) : new Set(shapesOf(then, now));
  const locks = new ShapeLocks(session);
  const plan = { then, now, chosen, isHeld: (id: string) => locks.blockers(id).length > 0 };
  return editFor(boardNode, withTiesMended(restoredState(plan), plan), plan);
}

/** Works the edit out again whenever someone else's has overtaken it. */
async function restore(session: Session, to: number, workOut: () => Edit): Promise<Restored> {
  check(session.self.role !== "viewer", "a viewer cannot restore", "forbidden");
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    // Offline, the board on this device may be long out of date.
    check(session.status === "online", OUT_OF_REACH, "unavailable");
    const { ops, changes } = workOut();
    try {
      if (ops.length > 0) await session.editAsRestore(ops, to);
      return { seq: session.seq, changed: changes.map(({ node }) => node) };
    } catch (error) {
      if (!OVERTAKEN.includes((error as TenureError).code)) throw error;
    }
  }
  throw new TenureError("timeout", "others keep changing what the restore would change");
}
