// What the panel calls a block.

import type { Node, Session } from "tenure-client";
import { BOARD } from "../../shell/board-id.js";
import { titleOf } from "../windows.js";
import { plainOf } from "./transfers.js";
import { kindOf, shortened } from "./vocabulary.js";

/** A block's first words, or those of the first text below it, or a window's title. */
export function wordsOf(session: Session, node: Node): string {
  if (node.kind === "window") return shortened(titleOf(node));
  let words = shortened(plainOf(node.text));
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
