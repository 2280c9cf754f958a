// What `Replica` tells the application's listeners.

import type { TenureError } from "../common/errors.js";
import { deepFreeze } from "../common/json.js";
import type { Notifier } from "../common/notifier.js";
import type { Change } from "../common/types.js";
import { plainText } from "../document/delta.js";
import { diff } from "../document/diff.js";
import type { Tree } from "../document/tree.js";
import type { Carried, Node, Op } from "../wire.js";
import type { PendingEdit } from "./pending.js";
import type { VisibleChange } from "./updates.js";

/** Either the `edit` that made a change, or `hints` for the diff that restates it. */
export interface ChangeSource {
  edit?: Pick<PendingEdit, "ops" | "inverse">;
  hints?: readonly Op[];
}

/** Ends the tree's batch and tells the listeners, unless nothing has changed. */
export function announceChange(
  notifier: Pick<Notifier, "emit">,
  { tree, onNewParent }: { tree: Tree; onNewParent: ((id: string) => void) | undefined },
  about: Partial<Change>,
  { edit, hints }: ChangeSource,
): VisibleChange | undefined {
  const journal = tree.endBatch();
  const parents = [...journal.childLists.keys()];
  if (journal.nodes.size + parents.length === 0) return undefined;
  const nodes = new Map(
    [...journal.nodes].map(([id, before]) => [id, { before, after: tree.node(id) }]),
  );
  for (const [id, { before, after }] of nodes) {
    if (before?.parent !== after?.parent) onNewParent?.(id);
  }
  const before = tree.before(journal);
  const made = edit?.ops ?? diff(before, tree, nodes.keys(), parents, hints);
  notifier.emit("change", { ...about, ops: deepFreeze(made), nodes, parents } as Change);
  for (const id of nodes.keys()) notifier.emit(`node:${id}`, undefined);
  for (const id of parents) notifier.emit(`children:${id}`, undefined);
  return { ops: made, inverse: edit?.inverse, nodes, before };
}

/** Rejects each call of a refused edit, and tells the listeners of those that the user typed. */
export function announceRefusal(
  notifier: Pick<Notifier, "emit">,
  edit: PendingEdit,
  refusal: { error: TenureError; nodes: readonly Node[]; handedBackId: string | undefined },
): void {
  for (const { ops, origin, outcome } of edit.calls) {
    outcome.reject(refusal.error);
    if (edit.isLeftToAnotherPage || !edit.isTyped) continue;
    notifier.emit("refused", { ...refusal, ops, origin, text: insertedText(ops) });
  }
}

export function describeCarried(carried: readonly Carried[] = []): Pick<Change, "carried"> {
  return carried.length > 0 ? { carried } : {};
}

export function describeWithdrawn(
  withdrawn: readonly PendingEdit[],
  overtakenBy: readonly Op[],
): Change["withdrawn"] {
  const edits = withdrawn.map(({ ops, calls, error }) => ({
    ops,
    origins: calls.map((call) => call.origin),
    error: error as TenureError,
  }));
  return { edits, overtakenBy };
}

function insertedText(ops: readonly Op[]): string {
  const deltas = ops.map((op) => (op.op === "text" ? op.delta : op.op === "insert" && op.text));
  return deltas.map((delta) => (Array.isArray(delta) ? plainText(delta) : "")).join("");
}
