// A restore of a part of a table must not leave values under the wrong headings.

import type { Node, NodeChange, RestoreOptions, Session } from "tenure-client";

export function isCell(node: Node | null | undefined): boolean {
  return node?.kind === "tableCell" || node?.kind === "tableHeader";
}

function spanOf({ props }: Node, span: "colspan" | "rowspan"): number {
  return typeof props[span] === "number" ? props[span] : 1;
}

function widthOf(cells: readonly Node[]): number {
  return cells.reduce((sum, cell) => sum + spanOf(cell, "colspan"), 0);
}

function changesGrid({ before, after, moved }: NodeChange): boolean {
  if (!before || !after) return isCell(before ?? after);
  const differs = (span: "colspan" | "rowspan") => spanOf(before, span) !== spanOf(after, span);
  return isCell(after) && (moved === true || differs("colspan") || differs("rowspan"));
}

/** The restore of the whole row or table, if `changes` would leave a row that does not fit the others. */
export function widenInTable(
  session: Session,
  { to, node }: RestoreOptions,
  changes: readonly NodeChange[],
): RestoreOptions | undefined {
  const byId = new Map(changes.map((change) => [change.node, change]));
  const nodeOf = (id: string | null | undefined) =>
    byId.get(id ?? "")?.after ?? session.node(id ?? "");
  let row = nodeOf(node);
  while (row && row.kind !== "tableRow") row = nodeOf(row.parent);
  if (!row?.parent) return undefined;
  const { id, parent: table } = row;
  const cells = changes.filter((it) => changesGrid(it) && (it.after ?? it.before)?.parent === id);
  if (cells.length === 0) return undefined;

  const wholeTable = { to, node: table };
  if (byId.get(id)?.before !== null && byId.get(id)?.after !== null) return wholeTable;
  if (node !== id) return { to, node: id };
  // A whole row can come or go by itself, among rows that are as wide and have no merged cells.
  const rows = session.childIds(table).map((it) => session.children(it));
  const own = cells.map(({ before, after }) => (after ?? before) as Node);
  const fits = (other: Node[]) =>
    widthOf(other) === widthOf(own) && other.every((cell) => spanOf(cell, "rowspan") === 1);
  return rows.length > 0 && [own, ...rows].every(fits) ? undefined : wholeTable;
}
