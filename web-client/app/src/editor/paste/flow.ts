// Collects the blocks of one container, such as a cell or a quote, as its HTML is read in order.

import type { Node, Schema } from "@tiptap/pm/model";
import { type Format, marksOf } from "./format.js";
import { type Item, nestItems } from "./lists.js";

const COLLAPSIBLE = /[ \t\n\r\f]+/g;

export class Flow {
  readonly #schema: Schema;
  readonly #parts: (Node | Item)[] = [];
  /** The inline content of the text block that is being read. */
  #line: Node[] = [];
  #lineFormat: Format = {};
  /** The format of a collapsed space, which counts only if more follows on its line. */
  #space: Format | undefined;

  /** `depth` is the number of nodes that the container is below the document. */
  constructor(
    schema: Schema,
    readonly depth = 0,
  ) {
    this.#schema = schema;
  }

  /** How many blocks and list items have ended. */
  get length(): number {
    return this.#parts.length;
  }

  addText(text: string, format: Format): void {
    const lines = format.keepsLines ? text.split("\n") : [text];
    for (const [index, line] of lines.entries()) {
      if (index > 0) this.addBreak(format);
      const spaced = format.keepsSpaces ? line : line.replace(COLLAPSIBLE, " ");
      const words = format.keepsSpaces ? line : spaced.replace(/^ | $/g, "");
      if (words !== spaced && spaced.startsWith(" ")) this.addSpace(format);
      if (words) this.addInline(this.#schema.text(words), format);
      if (words !== spaced && spaced.endsWith(" ")) this.addSpace(format);
    }
  }

  addSpace(format: Format): void {
    const last = this.#line.at(-1);
    if (last && !isBreak(last) && !last.text?.endsWith(" ")) this.#space ??= format;
  }

  addBreak(format: Format): void {
    this.#space = undefined;
    this.addInline(this.#schema.node("hardBreak"), {
      align: format.align,
      heading: format.heading,
    });
  }

  addInline(node: Node, format: Format): void {
    if (this.#space) this.#line.push(this.#schema.text(" ", marksOf(this.#schema, this.#space)));
    this.#space = undefined;
    if (this.#line.length === 0) this.#lineFormat = format;
    this.#line.push(node.mark(marksOf(this.#schema, format)));
  }

  add(part: Node | Item): void {
    this.endLine();
    this.#parts.push(part);
  }

  /** Ends the text block, if one has begun. */
  endLine(): void {
    const line = this.#line;
    [this.#line, this.#space] = [[], undefined];
    if (line.length === 0) return;
    // A browser shows no line after a block's last break, and none for white space between blocks.
    if (isBreak(line.at(-1) as Node)) line.pop();
    const isBlank = line.every((node) => node.text?.trim() === "");
    const { heading, align: textAlign } = this.#lineFormat;
    const attrs = { level: heading, textAlign };
    this.#parts.push(
      this.#schema.node(heading ? "heading" : "paragraph", attrs, isBlank ? [] : line),
    );
  }

  finish(): Node[] {
    this.endLine();
    return nestItems(this.#schema, this.#parts);
  }
}

function isBreak(node: Node): boolean {
  return node.type.name === "hardBreak";
}
