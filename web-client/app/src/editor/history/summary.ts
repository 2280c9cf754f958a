import type { Session } from "tenure-client";
import type { Differences } from "../../history/differences.js";
import { counted } from "../../history/wording.js";
import { type Card, cardsOf } from "./cards.js";
import { plainOf, turnoverOf } from "./transfers.js";
import { shortened } from "./vocabulary.js";

/** How much of the unchanged text a quote shows before a change. */
const LEAD_CHARACTERS = 15;

/** The words of a card that only took words away. */
function deletedIn({ status, change, words, links, holds }: Card): string {
  if (links.length > 0 || holds || status === "added") return "";
  if (status === "removed") return words;
  const { lost, gained } = turnoverOf(change);
  return gained ? "" : shortened(lost);
}

/** The block's words from just before its first difference, if its first words would not show that. */
function wordsAtChange({ change: { before, after }, words }: Card): string {
  const [old, now] = [plainOf(before?.text), plainOf(after?.text)];
  if (old === now || !words.endsWith("…")) return words;
  let same = 0;
  while (old[same] === now[same]) same++;
  if (same < 2 * LEAD_CHARACTERS) return words;
  const lead = [...now.slice(0, same)].slice(-LEAD_CHARACTERS).join("");
  return `…${shortened(lead.replace(/^\S*\s/, "") + now.slice(same))}`;
}

function describe(card: Card): string {
  const { status, title, words, links, change } = card;
  const deleted = deletedIn(card);
  if (deleted) return `Deleted “${deleted}”`;
  if (links[0]) return `${links[0].how} “${links[0].words}”`;
  if (!words) return title;
  if (card.holds) return `${title}: ${words}`;
  if (status === "added") return `Added “${words}”`;
  return change.moved ? `Moved “${words}”` : wordsAtChange(card);
}

/** What a revision did, in the words of that time. A deletion comes first, as only the list can lead to it. */
export function summarize(session: Session, { changes, context }: Differences): string {
  const { cards } = cardsOf(session, changes, context);
  const first =
    cards.find((card) => card.status === "removed" && deletedIn(card)) ??
    cards.find(deletedIn) ??
    cards.find(({ links, status }) => links.length > 0 && status !== "changed") ??
    cards.find(({ words, change }) => words && change.after?.kind !== "window") ??
    cards[0];
  if (!first) return "On the whiteboard";
  const told = new Set([first.change.node, ...first.links.map(({ node }) => node)]);
  const others = cards.filter(({ change }) => !told.has(change.node)).length;
  return others > 0 ? `${describe(first)} and ${counted(others, "more block")}` : describe(first);
}
