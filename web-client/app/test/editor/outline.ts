// A stored document in one line: `kind{props}[children]`, with a plain paragraph as its bare text.

import type { DeltaOp, Node } from "tenure-client";

const SHORT: Partial<Record<string, string>> = {
  paragraph: "p",
  bulletList: "ul",
  orderedList: "ol",
  listItem: "li",
  tableRow: "tr",
  tableCell: "td",
  tableHeader: "th",
};

const DEFAULTS = ["colspan=1", "rowspan=1", "start=1"];

function named(name: string, props: unknown): string {
  const given = Object.entries(props ?? {}).map(([key, value]) => `${key}=${value}`);
  const shown = given.filter((it) => !DEFAULTS.includes(it)).sort();
  return shown.length > 0 ? `${name}{${shown}}` : name;
}

function inline(op: DeltaOp): string {
  if (!("insert" in op)) return "";
  const names = (object = {}) => Object.entries(object).map((it) => named(...it));
  const text = typeof op.insert === "string" ? op.insert : `<${names(op.insert)}>`;
  return op.attributes ? `${names(op.attributes).sort().join("+")}(${text})` : text;
}

export function outline(nodes: readonly Node[], parent = "w1"): string {
  const blocks = nodes
    .filter((node) => node.parent === parent)
    .map(({ id, kind, props, text }) => {
      const name = named(SHORT[kind] ?? kind, props);
      const content = text.map(inline).join("") + outline(nodes, id);
      return name === "p" ? content : `${name}[${content}]`;
    });
  return blocks.join("|");
}
