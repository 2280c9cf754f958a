// What an empty session starts with. The ids are fixed, so that when two tabs seed one session at
// once, the server refuses the second and there is one copy.

import type { DeltaOp, JsonObject, Op } from "tenure-client";
import { SAMPLES } from "../shell/access.js";

export const SAMPLE_SESSION = SAMPLES.editor;

export const FIRST_WINDOW = "main";

export interface Outline {
  kind: string;
  props?: JsonObject;
  text?: DeltaOp[];
  children?: Outline[];
}

/** Words between asterisks are bold. */
export function paragraph(text: string): Outline {
  const segments = text
    .split("*")
    .map((insert, index) => ({ insert, ...(index % 2 === 1 && { attributes: { bold: true } }) }));
  return { kind: "paragraph", text: segments.filter((segment) => segment.insert) };
}

export function heading(text: string): Outline {
  return { ...paragraph(text), kind: "heading", props: { level: 2 } };
}

function list(kind: string, ...items: string[]): Outline {
  return { kind, children: items.map((it) => ({ kind: "listItem", children: [paragraph(it)] })) };
}

/** A child's id is its parent's, a dot and its place: `terms.1` is the first block of `terms`. */
export function insertOps(node: string, parent: string, outline: Outline): Op[] {
  const { children = [], ...own } = outline;
  const below = children.flatMap((child, index) => insertOps(`${node}.${index + 1}`, node, child));
  return [{ op: "insert", node, parent, ...own }, ...below];
}

export function windowOps(id: string, title: string, ...children: Outline[]): Op[] {
  return insertOps(id, "root", { kind: "window", props: { title }, children });
}

export function seedFor(session: string): Op[] {
  if (session !== SAMPLE_SESSION) return windowOps(FIRST_WINDOW, "Untitled", paragraph(""));
  return [
    ...windowOps(
      "terms",
      "Services agreement",
      paragraph(
        "This agreement is between *Northwind Studio* (the Supplier) and *Harbor Foods* (the Client).",
      ),
      heading("Fees"),
      paragraph("The Client pays the Supplier $10,000 within 30 days of each invoice."),
      paragraph("Work outside the schedule needs the Client's written approval before it starts."),
      heading("Ending the agreement"),
      paragraph("Either party may end this agreement by giving the other 60 days' notice."),
    ),
    ...windowOps(
      "schedule",
      "Schedule of work",
      paragraph("The Supplier delivers to the Client, in this order:"),
      list(
        "orderedList",
        "A logo and a colour palette, by 1 March.",
        "Packaging for three products, by 15 April.",
        "Files that are ready to print, by 30 May.",
      ),
      {
        kind: "blockquote",
        children: [paragraph("Each date moves if the Client's review is late.")],
      },
    ),
  ];
}
