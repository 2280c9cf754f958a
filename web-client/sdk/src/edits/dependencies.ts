// Which pending edit builds on which.

import { TenureError } from "../common/errors.js";
import { siblingOf } from "../document/tree.js";
import type { Position } from "../wire.js";
import type { PendingEdit } from "./pending.js";

/** Fills in each edit's `needs` and `follows`. Edits must be added in the order in which they are applied. */
export class Dependencies {
  /** By node, the last edit to change it in any way. */
  readonly #lastChangers = new Map<string, PendingEdit>();
  /** By node, the last edit to change it other than by `add`, which commutes. */
  readonly #lastWriters = new Map<string, PendingEdit>();
  /** By node, the last edit to insert or move it. */
  readonly #lastPlacers = new Map<string, PendingEdit>();
  /**
   * By node, the edits that moved a child out. Without them, removing the node would remove more.
   */
  readonly #childMovers = new Map<string, PendingEdit[]>();
  /** By place, such as after a node, the last edit to put a node there. */
  readonly #lastArrivals = new Map<string, PendingEdit>();
  /** By table, the last edit to change its columns and the edits to its rows since. */
  readonly #tableChangers = new Map<string, { columns?: PendingEdit; rows: PendingEdit[] }>();

  /** True for every node that a pending edit has changed, and for some that settled edits have. */
  mayHaveTouched(node: string): boolean {
    return this.#lastChangers.has(node);
  }

  lastChangerOf(node: string): PendingEdit | undefined {
    return this.#lastChangers.get(node);
  }

  add(edit: PendingEdit): void {
    const need = (other: PendingEdit | undefined) => {
      if (other && other !== edit && !other.isSettled) edit.needs.add(other);
    };
    const write = (node: string, commutes = false) => {
      this.#lastChangers.set(node, edit);
      need(this.#lastWriters.get(node));
      if (!commutes) this.#lastWriters.set(node, edit);
    };
    const follow = (place: string) => {
      const other = this.#lastArrivals.get(place);
      if (other && other !== edit && !other.isSettled) edit.follows.add(other);
    };
    for (const op of edit.ops) {
      write(op.node, op.op === "add");
      if (op.op === "move" || op.op === "remove") {
        follow(placeOf({ after: op.node }));
        follow(placeOf({ before: op.node }));
      }
      if (op.op !== "insert" && op.op !== "move") continue;
      const place = placeOf(op.at, op.parent);
      follow(place);
      this.#lastArrivals.set(place, edit);
      need(this.#lastPlacers.get(op.parent));
      need(this.#lastPlacers.get(siblingOf(op.at) ?? ""));
      this.#lastPlacers.set(op.node, edit);
    }
    for (const [table, change] of edit.tableChanges) {
      const changers = this.#tableChangers.get(table) ?? { rows: [] };
      need(changers.columns);
      if (change === "rows") changers.rows.push(edit);
      else changers.rows.forEach(need);
      this.#tableChangers.set(table, change === "rows" ? changers : { columns: edit, rows: [] });
    }
    // Only the inverse names every node that the edit removed, and the parents that nodes left.
    for (const op of edit.inverse) {
      if (op.op === "insert") {
        write(op.node);
        this.#childMovers.get(op.node)?.forEach(need);
      } else if (op.op === "move") {
        const movers = this.#childMovers.get(op.parent) ?? [];
        if (movers.at(-1) !== edit) movers.push(edit);
        this.#childMovers.set(op.parent, movers);
      }
    }
  }
}

function placeOf(at: Position = "end", parent = ""): string {
  return typeof at === "string" ? `${at} ${parent}` : JSON.stringify(at);
}

/** The `needs_failed` error for `edit`, if an edit that it builds on has failed. */
export function inheritedError(edit: PendingEdit): TenureError | undefined {
  for (const { error } of edit.needs) {
    if (!error) continue;
    if (error.code === "needs_failed") return error;
    const message = `this builds on an edit that was refused: ${error.message}`;
    return new TenureError("needs_failed", message, { blockers: error.blockers, cause: error });
  }
}
