// What the panel calls a block, and a revision.

import type { Node, Revision, Session } from "tenure-client";
import { counted } from "../../history/wording.js";
import { BOARD } from "../../shell/board-id.js";
import { titleOf } from "../windows.js";
import { capitalized, kindOf, shortened } from "./vocabulary.js";
import { runsOf } from "./word-diff.js";

/** A block's first words, or those of the first text below it, or a window's title. */
export function wordsOf(session: Session, node: Node): string {
  if (node.kind === "window") return shortened(titleOf(node));
  const own = runsOf(node.text).map(({ insert }) => (typeof insert === "string" ? insert : " "));
  let words = shortened(own.join(""));
  for (const id of session.childIds(node.id)) words ||= wordsOf(session, session.node(id) as Node);
  return words;
}

/** Such as `paragraph “Payment is due…”`. */
export function nameOf(session: Session, node: Node): string {
  const words = node.parent === null ? "" : wordsOf(session, node);
  return words ? `${kindOf(node)} “${words}”` : kindOf(node);
}

export function isCell(node: Node | null | undefined): boolean {
  return node?.kind === "tableCell" || node?.kind === "tableHeader";
}

export function isOnBoard({ id, kind }: Node): boolean {
  return kind === "shape" || id === BOARD;
}

/** What a revision touched, by the words that those blocks have now. */
export function summarize(session: Session, { nodes, more_nodes }: Revision): string {
  const present = nodes.flatMap((id) => session.node(id) ?? []);
  const blocks = present.filter((node) => !isOnBoard(node));
  const gone = nodes.length - present.length;
  if (more_nodes) return `Over ${counted(nodes.length, "item")}`;
  if (blocks.length === 0 && present.length > 0) return "On the whiteboard";
  const first = blocks.find(({ text }) => text.length > 0) ?? blocks[0];
  if (!first) return `${counted(gone, "item")}, now deleted`;
  const innermost = blocks.filter(({ id }) => session.childIds(id).length === 0).length + gone;
  const words = wordsOf(session, first) || capitalized(kindOf(first));
  const deleted = gone > 0 ? `, ${gone.toLocaleString("en")} now deleted` : "";
  return innermost > 1 || gone > 0 ? `${counted(innermost, "block")}${deleted}: ${words}` : words;
}
