// Says in words what compared text cannot show: changes to settings and to formatting.

import type { Json, JsonObject, Node } from "tenure-client";
import { capitalized, kindOf, shortened } from "./vocabulary.js";
import { canonical, type Piece } from "./word-diff.js";

/** Two addresses may differ only near their ends. */
const VALUE_CHARACTERS = 300;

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
