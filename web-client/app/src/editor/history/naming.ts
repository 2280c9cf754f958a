// What the panel calls blocks, and how it words a change to their settings and formatting.

import type { Json, JsonObject, Node, Revision, Session } from "tenure-client";
import { counted } from "../../history/wording.js";
import { BOARD } from "../../shell/board-id.js";
import { titleOf } from "../windows.js";
import { canonical, type Piece, runsOf } from "./word-diff.js";

const QUOTED_CHARACTERS = 40;
/** Two addresses may differ only near their ends. */
const VALUE_CHARACTERS = 300;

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

/** Props and marks. */
const SETTINGS = new Map(
  Object.entries({
    alt: "alt text",
    colspan: "columns spanned",
    colwidth: "width",
    rowspan: "rows spanned",
    src: "picture",
    start: "first number",
    strike: "strikethrough",
    textAlign: "alignment",
    textStyle: "colour",
    type: "numbering",
  }),
);

/** The editor writes these out, and an import may leave them unsaid. */
const DEFAULTS: JsonObject = { colspan: 1, rowspan: 1, start: 1, checked: false };

export function capitalized(text: string): string {
  return text.replace(/^./, (first) => first.toUpperCase());
}

export function kindOf({ kind, parent }: Node): string {
  return parent === null ? "document" : (KINDS.get(kind) ?? kind);
}

function shortened(text: string, most = QUOTED_CHARACTERS): string {
  const start = text.trim().slice(0, 4 * most);
  const characters = [...start.replace(/\s+/g, " ")];
  const kept = characters.slice(0, most).join("");
  return characters.length > most ? `${kept.trimEnd()}…` : kept;
}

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
  const more = blocks.length > 1 ? `${counted(blocks.length, "block")}: ` : "";
  const words = wordsOf(session, first) || capitalized(kindOf(first));
  return `${gone > 0 ? `${gone.toLocaleString("en")} now deleted · ` : ""}${more}${words}`;
}

function shown(value: Json): string {
  const { href, color } = (value ?? {}) as JsonObject;
  const text = [value, href, color].find((it) => typeof it === "string") ?? canonical(value);
  return shortened(text, VALUE_CHARACTERS);
}

function differing(before: JsonObject, after: JsonObject): [string, Json, Json][] {
  const [old, now] = [new Map(Object.entries(before)), new Map(Object.entries(after))];
  return [...new Set([...old.keys(), ...now.keys()])]
    .map((key): [string, Json, Json] => [key, old.get(key) ?? null, now.get(key) ?? null])
    .filter(([, was, is]) => canonical(was) !== canonical(is));
}

function settingNote([key, was, is]: [string, Json, Json]): string {
  const name = capitalized(SETTINGS.get(key) ?? key);
  if (key === "checked") return is ? "Ticked" : "Unticked";
  if (key === "src") return "Another picture";
  if (is === null) return `${name} removed`;
  if (was !== null) return `${name} changed from ${shown(was)} to ${shown(is)}`;
  return is === true || canonical(is) === "{}" ? `${name} added` : `${name} set to ${shown(is)}`;
}

/** What has changed in a node, apart from its text and a window's title. */
export function notesOnSettings(before: Node, after: Node): string[] {
  const isSameKind = before.kind === after.kind;
  const notes = differing({ ...DEFAULTS, ...before.props }, { ...DEFAULTS, ...after.props })
    .filter(
      ([key, , is]) => !(key === "title" && after.kind === "window") && (isSameKind || is !== null),
    )
    .map(settingNote);
  return isSameKind ? notes : [`Changed from ${kindOf(before)} to ${kindOf(after)}`, ...notes];
}

/** One note for each kind of change to the formatting, with the first words that it applies to. */
export function notesOnFormatting(pieces: readonly Piece[]): string[] {
  const places = new Map<string, string[]>();
  for (const { was, attributes, insert } of pieces) {
    for (const note of was ? differing(was, attributes).map(settingNote) : []) {
      const words = typeof insert === "string" ? `“${shortened(insert)}”` : "an image or a break";
      if (!places.get(note)?.push(words)) places.set(note, [words]);
    }
  }
  return [...places].map(
    ([note, [first, ...more]]) =>
      `${note}: ${first}${more.length > 0 ? ` and ${more.length} more` : ""}`,
  );
}
