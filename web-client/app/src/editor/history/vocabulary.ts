// The panel's words for kinds of block, and how it quotes text.

import type { Node } from "tenure-client";

const QUOTED_CHARACTERS = 40;

const KINDS = new Map(
  Object.entries({
    blockquote: "quote",
    bulletList: "bulleted list",
    codeBlock: "code block",
    horizontalRule: "rule",
    listItem: "list item",
    orderedList: "numbered list",
    tableCell: "cell",
    tableHeader: "header cell",
    tableRow: "row",
    taskItem: "task",
    taskList: "task list",
  }),
);

export function capitalized(text: string): string {
  return text.replace(/^./, (first) => first.toUpperCase());
}

export function kindOf({ kind, parent }: Node): string {
  return parent === null ? "document" : (KINDS.get(kind) ?? kind);
}

export function shortened(text: string, most = QUOTED_CHARACTERS): string {
  const start = text.trim().slice(0, 4 * most);
  const characters = [...start.replace(/\s+/g, " ")];
  const kept = characters.slice(0, most).join("");
  return characters.length > most ? `${kept.trimEnd()}…` : kept;
}
