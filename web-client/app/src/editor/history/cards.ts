// Groups the nodes that differ into what a reader would call one change each.

import type { Node, NodeChange, Session } from "tenure-client";
import { counted } from "../../history/wording.js";
import { titleOf } from "../windows.js";
import { isCell, isOnBoard } from "./naming.js";
import { capitalized, kindOf } from "./vocabulary.js";

/** A node that was added or removed, with those that came or went inside it. */
export interface Block {
  node: Node;
  children: Block[];
}

/** Plain data, so that two cards can be compared as JSON. */
export interface Card {
  change: NodeChange;
  status: "added" | "removed" | "changed";
  /** Such as "Row added". */
  title: string;
  /** Where the block is, as far as that is known. */
  place: string;
  /** What was added or removed: one block, or cells of one table. */
  blocks: Block[];
}

type FindNode = (id: string | null | undefined) => Node | undefined;

function statusOf({ before, after }: NodeChange): Card["status"] {
  return before && after ? "changed" : after ? "added" : "removed";
}

function placeOf(session: Session, node: Node, find: FindNode): string {
  const steps: string[] = [];
  // Nodes of three different states are mixed here, so their parents could form a circle.
  const seen = new Set<Node>();
  for (let it = find(node.parent); it?.parent && !seen.has(it); it = find(it.parent)) {
    seen.add(it);
    const number = () => session.childIds(it?.parent ?? "").indexOf(it?.id ?? "") + 1 || "";
    if (it.kind === "window") steps.unshift(titleOf(it));
    else if (isCell(it) || it.kind === "tableRow")
      steps.unshift(`${kindOf(it)} ${number()}`.trim());
    else if (!it.kind.endsWith("Item")) steps.unshift(kindOf(it));
  }
  return steps.join(" › ");
}

function verbOf({ before, after, moved }: NodeChange): string {
  if (!before || !after) return after ? "added" : "removed";
  const content = ({ kind, props, text }: Node) => JSON.stringify([kind, props, text]);
  if (!moved && before.parent === after.parent) return "changed";
  return content(before) === content(after) ? "moved" : "moved and changed";
}

/** In the order of `changes`. The whiteboard's are only counted. */
export function cardsOf(
  session: Session,
  changes: readonly NodeChange[],
): { cards: Card[]; onBoard: number } {
  const nodeIn = ({ before, after }: NodeChange) => (after ?? before) as Node;
  const ofText = changes.filter((it) => (it.after ?? it.before) && !isOnBoard(nodeIn(it)));
  const byId = new Map(ofText.map((change) => [change.node, change]));
  const blocks = new Map(
    ofText.map((it): [string, Block] => [it.node, { node: nodeIn(it), children: [] }]),
  );
  const find: FindNode = (id) => blocks.get(id ?? "")?.node ?? session.node(id ?? "");
  const cards: Card[] = [];
  const cellCards = new Map<string, Card>();

  for (const change of ofText) {
    const [block, status] = [blocks.get(change.node) as Block, statusOf(change)];
    const { node } = block;
    const outer = byId.get(node.parent ?? "");
    // A window's blocks stay apart, so that each can be restored by itself.
    if (
      status !== "changed" &&
      outer &&
      statusOf(outer) === status &&
      nodeIn(outer).kind !== "window"
    ) {
      blocks.get(outer.node)?.children.push(block);
      continue;
    }
    const row = status !== "changed" && isCell(node) ? find(node.parent) : undefined;
    const ofTable = row && cellCards.get(`${status} ${row.parent}`);
    if (ofTable) {
      ofTable.title = `${counted(ofTable.blocks.push(block), "cell")} ${status}`;
      continue;
    }
    const verb = verbOf(change);
    const isRenamed =
      node.kind === "window" &&
      verb === "changed" &&
      titleOf(change.before ?? undefined) !== titleOf(node);
    const title = `${isRenamed ? "Title" : capitalized(kindOf(node))} ${verb}`;
    const place = placeOf(session, row ?? node, find);
    const card = { change, status, title, place, blocks: status === "changed" ? [] : [block] };
    if (row) cellCards.set(`${status} ${row.parent}`, card);
    cards.push(card);
  }
  return { cards, onBoard: changes.filter((it) => nodeIn(it)?.kind === "shape").length };
}
