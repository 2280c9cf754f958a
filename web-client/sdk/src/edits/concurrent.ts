// What happens to a pending edit when another writer's edit is confirmed ahead of it.

import { TenureError } from "../common/errors.js";
import { transform } from "../document/delta.js";
import type { Op } from "../wire.js";
import type { PendingEdit } from "./pending.js";

/**
 * The server's `stale` check, of one edit against `theirs`, which was confirmed ahead of it. An
 * edit that has passed this check for every event may be sent with the latest `seq` as its `base`.
 */
export function staleError(
  edit: Pick<PendingEdit, "ops" | "inverse">,
  theirs: readonly Op[],
  canMerge: (theirs: Op) => boolean,
): TenureError | undefined {
  const nodesOf = (ops: readonly Op[], ...kinds: Op["op"][]) =>
    new Set(ops.filter((op) => kinds.includes(op.op)).map((op) => op.node));
  const isMergeable = edit.ops.every((op) => op.op === "text" || op.op === "set");
  const written = nodesOf(edit.ops, "text", "set");
  const removed = nodesOf(edit.inverse, "insert");
  const inserted = nodesOf(edit.ops, "insert");
  const conflicting = theirs.find((op) => {
    if (removed.has(op.node) || ("parent" in op && removed.has(op.parent))) return true;
    if (op.op === "move" || op.op === "remove" || !written.has(op.node)) return false;
    return op.op === "insert" ? !inserted.has(op.node) : !(isMergeable && canMerge(op));
  });
  if (!conflicting) return undefined;
  return new TenureError("stale", `someone else changed node "${conflicting.node}" first`);
}

/**
 * Transforms the text changes of `ours` and of `theirs`, which came first, past each other, as the
 * server does. Returns the new `ours`, which is the same array if nothing changed, and rewrites
 * `theirs` in place for the next pending edit.
 */
export function transformPast(ours: readonly Op[], theirs: Op[]): readonly Op[] {
  const transformed = ours.map((op) => {
    if (op.op !== "text") return op;
    let { delta } = op;
    theirs.forEach((other, index) => {
      if (other.op !== "text" || other.node !== op.node) return;
      theirs[index] = { ...other, delta: transform(other.delta, delta, false) };
      delta = transform(delta, other.delta, true);
    });
    return delta === op.delta ? op : { ...op, delta };
  });
  return transformed.some((op, index) => op !== ours[index]) ? transformed : ours;
}
