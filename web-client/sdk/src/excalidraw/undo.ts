// Undo and redo go through the session, whose history spares others' work and obeys locks.

import type { Change, Unsubscribe } from "../common/types.js";
import type { Direction } from "../edits/history.js";
import type { Session } from "../session/session.js";
import type { Op } from "../wire.js";
import { addsSecondLabel } from "./labels.js";
import { narrowSelection, type Selection } from "./selection.js";
import type { Element } from "./shape.js";
import { Step } from "./step.js";

/** The board's step that an undo or redo was of. The history may hold others' too. */
export function stepOf(change: Change): Step | undefined {
  const origin = change.stepOrigins?.first;
  return origin instanceof Step ? origin : undefined;
}

/**
 * What to select after an undo or redo. An undo prefers the shapes that the step worked on. If the
 * step made those, or deleted its selection, then it is what was selected when the step began.
 */
export function selectionAfter(
  change: Change,
  isFree: (element: Element) => boolean,
  elements: readonly Element[],
): Selection | undefined {
  const step = stepOf(change);
  const candidates =
    change.cause === "undo"
      ? [step?.selectionAtFirstEdit, step?.selectionAtStart]
      : [step?.selectionAtEnd];
  const isWanted = ({ id }: Element) => candidates.some((it) => it?.selectedElementIds[id]);
  const free = elements.filter(isWanted).filter(isFree);
  return candidates.map((it) => it && narrowSelection(it, free)).find(Boolean);
}

/** Makes the board's undos and redos, and is their `origin`. A refused step stays on its stack. */
export class Undo {
  readonly #session: Session;
  readonly #listeners = new Set<() => void>();
  /** The stack whose top step has been refused. */
  #blocked: Direction | undefined;

  constructor(session: Session, signal: AbortSignal) {
    this.#session = session;
    const unsubscribe = session.on("change", ({ cause }) => {
      const isNewTop = cause !== "remote" && cause !== "rollback";
      this.#setBlocked(isNewTop ? undefined : this.#blocked);
    });
    signal.addEventListener("abort", unsubscribe);
  }

  /** Follows `stateOf`. */
  readonly subscribe = (listener: () => void): Unsubscribe => {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  };

  stateOf(direction: Direction): "empty" | "blocked" | "ready" {
    if (!(direction === "undo" ? this.#session.canUndo : this.#session.canRedo)) return "empty";
    return this.#blocked === direction ? "blocked" : "ready";
  }

  /** The reason for a refusal is reported through the session's `refused` event. */
  run(direction: Direction): void {
    const session = this.#session;
    const removeVetoer = session.vetoers.add(({ request }) => {
      const hidesLabel = "ops" in request && addsSecondLabel(session, request.ops as Op[]);
      return !hidesLabel || "someone else has labelled that shape since";
    });
    session[direction]({ origin: this, keep: true }).then(
      () => this.#setBlocked(this.#blocked),
      () => this.#setBlocked(direction),
    );
    removeVetoer();
  }

  skip(direction: Direction): void {
    if (direction === "undo") this.#session.skipUndo();
    else this.#session.skipRedo();
    this.#setBlocked(undefined);
  }

  #setBlocked(direction: Direction | undefined): void {
    this.#blocked = direction;
    for (const listener of this.#listeners) listener();
  }
}
