// Makes a table in which every row is equally wide, whatever spans its cells claim.

import type { Node, Schema } from "@tiptap/pm/model";
import { MAX_SPAN } from "../schema.js";

export interface Cell {
  isHeader?: boolean;
  colspan: number;
  rowspan: number;
  blocks: Node[];
}

/** A cell with its place. `right` and `bottom` are the first column and row beyond it. */
interface Placed {
  cell: Cell;
  left: number;
  right: number;
  bottom: number;
}

/** Filling up ragged rows may add this many cells to those that were given. */
const MAX_FILLERS = 10_000;

/** For each row, the cells that start in it or reach into it, from left to right. */
function place(rows: readonly Cell[][]): Placed[][] {
  let above: Placed[] = [];
  return rows.map((cells, top) => {
    const reaching = above.filter(({ bottom }) => bottom > top);
    const row: Placed[] = [];
    let [left, next] = [0, 0];
    for (const cell of cells) {
      for (let it = reaching[next]; it && it.left <= left; it = reaching[++next]) {
        row.push(it);
        left = it.right;
      }
      const right = Math.min(left + cell.colspan, reaching[next]?.left ?? Infinity);
      const bottom = Math.min(top + Math.min(cell.rowspan, MAX_SPAN.rowspan), rows.length);
      row.push({ cell, left, right, bottom });
      left = right;
    }
    above = [...row, ...reaching.slice(next)];
    return above;
  });
}

/** Undefined if the table has no cell, or a grid that is too large. */
export function tableOf(schema: Schema, rows: readonly Cell[][]): Node | undefined {
  const placed = place(rows);
  // A column in which no cell starts has no width in a browser either, so a huge span shrinks.
  const starts = [...new Set(placed.flat().map(({ left }) => left))].sort((a, b) => a - b);
  const width = starts.length;
  const given = rows.reduce((sum, cells) => sum + cells.length, 0);
  const isSparse = width * rows.length > 2 * given + MAX_FILLERS;
  if (width === 0 || width > MAX_SPAN.colspan || isSparse) return undefined;

  const cellNode = (name: string, attrs: object, blocks: Node[] = []) =>
    schema.node(name, attrs, blocks.length > 0 ? blocks : schema.node("paragraph"));
  const made = new Set<Placed>();
  const rowNodes = placed.map((row, top) => {
    const nodes: Node[] = [];
    let column = 0;
    const passColumnsBefore = (edge: number) => {
      const from = column;
      while ((starts[column] ?? Infinity) < edge) column++;
      return column - from;
    };
    const fillTo = (edge: number) => {
      for (let gap = passColumnsBefore(edge); gap > 0; gap--) nodes.push(cellNode("tableCell", {}));
    };
    for (const it of row) {
      fillTo(it.left);
      const attrs = { colspan: passColumnsBefore(it.right), rowspan: it.bottom - top };
      const { isHeader, blocks } = it.cell;
      if (!made.has(it))
        nodes.push(cellNode(isHeader ? "tableHeader" : "tableCell", attrs, blocks));
      made.add(it);
    }
    fillTo(Infinity);
    return schema.node("tableRow", null, nodes);
  });
  return schema.node("table", null, rowNodes);
}

/** A spreadsheet quotes a field that has a line break or a tab. Any other quotes are the user's. */
const FIELD = /(?:"((?:[^"\t\n]|"")*[\t\n](?:[^"]|"")*)"|([^\t\n]*))([\t\n])/gy;

/** Indented lines and list items have tabs too. */
const MARGIN = /^(\s*|[•◦▪·*-]|\(?\w{1,3}[.)])$/;

/** The table that tab-separated text stands for, if it is such text. */
export function tableOfText(schema: Schema, text: string): Node | undefined {
  if (!text.includes("\t")) return undefined;
  const rows: string[][] = [[]];
  const lines = text.replace(/\r\n?/g, "\n").replace(/\n?$/, "\n");
  for (const [, quoted, plain = "", end] of lines.matchAll(FIELD)) {
    rows.at(-1)?.push(quoted?.replaceAll('""', '"') ?? plain);
    if (end === "\n") rows.push([]);
  }
  rows.pop();
  const isGrid = rows.every(({ length }) => length > 1 && length === rows[0]?.length);
  if (!isGrid || rows.every(([first = ""]) => MARGIN.test(first))) return undefined;
  const paragraph = (line: string) => schema.node("paragraph", null, line ? schema.text(line) : []);
  const cell = (field: string) => ({
    colspan: 1,
    rowspan: 1,
    blocks: field.split("\n").map(paragraph),
  });
  return tableOf(
    schema,
    rows.map((fields) => fields.map(cell)),
  );
}
