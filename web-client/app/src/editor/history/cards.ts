// Groups the nodes that differ into what a reader would call one change each.

import type { Node, NodeChange, Session } from "tenure-client";
import { counted } from "../../history/wording.js";
import { titleOf } from "../windows.js";
import { isCell, isOnBoard, wordsOf } from "./naming.js";
import { plainOf, type Transfer, transfersIn } from "./transfers.js";
import { capitalized, kindOf, shortened } from "./vocabulary.js";

/** A node that was added or removed, with those that came or went inside it. */
export interface Block {
  node: Node;
  children: Block[];
}

/** Another block, which words came from or went to. */
export interface Link {
  node: string;
  /** Such as "Split from". */
  how: string;
  words: string;
}

const MOST_LINKS = 5;

const HOW: Record<Transfer["kind"], { source: string; target: string }> = {
  split: { source: "Split before", target: "Split from" },
  join: { source: "Joined to", target: "Joined with" },
  move: { source: "Moved to", target: "Moved from" },
};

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
  /** Its first words, as far as the changes have them. */
  words: string;
  /** For a block that shows no text of its own, such as a list item that moved: what it holds. */
  holds?: string;
  links: Link[];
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

/** By node. */
function linksIn(changes: readonly NodeChange[]): Map<string, Link[]> {
  const links = new Map<string, Link[]>();
  const add = (id: string, how: string, other: Node | null) => {
    if (!other) return;
    const link = { node: other.id, how, words: shortened(plainOf(other.text)) };
    links.set(id, [...(links.get(id) ?? []), link].slice(0, MOST_LINKS));
  };
  for (const { kind, source, target } of transfersIn(changes)) {
    add(source.node, HOW[kind].source, target.after);
    add(target.node, HOW[kind].target, source.before);
  }
  return links;
}

/** On each side of some changes, the text of each parent's first changed child. */
type FirstTexts = Record<"before" | "after", Map<string | null, string>>;

function firstTextsIn(changes: readonly NodeChange[]): FirstTexts {
  const on = (side: keyof FirstTexts) => {
    const nodes = changes.flatMap((it) => (it[side]?.text.length ? it[side] : []));
    return new Map(nodes.reverse().map(({ parent, text }) => [parent, plainOf(text)]));
  };
  return { before: on("before"), after: on("after") };
}

function nodesIn(blocks: readonly Block[]): Node[] {
  return blocks.flatMap(({ node, children }) => [node, ...nodesIn(children)]);
}

/** Fills in what a card says of its words, once it has all its blocks. */
function describe(
  session: Session,
  card: Card,
  links: Map<string, Link[]>,
  firstTexts: FirstTexts,
): void {
  const { change, status, blocks } = card;
  const node = (change.after ?? change.before) as Node;
  const nodes = status === "changed" ? [node] : nodesIn(blocks);
  const texts = nodes.map((it) => (it.kind === "window" ? titleOf(it) : plainOf(it.text)));
  card.words = shortened(texts.find((text) => text.trim()) ?? "");
  card.links = nodes.flatMap(({ id }) => links.get(id) ?? []).slice(0, MOST_LINKS);
  if (card.words || node.text.length > 0) return;

  const side = status === "removed" ? "before" : "after";
  const inner = nodes.map(({ id }) => firstTexts[side].get(id)).find(Boolean);
  card.words = shortened(inner ?? "");
  const present = session.childIds(node.id).length > 0 ? wordsOf(session, node) : "";
  if (card.words) card.holds = `${side === "before" ? "It held" : "It holds"} “${card.words}”`;
  else if (present) card.holds = `At present it holds “${present}”`;
}

/** In the order of `changes`. The whiteboard's are only counted. `context` may have more changes of the same time. */
export function cardsOf(
  session: Session,
  changes: readonly NodeChange[],
  context = changes,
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
    const card = {
      change,
      status,
      title,
      place,
      blocks: status === "changed" ? [] : [block],
      words: "",
      links: [],
    };
    if (row) cellCards.set(`${status} ${row.parent}`, card);
    cards.push(card);
  }
  const [links, firstTexts] = [linksIn(context), firstTextsIn(context)];
  for (const card of cards) describe(session, card, links, firstTexts);
  return { cards, onBoard: changes.filter((it) => nodeIn(it)?.kind === "shape").length };
}
