import { CellSelection, cellAround, nextCell } from "@tiptap/pm/tables";
import { useEditorState } from "@tiptap/react";
import { Table } from "lucide-react";
import type { ReactNode } from "react";
import { type Command, run, type ToolProps } from "./command.js";
import { Choice, ToolMenu } from "./ToolButton.js";
import { useFormat } from "./useFormat.js";

/** A finger cannot select several cells. */
function mergeWithNext(axis: "horiz" | "vert"): Command {
  return (chain) =>
    chain
      .command(({ tr }) => {
        const $cell = cellAround(tr.selection.$head);
        const $next = $cell && nextCell($cell, axis, 1);
        if ($next) tr.setSelection(new CellSelection($cell, $next));
        return Boolean($next);
      })
      .mergeCells();
}

/** A table takes the place of an empty paragraph, and never of selected text. */
const insertTable: Command = (chain) =>
  chain.command(({ tr, commands }) => commands.setTextSelection(tr.selection.to)).insertTable();

const ACTIONS: Record<string, Command> = {
  "Add row above": (chain) => chain.addRowBefore(),
  "Add row below": (chain) => chain.addRowAfter(),
  "Add column left": (chain) => chain.addColumnBefore(),
  "Add column right": (chain) => chain.addColumnAfter(),
  "Header row": (chain) => chain.toggleHeaderRow(),
  "Merge cells": (chain) => chain.mergeCells(),
  "Merge with the cell right": mergeWithNext("horiz"),
  "Merge with the cell below": mergeWithNext("vert"),
  "Split cell": (chain) => chain.splitCell(),
  "Delete row": (chain) => chain.deleteRow(),
  "Delete column": (chain) => chain.deleteColumn(),
  "Delete table": (chain) => chain.deleteTable(),
};

export function TableMenu({ editor }: ToolProps): ReactNode {
  const isInTable = useFormat(editor, () => editor?.isActive("table"));
  return (
    <ToolMenu label="Table" icon={Table} isMain disabled={!editor}>
      {isInTable ? (
        <TableActions editor={editor} />
      ) : (
        <Choice onClick={() => run(editor, insertTable)}>Insert table</Choice>
      )}
    </ToolMenu>
  );
}

function TableActions({ editor }: ToolProps): ReactNode {
  const canRun = (command: Command) => editor && command(editor.can().chain()).run();
  const enabled = useEditorState({ editor, selector: () => Object.values(ACTIONS).map(canRun) });
  return Object.entries(ACTIONS).map(([label, command], index) => (
    <Choice key={label} disabled={!enabled?.[index]} onClick={() => run(editor, command)}>
      {label}
    </Choice>
  ));
}
