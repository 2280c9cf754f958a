import type { BinaryFiles } from "@excalidraw/excalidraw/types";
import { check, OUT_OF_REACH } from "../../common/errors.js";
import type { Node } from "../../common/types.js";
import type { Session } from "../../session/session.js";
import { toElements } from "../elements.js";
import { hasText } from "../labels.js";
import { ShapeLocks } from "../locking.js";
import { filesOf } from "../pictures.js";
import { type Element, withBoundElements } from "../shape.js";
import {
  changesOf,
  opsFor,
  type Restore,
  restoredState,
  type ShapeChange,
  withCompanions,
} from "./plan.js";
import { type BoardState, shapesOf, stateOf } from "./state.js";
import { withTiesMended } from "./ties.js";

/** A board as it was at one `seq`. */
export interface PastBoard {
  /** Its shapes and their labels, for a picture or a file. */
  elements: Element[];
  /** The pictures of the images among `elements`, as Excalidraw's `files`. */
  files(): Promise<BinaryFiles>;
  /** The shapes that differ now: of the whole board, or among those that `restore(shapes)` takes. */
  changes(shapes?: readonly string[]): ShapeChange[];
  /**
   * Puts back the whole board, or these shapes, as one undo step. Resolves to whether anything had
   * to change, once that is stored. If it rejects, nothing has changed and nothing is handed back.
   */
  restore(shapes?: readonly string[]): Promise<boolean>;
}

/** Reads the board as it was at the `seq` `at`. A board that did not exist yet has no shapes. */
export async function pastBoard(session: Session, at: number, board = "root"): Promise<PastBoard> {
  const nodes = withoutHiddenLabels(await session.history.nodes(at), board);
  const shapes = [...stateOf(nodes, board).values()];
  const elements = withBoundElements(
    shapes.flatMap(([shape, ...below]) => toElements(shape, below)),
  );
  return {
    elements,
    files: () => filesOf(session, elements),
    changes: (ids) => changesOf(compare(session, nodes, board, ids)),
    async restore(ids) {
      check(session.self.role !== "viewer", "a viewer cannot restore", "forbidden");
      // Offline, the restore would be worked out against a board that may be long out of date.
      check(session.status === "online", OUT_OF_REACH, "unavailable");
      const boardNode = session.node(board);
      check(boardNode, "the board is gone", "missing");
      const restore = compare(session, nodes, board, ids);
      const ops = opsFor(boardNode, withTiesMended(restoredState(restore), restore), restore);
      if (ops.length > 0) await session.editAsRestore(ops);
      return ops.length > 0;
    },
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

function compare(
  session: Session,
  past: readonly Node[],
  board: string,
  ids: readonly string[] | undefined,
): Restore {
  const now: BoardState = stateOf(session.nodes(board), board);
  const onBoard = new Set(
    shapesOf(now, now)
      .flatMap((id) => now.get(id) ?? [])
      .map(({ id }) => id),
  );
  // A node that has gone to another part of the session is no longer the board's to restore.
  const then = stateOf(past, board, ({ id }) => onBoard.has(id) || !session.node(id));
  const chosen = ids ? withCompanions(ids, then, now) : new Set(shapesOf(then, now));
  const locks = new ShapeLocks(session);
  return { then, now, chosen, isHeld: (id) => locks.blockers(id).length > 0 };
}
