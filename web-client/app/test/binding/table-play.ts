// Random work in a page's one table. Each value that is written names the heading of its column.

import type { Editor } from "@tiptap/core";
import { TableMap } from "@tiptap/pm/tables";

export interface Turn {
  move: string;
  /** Chooses a cell below the headings. */
  place: number;
  /** For a new column. */
  heading: string;
}

function tableOf({ state: { doc } }: Editor) {
  const [table, start] = [doc.child(1), doc.child(0).nodeSize + 1];
  const { map, width, problems } = TableMap.get(table);
  const textAt = (index: number) => table.nodeAt(map[index] as number)?.textContent ?? "";
  return { cells: map.map((pos) => start + pos), width, problems, textAt };
}

export function playInTable(editor: Editor, { move, place, heading }: Turn): void {
  const { cells, width, textAt } = tableOf(editor);
  const index = cells.length > width ? width + (place % (cells.length - width)) : 0;
  const [cell = 0, column] = [cells[index], index % width];
  const chain = editor.chain().setTextSelection(cell + 2);
  if (move === "undo" || move === "redo") editor.commands[move]();
  else if (index < width || move === "addRowAfter") chain.addRowAfter().run();
  else if (move === "write") chain.insertContent(`[${textAt(column)}]`).run();
  else if (move === "merge") {
    const ends = { anchorCell: cell, headCell: cells[index + width] ?? cell };
    editor.commands.setCellSelection(ends);
    editor.commands.mergeCells();
  } else if (move === "addColumn") {
    chain.addColumnAfter().run();
    const after = tableOf(editor);
    if (after.width > width)
      editor.commands.insertContentAt((after.cells[column + 1] ?? 0) + 2, heading);
  } else chain[move as "deleteRow" | "deleteColumn" | "splitCell"]().run();
}

/** The values that are under another heading than they name, and the faults of the table's shape. */
export function faultsOfTable(editor: Editor): unknown[] {
  const { cells, width, problems, textAt } = tableOf(editor);
  const misplaced = cells.flatMap((_, index) => {
    const heading = textAt(index % width);
    const values = textAt(index).match(/(?<=\[)\w+/g) ?? [];
    return values.filter((value) => heading !== "" && value !== heading);
  });
  return [...misplaced, ...(problems ?? [])];
}
