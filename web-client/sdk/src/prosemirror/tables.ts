// What the binding knows of tables. It goes by each type's `tableRole`, and so needs no import of
// prosemirror-tables.

import type { Node, NodeType, Schema } from "prosemirror-model";
import type { Json, JsonObject } from "../wire.js";

/** A browser ignores a wider span. */
const MAX_COLSPAN = 1000;
const MAX_ROWSPAN = 65_534;

type Role = "table" | "row" | "cell";

export function roleOf(type: NodeType | undefined): Role | undefined {
  const role = type?.spec.tableRole;
  return role === "header_cell" ? "cell" : role;
}

export function typeWithRole({ nodes }: Schema, role: Role): NodeType | undefined {
  return Object.values(nodes).find(({ spec }) => spec.tableRole === role);
}

/** A cell's props without the spans and widths that would hang or break the code that lays it out. */
export function safeCellProps({ colspan, rowspan, colwidth, ...rest }: JsonObject): JsonObject {
  const isSpan = (span: Json | undefined, most: number): span is number =>
    Number.isInteger(span) && (span as number) >= 1 && (span as number) <= most;
  const isWidths = Array.isArray(colwidth) && colwidth.every((it) => typeof it === "number");
  return {
    ...rest,
    ...(isSpan(colspan, MAX_COLSPAN) && { colspan }),
    ...(isSpan(rowspan, MAX_ROWSPAN) && { rowspan }),
    ...(isWidths && { colwidth }),
  };
}

export interface Grid {
  /** The columns of the widest row, and at least one. */
  width: number;
  /** For each row, the columns that its cells fill, and those that cells of earlier rows fill. */
  rows: { own: number; fromAbove: number }[];
}

export function gridOf(rows: readonly Node[]): Grid {
  const grid: Grid = { width: 1, rows: [] };
  /** By row, the columns of the cells that end right above it. */
  const ended = new Map<number, number>();
  let fromAbove = 0;
  rows.forEach((row, index) => {
    fromAbove -= ended.get(index) ?? 0;
    let [own, toBelow] = [0, 0];
    for (const { attrs } of row.children) {
      const { colspan = 1, rowspan = 1 } = attrs;
      own += colspan;
      if (rowspan === 1) continue;
      toBelow += colspan;
      ended.set(index + rowspan, (ended.get(index + rowspan) ?? 0) + colspan);
    }
    grid.rows.push({ own, fromAbove });
    grid.width = Math.max(grid.width, own + fromAbove);
    fromAbove += toBelow;
  });
  return grid;
}
