import type { Op } from "../wire.js";
import type { Selection } from "./selection.js";

let stepCount = 0;

/** One gesture or command of the user's. It is one undo step, and the `origin` of its edits. */
export class Step {
  readonly name = `excalidraw ${++stepCount}`;
  readonly board: string;
  readonly written = new Set<string>();
  readonly inserted = new Set<string>();
  readonly selectionAtStart: Selection;
  selectionAtFirstEdit: Selection | undefined;
  selectionAtEnd: Selection;
  /** Whether a text editor has been open in it. */
  hasTyping = false;

  constructor(board: string, selection: Selection) {
    this.board = board;
    this.selectionAtStart = selection;
    this.selectionAtEnd = selection;
  }

  record(ops: readonly Op[]): void {
    this.selectionAtFirstEdit ??= this.selectionAtEnd;
    for (const { op, node } of ops) {
      this.written.add(node);
      if (op === "insert") this.inserted.add(node);
    }
  }
}
