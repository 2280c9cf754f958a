import { deltaLength } from "../document/delta.js";
import { changesOnlyContent } from "../document/ops.js";
import type { Op } from "../wire.js";
import { transformPast } from "./concurrent.js";
import type { PendingEdit } from "./pending.js";

/**
 * Takes failed accepts out from under the pending edits that follow them, during one rebase. An
 * author may amend at any moment, and that must not cost the accepter what they have typed since.
 */
export class FailedAccepts {
  /** Newest first: what undoes each accept, after the edits that have passed it. */
  #undoings = new Map<PendingEdit, Op[]>();
  #next = this.#undoings;

  /** `edit` has just been withdrawn. */
  note(edit: PendingEdit): void {
    if (edit.accept) this.#undoings = new Map([[edit, [...edit.inverse]], ...this.#undoings]);
  }

  undoing(edit: PendingEdit): readonly Op[] {
    return this.#undoings.get(edit) ?? edit.inverse;
  }

  /**
   * The edit's operations without the accepts, which it then no longer needs. It goes on needing an
   * accept that it undoes, or whose text or nodes it moves.
   */
  restate(edit: PendingEdit): readonly Op[] {
    let { ops } = edit;
    if (this.#undoings.size === 0) return ops;
    this.#next = new Map();
    for (const [accept, undoing] of this.#undoings) {
      const passed = [...undoing];
      const restated = transformPast(ops, passed);
      const keepsText = deletedUnits(restated) === deletedUnits(ops);
      const isSeparable =
        ops.every(changesOnlyContent) || (keepsText && undoing.every(changesOnlyContent));
      if (isSeparable && edit.cause === "local" && edit.needs.delete(accept)) {
        for (const need of accept.needs) edit.needs.add(need);
      }
      this.#next.set(accept, passed);
      ops = restated;
    }
    return ops;
  }

  /** The edit that was restated last still stands. */
  noteReplayed(): void {
    this.#undoings = this.#next;
  }
}

function deletedUnits(ops: readonly Op[]): number {
  const steps = ops.flatMap((op) => (op.op === "text" ? op.delta : []));
  return deltaLength(steps.filter((step) => "delete" in step));
}
