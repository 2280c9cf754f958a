// The tables in a handed-back entry: which of their cells to show, and where their rows can go.

import { Fragment, type Schema } from "prosemirror-model";
import { Selection, type Transaction } from "prosemirror-state";
import type { Node as StoredNode } from "../common/types.js";
import type { Session } from "../session/session.js";
import { blockTypeOf } from "./schema.js";
import { gridOf, roleOf } from "./tables.js";

/** The children of each node of an entry. */
export type ChildLists = Map<string | undefined, StoredNode[]>;

/**
 * Revises `kept`, which has only the blocks in which something was entered and their ancestors, so
 * that each value stays in its column. `all` has every node of the entry. What was entered in one
 * cell of an existing row needs no table, and takes the table's place.
 */
export function alignCells(
  session: Session,
  schema: Schema,
  all: ChildLists,
  kept: ChildLists,
): void {
  const isTable = ({ kind }: StoredNode) => roleOf(blockTypeOf(schema, kind)) === "table";
  const listed = (lists: ChildLists, { id }: StoredNode) => lists.get(id) ?? [];
  const isNew = ({ id }: StoredNode) => !session.node(id);
  // An entry lacks those cells of an existing row that the edit left alone.
  const cellsOf = (row: StoredNode): StoredNode[] => {
    const cells = listed(all, row);
    if (cells.some(isNew)) return cells;
    const blank = (cell: StoredNode) => ({ ...cell, text: [] });
    return session.children(row.id).map((it) => cells.find(({ id }) => id === it.id) ?? blank(it));
  };

  const revise = (table: StoredNode): StoredNode[] => {
    const [rows, cells] = [
      listed(kept, table),
      listed(kept, table).flatMap((it) => listed(kept, it)),
    ];
    const [cell] = cells;
    const isAlone = cells.length === 1 && !rows.some((it) => isNew(it) && cellsOf(it).length > 1);
    if (cell && isAlone && kept.has(cell.id)) return listed(kept, cell);
    const filled = new Set(cells);
    const columns = new Set(
      rows.flatMap((row) => cellsOf(row).flatMap((it, index) => (filled.has(it) ? index : []))),
    );
    const hasContent = new Set(rows);
    const shownRows = listed(all, table).filter((row) => hasContent.has(row) || isNew(row));
    kept.set(table.id, shownRows);
    for (const row of shownRows) {
      kept.set(
        row.id,
        cellsOf(row).filter((_, index) => isNew(row) || columns.has(index)),
      );
    }
    return [table];
  };
  const reviseAll = (blocks: StoredNode[]): StoredNode[] =>
    blocks.flatMap((block) => {
      if (kept.has(block.id)) kept.set(block.id, reviseAll(listed(kept, block)));
      return isTable(block) ? revise(block) : block;
    });
  kept.set(undefined, reviseAll(kept.get(undefined) ?? []));
}

/**
 * With the selection in a table, puts the rows of a handed-back table below the selection's row.
 * If the tables differ in width, no value is sure of its column, so the whole table goes after the
 * other. Returns false if this does not apply.
 */
export function insertRows(tr: Transaction, { childCount, firstChild: table }: Fragment): boolean {
  const { $to } = tr.selection;
  let depth = $to.depth;
  while (depth > 0 && roleOf($to.node(depth).type) !== "table") depth--;
  if (depth === 0 || childCount !== 1 || !table || roleOf(table.type) !== "table") return false;
  const { width, rows } = gridOf($to.node(depth).children);
  let index = $to.indexAfter(depth);
  while (rows[index]?.fromAbove) index++;
  const fits = gridOf(table.children).width === width;
  const pos = fits ? $to.posAtIndex(index, depth) : $to.after(depth);
  const content = fits ? table.content : Fragment.from(table);
  tr.insert(pos, content).setSelection(Selection.near(tr.doc.resolve(pos + content.size), -1));
  return true;
}
