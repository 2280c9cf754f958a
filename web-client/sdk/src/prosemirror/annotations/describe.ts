// Says in words what a suggestion would change.

import type { Node } from "../../common/types.js";
import type { Session } from "../../session/session.js";
import type { DeltaOp, Json, JsonObject, Op, WireSuggestion } from "../../wire.js";
import { SuggestedTree } from "./suggested-tree.js";
import { type TextChange, textChangesOf } from "./text-changes.js";

/** One line of what a suggestion does, such as "Replace", with the words concerned. */
export interface SuggestedChange {
  label: string;
  /** Words that would go. */
  removed?: string;
  /** Words that would come. */
  added?: string;
  /** Words that would stay, and be formatted or moved. */
  kept?: string;
}

type Tree = Pick<Session, "node" | "childIds">;

const NAMES = new Map(
  Object.entries({
    blockquote: "quote",
    bulletList: "bulleted list",
    orderedList: "numbered list",
    strike: "strikethrough",
    textAlign: "alignment",
    textStyle: "colour",
  }),
);

/** "tableRow" becomes "table row". */
export function nameOf(key: string): string {
  return NAMES.get(key) ?? key.replace(/(?<=[a-z])(?:_|(?=[A-Z]))/g, " ").toLowerCase();
}

/** The text with one character for each embed, so that offsets count. */
function characters(text: readonly DeltaOp[]): string {
  const inserts = text.flatMap((step) => ("insert" in step ? [step.insert] : []));
  return inserts.map((insert) => (typeof insert === "string" ? insert : "\ufffc")).join("");
}

function words(text: readonly DeltaOp[]): string {
  const embed = (name = "") => (/^hard_?break$/i.test(name) ? "\n" : `[${nameOf(name)}]`);
  const inserts = text.flatMap((step) => ("insert" in step ? [step.insert] : []));
  return inserts.map((it) => (typeof it === "string" ? it : embed(Object.keys(it)[0]))).join("");
}

function wordsIn(nodes: readonly Node[]): string {
  return nodes.flatMap(({ text }) => words(text) || []).join("\n");
}

function setting(key: string, value: Json): string {
  if (value === null) return `no ${nameOf(key)}`;
  const parts = typeof value === "object" ? Object.values(value) : [value];
  const shown = parts.filter((it) => it !== null && it !== true);
  const texts = shown.map((it) => (typeof it === "string" ? it : JSON.stringify(it)));
  return [nameOf(key), ...texts].join(" ");
}

function settings(values: JsonObject): string[] {
  return Object.entries(values).map(([key, value]) => setting(key, value));
}

/** `text` is unknown for a suggestion that no longer applies. */
function describeTextChange(
  { from, to, inserted, format }: TextChange,
  text?: string,
): SuggestedChange {
  const old = text?.slice(from, to).replaceAll("\ufffc", "[…]");
  if (format) return { label: `Format: ${settings(format).join(", ")}`, kept: old };
  if (from === to) return { label: "Add", added: words(inserted) };
  const what = old === undefined ? " some text" : "";
  if (inserted.length === 0) return { label: `Delete${what}`, removed: old };
  return { label: `Replace${what}`, removed: old, added: words(inserted) };
}

/**
 * What a suggestion does, a line for each change. For one that is not open, the document no longer
 * has the words that it would remove, so only those that it adds are given.
 */
export function describeSuggestion(
  tree: Tree,
  { ops, state }: Pick<WireSuggestion, "ops" | "state">,
): SuggestedChange[] {
  const [before, after] = [new SuggestedTree(tree, []), new SuggestedTree(tree, ops)];
  const inserted = new Set(ops.flatMap((op) => (op.op === "insert" ? op.node : [])));
  const isWithinNew = (id: string) => inserted.has(after.node(id)?.parent ?? "");
  const describe = (op: Op): SuggestedChange | SuggestedChange[] => {
    if (inserted.has(op.node)) {
      const node = after.node(op.node);
      if (op.op !== "insert" || !node || isWithinNew(op.node)) return [];
      return { label: `Add ${nameOf(node.kind)}`, added: wordsIn(after.subtree(node)) };
    }
    const node = before.node(op.node);
    const present = state === "open" ? node : undefined;
    const kind = nameOf(node?.kind ?? "block");
    const content = () => present && wordsIn(before.subtree(present));
    switch (op.op) {
      case "text": {
        const text = present && characters(present.text);
        return textChangesOf(op.delta).map((change) => describeTextChange(change, text));
      }
      case "remove":
        return { label: `Delete ${kind}`, removed: content() };
      case "move":
        return isWithinNew(op.node) ? [] : { label: `Move ${kind}`, kept: content() };
      case "add":
        return { label: `Change ${nameOf(op.key)} by ${op.by}` };
      case "set": {
        const unset = op.kind ? [] : (op.unset ?? []).map((key) => setting(key, null));
        const parts = [
          ...(op.kind ? [nameOf(op.kind)] : []),
          ...settings(op.props ?? {}),
          ...unset,
        ];
        return { label: `Change ${kind} to ${parts.join(", ")}` };
      }
      default:
        return [];
    }
  };
  return ops.flatMap(describe);
}
