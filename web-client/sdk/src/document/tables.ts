// How edits change the shapes of tables. The engine's `replica/tables.rs` has the same rule, and its reason.

import { TenureError } from "../common/errors.js";
import type { Op, Policy } from "../wire.js";
import type { TreeView } from "./tree.js";

/** The props that say which places of the table a cell covers. */
const SPANS = ["colspan", "rowspan"];

/** By table. `columns`: a row that stays has other cells or spans, or rows were replaced. */
export type TableChanges = ReadonlyMap<string, "rows" | "columns">;

export const NO_TABLE_CHANGES: TableChanges = new Map();

/** `tree` is as `ops` left it. Their `inverse` says where nodes were, and what was removed. */
export function tableChanges(
  { rows = [] }: Policy,
  tree: TreeView,
  ops: readonly Op[],
  inverse: readonly Op[],
): TableChanges {
  if (ops.every(({ op }) => op === "text")) return NO_TABLE_CHANGES;
  const changes = new Map<string, "rows" | "columns">();
  const isRow = (kind: string | undefined) => kind !== undefined && rows.includes(kind);
  const insertedRows = (list: readonly Op[]) =>
    list.flatMap((op) => (op.op === "insert" && isRow(op.kind) ? op : []));
  const [added, removed] = [insertedRows(ops), insertedRows(inverse)];
  const newRows = new Set(added.map(({ node }) => node));
  const grownTables = new Set(added.map(({ parent }) => parent));
  for (const table of grownTables) changes.set(table, "rows");
  for (const { parent } of removed) {
    changes.set(parent, grownTables.has(parent) ? "columns" : "rows");
  }
  for (const op of [...ops, ...inverse]) {
    if (op.op === "move" && isRow(tree.node(op.node)?.kind) && !changes.has(op.parent)) {
      changes.set(op.parent, "rows");
    }
    const parent = "parent" in op ? op.parent : setsSpan(op) ? tree.node(op.node)?.parent : null;
    const row = parent ? tree.node(parent) : undefined;
    if (row?.parent && isRow(row.kind) && !newRows.has(row.id)) changes.set(row.parent, "columns");
  }
  return changes;
}

/** The `stale` error for `ours`, if it was made without `theirs` and the two cannot both stand. */
export function tableConflict(ours: TableChanges, theirs: TableChanges): TenureError | undefined {
  for (const [table, change] of ours) {
    const other = theirs.get(table);
    if (other === "columns" || (other && change === "columns")) {
      return new TenureError("stale", `someone else changed the shape of table "${table}" first`);
    }
  }
}

export function joinTableChanges(one: TableChanges, other: TableChanges): TableChanges {
  if (other.size === 0) return one;
  return new Map([...one, ...[...other].filter(([table]) => one.get(table) !== "columns")]);
}

export function setsSpan(op: Op): boolean {
  if (op.op !== "set") return false;
  return [...Object.keys(op.props ?? {}), ...(op.unset ?? [])].some((key) => SPANS.includes(key));
}
