// The tables in a handed-back entry: which of their cells to show, and where their rows can go.

import { Fragment, type Node, type NodeType, type Schema } from "prosemirror-model";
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

/** Whether each row has one cell in each column. */
function isPlainGrid({ children: rows }: Node): boolean {
  const { width, rows: filled } = gridOf(rows);
  return rows.every((row, index) => row.childCount === width && !filled[index]?.fromAbove);
}

function isBlank({ childCount, firstChild }: Node): boolean {
  return childCount === 1 && Boolean(firstChild?.isTextblock) && firstChild?.content.size === 0;
}

/**
 * Fills the cells from the selection's on, and grows the table at `depth` to hold them, as a paste
 * does. Returns false, with nothing changed, if one of those cells has content or any is merged.
 */
function fillCells(tr: Transaction, depth: number, source: Node): boolean {
  const { $to } = tr.selection;
  const table = $to.node(depth);
  if ($to.depth < depth + 2 || !isPlainGrid(table) || !isPlainGrid(source)) return false;
  const [top, left] = [$to.index(depth), $to.index(depth + 1)];
  const [width, right] = [table.child(0).childCount, left + source.child(0).childCount];
  // Whole rows keep their columns.
  if (left > 0 && right - left === width) return false;
  const covered = table.children.slice(top, top + source.childCount);
  if (!covered.every((row) => row.children.slice(left, right).every(isBlank))) return false;

  const rowType = table.child(0).type;
  const cellType = rowType.contentMatch.defaultType as NodeType;
  const contentAt = (row: number, column: number) => {
    const cell = source.maybeChild(row - top)?.maybeChild(column - left);
    return cell && !isBlank(cell) ? cell.content : undefined;
  };
  const newCells = (row: number, from: number, type: NodeType) =>
    Array.from(
      { length: Math.max(width, right) - from },
      (_, index) => type.createAndFill(null, contentAt(row, from + index)) as Node,
    );
  // From the end, so that earlier positions stay valid.
  for (let row = Math.max(table.childCount, top + source.childCount) - 1; row >= 0; row--) {
    const cells = table.maybeChild(row)?.children;
    if (!cells) {
      tr.insert($to.end(depth), rowType.create(null, newCells(row, 0, cellType)));
      continue;
    }
    let end = $to.posAtIndex(row + 1, depth) - 1;
    if (right > width) tr.insert(end, newCells(row, width, (cells.at(-1) as Node).type));
    for (const [column, { nodeSize }] of [...cells.entries()].reverse()) {
      const content = contentAt(row, column);
      if (content) tr.replaceWith(end - nodeSize + 1, end - 1, content);
      end -= nodeSize;
    }
  }
  tr.setSelection(Selection.near(tr.doc.resolve($to.start(depth + 2))));
  return true;
}

/**
 * With the selection in a table, puts a handed-back table in the empty cells there, or else its
 * rows below the selection's row.
 * If the tables differ in width, no value is sure of its column, so the whole table goes after the
 * other. Returns false if this does not apply.
 */
export function insertRows(tr: Transaction, { childCount, firstChild: table }: Fragment): boolean {
  const { $to } = tr.selection;
  let depth = $to.depth;
  while (depth > 0 && roleOf($to.node(depth).type) !== "table") depth--;
  if (depth === 0 || childCount !== 1 || !table || roleOf(table.type) !== "table") return false;
  if (fillCells(tr, depth, table)) return true;
  const { width, rows } = gridOf($to.node(depth).children);
  let index = $to.indexAfter(depth);
  while (rows[index]?.fromAbove) index++;
  const fits = gridOf(table.children).width === width;
  const pos = fits ? $to.posAtIndex(index, depth) : $to.after(depth);
  const content = fits ? table.content : Fragment.from(table);
  tr.insert(pos, content).setSelection(Selection.near(tr.doc.resolve(pos + content.size), -1));
  return true;
}
