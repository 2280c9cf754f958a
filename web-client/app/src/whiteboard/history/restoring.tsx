// The whiteboard's part in the history panel's restores.

import type { RestoreOptions, Session } from "tenure-client";
import { type PastBoard, pastBoard } from "tenure-client/excalidraw";
import type { Restoring } from "../../history/plan.js";
import { BOARD } from "../../shell/board-id.js";
import { toast } from "../../shell/Toasts.js";
import { DifferenceList } from "./DifferenceList.js";
import { differencesOf, type Look, nameOf, wordsOf } from "./differences.js";

const WORDS = { added: "Comes back", removed: "Goes", changed: "Changes" };

/** The panel passes `shapes` through. Without them, the whole board is meant. */
export interface BoardScope {
  node: typeof BOARD;
  shapes?: readonly string[];
}

function shapesIn(options: RestoreOptions | undefined): readonly string[] | undefined {
  return (options as BoardScope | undefined)?.shapes;
}

/** How a shape looks at present. A label stands for its shape. */
export function lookIn(session: Session, id: string): Look {
  const node = session.node(id);
  if (node && node.parent !== BOARD && node.kind === "shape")
    return lookIn(session, node.parent ?? "");
  const words = wordsOf(session.children(id)[0]?.props) ?? wordsOf(node?.props);
  return { type: node?.props.type, words };
}

/** Reads past boards, and keeps the latest for the picture and the restore to share. */
export class PastBoards {
  readonly #session: Session;
  #latest: { seq: number; board: Promise<PastBoard> } | undefined;

  constructor(session: Session) {
    this.#session = session;
  }

  at(seq: number): Promise<PastBoard> {
    if (this.#latest?.seq === seq) return this.#latest.board;
    const board = pastBoard(this.#session, seq, BOARD);
    this.#latest = { seq, board };
    board.catch(() => this.#latest?.board === board && this.forget());
    return board;
  }

  forget(): void {
    this.#latest = undefined;
  }
}

export function restoringOf(session: Session, boards: PastBoards): Restoring {
  const lookOf = (id: string) => lookIn(session, id);
  return {
    restorer: {
      previewRestore: async (it) => (await boards.at(it.to)).previewRestore(shapesIn(it)),
      restore: async (it, preview) => (await boards.at(it.to)).restore(shapesIn(it), { preview }),
    },
    isRemoval: (options, changes) =>
      shapesIn(options) !== undefined && changes.every(({ after }) => !after),
    caveat(options) {
      const [id = "", ...others] = shapesIn(options) ?? [];
      const { startBinding, endBinding } = session.node(id)?.props ?? {};
      if (others.length > 0 || !(startBinding || endBinding)) return;
      return "An attached end of an arrow stays with its shape. If that shape has moved, restore the shape, and the arrow follows.";
    },
    nameOf(node, changes, options) {
      if (node && node !== BOARD && node !== "root") return `the ${nameOf(lookOf(node))}`;
      const [id, ...others] = shapesIn(options) ?? [];
      if (id === undefined) return "the board";
      if (others.length > 0) return "the selection";
      const listed = differencesOf(changes, lookOf).find((it) => it.id === id);
      return `the ${listed?.name ?? nameOf(lookOf(id))}`;
    },
    preview: (changes) => (
      <DifferenceList differences={differencesOf(changes, lookOf)} words={WORDS} />
    ),
    onRestored(_changed, isLatestStep) {
      toast(isLatestStep ? "Restored. Undo takes it back." : "Restored.");
      if (isLatestStep) document.querySelector<HTMLElement>(".whiteboard .excalidraw")?.focus();
    },
  };
}
