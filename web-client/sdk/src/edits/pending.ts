// Edits that are shown but not confirmed: which builds on which, and which survive another's edit.

import type { Deferred } from "../common/deferred.js";
import { TenureError } from "../common/errors.js";
import { transform } from "../document/delta.js";
import { sibling } from "../document/tree.js";
import type { LockHandle } from "../locks/handle.js";
import type { Node, Op } from "../wire.js";

/** One call of `edit`, `undo` or `redo`. */
export interface Call {
  ops: readonly Op[];
  origin: unknown;
  outcome: Deferred<void>;
}

export interface Pending {
  /** More than one where keystrokes that had to wait were composed. */
  calls: Call[];
  cause: "local" | "undo" | "redo";
  undoable: boolean;
  /** Always stated against the confirmed tree with the earlier pending edits applied. */
  ops: readonly Op[];
  inverse: readonly Op[];
  needs: Set<Pending>;
  /** The locks that it falls under, and the one whose `edit` made it. */
  locks: LockHandle[];
  lock?: LockHandle;
  /** While it is in flight. */
  id?: number;
  /** Why it has failed or, while it is in flight, is expected to. */
  error?: TenureError;
  /** Once it is no longer shown: its nodes as they last were. */
  lastSeen?: Node[];
  settled?: boolean;
}

/** Finds what a new edit builds on. Edits are added in the order in which they are applied. */
export class Dependencies {
  /** At least every node that an edit has changed. */
  readonly touched = new Set<string>();
  /** By node, the last edit to change it other than by `add`, which commutes. */
  readonly writers = new Map<string, Pending>();
  readonly #placers = new Map<string, Pending>();
  /** By node, the edits that moved a child out: without them, its removal would take more. */
  readonly #emptiers = new Map<string, Pending[]>();

  add(edit: Pending): void {
    const need = (other: Pending | undefined) => {
      if (other && other !== edit && !other.settled) edit.needs.add(other);
    };
    const write = (node: string, commutes = false) => {
      this.touched.add(node);
      need(this.writers.get(node));
      if (!commutes) this.writers.set(node, edit);
    };
    for (const op of edit.ops) {
      write(op.node, op.op === "add");
      if (op.op !== "insert" && op.op !== "move") continue;
      need(this.#placers.get(op.parent));
      need(this.#placers.get(sibling(op.at) ?? ""));
      this.#placers.set(op.node, edit);
    }
    for (const op of edit.inverse) {
      if (op.op === "insert") {
        write(op.node);
        this.#emptiers.get(op.node)?.forEach(need);
      } else if (op.op === "move") {
        const emptiers = this.#emptiers.get(op.parent) ?? [];
        if (emptiers.at(-1) !== edit) emptiers.push(edit);
        this.#emptiers.set(op.parent, emptiers);
      }
    }
  }
}

/** The failure of an edit that `edit` builds on, as its own. */
export function inheritedError(edit: Pending): TenureError | undefined {
  for (const { error } of edit.needs) {
    if (!error) continue;
    if (error.code === "needs_failed") return error;
    const message = `this builds on an edit that was refused: ${error.message}`;
    return new TenureError("needs_failed", message, { blockers: error.blockers, cause: error });
  }
}

/**
 * The server's `stale` check, of one edit against one that was confirmed ahead of it. An edit that
 * has passed it for every event may be sent with the latest `seq` as its `base`.
 */
export function staleness(
  edit: Pending,
  theirs: readonly Op[],
  merges: (theirs: Op) => boolean,
): TenureError | undefined {
  const nodes = (ops: readonly Op[], ...names: string[]) =>
    new Set(ops.filter((op) => names.includes(op.op)).map((op) => op.node));
  const mergeable = edit.ops.every((op) => op.op === "text" || op.op === "set");
  const written = nodes(edit.ops, "text", "set");
  const removed = nodes(edit.inverse, "insert");
  const inserted = nodes(edit.ops, "insert");
  const clash = theirs.find((op) => {
    if (removed.has(op.node) || ("parent" in op && removed.has(op.parent))) return true;
    if (op.op === "move" || op.op === "remove" || !written.has(op.node)) return false;
    return op.op === "insert" ? !inserted.has(op.node) : !(mergeable && merges(op));
  });
  return clash && new TenureError("stale", `someone else changed node "${clash.node}" first`);
}

/**
 * Transforms the text changes of `ours` and of `theirs`, which came first, past each other, in the
 * server's order. Returns ours, and rewrites theirs in place.
 */
export function merge(ours: readonly Op[], theirs: Op[]): Op[] {
  return ours.map((op) => {
    if (op.op !== "text") return op;
    let { delta } = op;
    theirs.forEach((other, index) => {
      if (other.op !== "text" || other.node !== op.node) return;
      theirs[index] = { ...other, delta: transform(other.delta, delta, false) };
      delta = transform(delta, other.delta, true);
    });
    return delta === op.delta ? op : { ...op, delta };
  });
}
