// Documents that compress as real ones do: no sentence comes twice, and every id is random.

import { randomBytes } from "node:crypto";
import type { Op } from "tenure-client";

/** The commonest first. */
const WORDS =
  `the of and to a in that is for be or by with as any shall this on not it party from at which
  an are will under may all such agreement other its have has if no each than within these days notice been
  written services customer supplier terms information right time without including after before date use
  payment made provided period must between where section law data only reasonable work either upon during
  business required obligations costs following respect third prior consent rights applicable part except
  liability termination order effect set out fees confidential property claim loss damage breach writing
  month year amount invoice delivery goods price schedule change request report review approval materials
  personnel premises equipment insurance warranty remedy dispute court arbitration jurisdiction waiver
  assign transfer subcontract audit records security incident promptly material failure perform accept
  reject defect repair replace refund interest overdue currency taxes exclusive license software support
  maintenance availability response severity credit renewal expiry suspend indemnify defend settle
  negligence fraud injury indirect profit revenue goodwill beyond control flood strike government
  regulation comply policy employee agent affiliate disclose protect return destroy copy survive entire
  amend signed authorised representative address deemed received counterpart headings interpretation
  milestone deliverable specification criteria testing estimate expense travel quarterly annual budget
  forecast inventory shipment carrier customs packaging title risk inspection tolerance sample`.split(
    /\s+/,
  );

function upTo(limit: number): number {
  return Math.floor(Math.random() * limit);
}

/** A word's frequency falls with its rank, as in any language. */
function word(): string {
  if (upTo(40) === 0) return `${upTo(5000)}`;
  return WORDS[Math.floor((WORDS.length + 1) ** Math.random()) - 1] as string;
}

function sentence(): string {
  const words = Array.from({ length: 6 + upTo(18) }, () => word() + (upTo(12) ? "" : ","));
  return `${words.join(" ").replace(/^./, (first) => first.toUpperCase())}.`;
}

/** Paragraphs of one to five sentences, with ids like the editor's. */
export function paragraphs(count: number, parent: string): Op[] {
  return Array.from({ length: count }, () => ({
    op: "insert",
    node: Array.from({ length: 21 }, () => upTo(36).toString(36)).join(""),
    parent,
    kind: "paragraph",
    text: Array.from({ length: 1 + upTo(5) }, sentence).join(" "),
  }));
}

/** Text that compresses to no less than three quarters. */
export function noise(length: number): string {
  return randomBytes(length).toString("base64").slice(0, length);
}
