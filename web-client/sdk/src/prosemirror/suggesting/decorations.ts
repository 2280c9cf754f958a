// Marks the user's own suggestions. What they insert is in the document, and what they delete is not.

import type { Node } from "prosemirror-model";
import { Decoration, DecorationSet } from "prosemirror-view";
import type { Node as StoredNode } from "../../common/types.js";
import { deltaLength } from "../../document/delta.js";
import type { DeltaOp } from "../../wire.js";
import { type Block, findBlocks } from "../blocks.js";
import { appearanceOf } from "../decorations.js";
import type { TenureOptions } from "../options.js";
import { blockTypeOf } from "../schema.js";
import { roleOf } from "../tables.js";
import { type OwnedHunk, placeHunks, sliceText } from "./hunks.js";
import type { Overlay } from "./overlay.js";

type Look = "insertion" | "deletion" | "change";
type Attributes = Record<string, string>;

/** `overlay` must be current, and `doc` must show it. */
export function decorateOwn(doc: Node, overlay: Overlay, options: TenureOptions): DecorationSet {
  if (overlay.suggestions.size === 0) return DecorationSet.empty;
  return DecorationSet.create(doc, new Painter(doc, overlay, options).decorations());
}

/** An embed is named, and not drawn: drawing an image would fetch it. */
function wordsOf(text: readonly DeltaOp[]): string {
  const word = (insert: string | object) =>
    typeof insert === "string"
      ? insert
      : `[${Object.keys(insert)[0]}]`.replace(/^\[hard_?break\]$/i, "↵");
  return text.map((part) => ("insert" in part ? word(part.insert) : "")).join("");
}

function elementOf(tag: string, attributes: Attributes, ...content: (Element | string)[]): Element {
  const element = document.createElement(tag);
  const { style = "", ...others } = attributes;
  for (const [name, value] of Object.entries(others)) element.setAttribute(name, value);
  element.style.cssText = style;
  element.append(...content);
  return element;
}

class Painter {
  readonly #doc: Node;
  readonly #overlay: Overlay;
  readonly #root: string;
  readonly #style: string;
  readonly #blocks: Map<string, Block>;

  constructor(doc: Node, overlay: Overlay, options: TenureOptions) {
    this.#doc = doc;
    this.#overlay = overlay;
    this.#root = options.root;
    this.#style = appearanceOf(options.session.self, options).style;
    const ops = [...overlay.suggestions.values()].flat();
    const anchors = ops.map(({ op, node }) => (op === "remove" ? this.#anchorOf(node) : node));
    this.#blocks = findBlocks(doc, anchors);
  }

  decorations(): Decoration[] {
    const inTexts = [...this.#overlay.texts.keys()].flatMap((node) => this.#inText(node));
    const onBlocks = [...this.#overlay.suggestions].flatMap(([owner, ops]) =>
      ops.flatMap(({ op, node }) => {
        if (op === "remove") return this.#removal(node, owner);
        const block = this.#blocks.get(node);
        if (!block || op === "text") return [];
        const attributes = this.#attributes(op === "insert" ? "insertion" : "change", owner);
        return Decoration.node(block.pos, block.pos + block.node.nodeSize, attributes);
      }),
    );
    return [...inTexts, ...onBlocks];
  }

  #attributes(look: Look, owner: string): Attributes {
    return { class: `tenure-${look} tenure-mine`, style: this.#style, "data-annotation": owner };
  }

  #inText(node: string): Decoration[] {
    const block = this.#blocks.get(node);
    if (!block?.node.inlineContent) return [];
    const text = this.#overlay.base.node(node)?.text ?? [];
    return placeHunks(this.#overlay.hunksIn(node)).flatMap(({ hunk, from }) =>
      this.#ofHunk(hunk, block.pos + 1 + from, text),
    );
  }

  #ofHunk(
    { start, steps, owner }: OwnedHunk,
    from: number,
    text: readonly DeltaOp[],
  ): Decoration[] {
    // `kept` is the position after the last character that the session has too.
    let [offset, pos, kept] = [start, from, from];
    return steps.map((step) => {
      const length = deltaLength([step]);
      if (!("insert" in step)) offset += length;
      if ("delete" in step) {
        const words = wordsOf(sliceText(text, offset - length, offset));
        const draw = () => elementOf("del", this.#attributes("deletion", owner), words);
        // Backspace leaves the caret before the struck text, and what replaces that text follows it.
        const side = pos > kept ? -1 : 1;
        return Decoration.widget(kept, draw, { key: `${side} ${owner} ${words}`, side, marks: [] });
      }
      pos += length;
      if ("retain" in step) kept = pos;
      const attributes = this.#attributes("insert" in step ? "insertion" : "change", owner);
      return Decoration.inline(pos - length, pos, attributes, { inclusiveEnd: true });
    });
  }

  /** The nearest earlier sibling of a removed node that is still in its place, or else the parent. */
  #anchorOf(node: string): string {
    const overlay = this.#overlay;
    const parent = overlay.base.node(node)?.parent ?? "";
    const siblings = overlay.base.childIds(parent);
    const earlier = siblings.slice(0, siblings.indexOf(node));
    return earlier.reverse().find((id) => overlay.node(id)?.parent === parent) ?? parent;
  }

  #removal(id: string, owner: string): Decoration[] {
    const { base } = this.#overlay;
    const [node, anchor] = [base.node(id) as StoredNode, this.#anchorOf(id)];
    const block = this.#blocks.get(anchor);
    const [lines, isFirst] = [this.#linesOf(node), anchor === node.parent];
    if (lines.length === 0 || (!block && anchor !== this.#root)) return [];
    const pos = block ? block.pos + (isFirst ? 1 : block.node.nodeSize) : 0;
    const role = roleOf(blockTypeOf(this.#doc.type.schema, node.kind));
    const attributes = this.#attributes("deletion", owner);
    const paragraphs = (texts: string[]) => texts.map((line) => elementOf("p", {}, line));
    const isOneLine = base.childIds(id).length === 0;
    const cells = role === "row" ? base.children(id).map((cell) => this.#linesOf(cell)) : [];
    const draw = () => {
      if (isOneLine) return elementOf("p", attributes, ...lines);
      const inner =
        role === "row"
          ? cells.map((it) => elementOf("td", {}, ...paragraphs(it)))
          : paragraphs(lines);
      return elementOf(
        role === "row" ? "tr" : role === "cell" ? "td" : "div",
        attributes,
        ...inner,
      );
    };
    const side = base.childIds(node.parent ?? "").indexOf(id);
    return [Decoration.widget(pos, draw, { key: `${owner} ${id} ${lines}`, side })];
  }

  /** A line for each innermost block that goes with `node`, and is not moved out of it. */
  #linesOf(node: StoredNode): string[] {
    if (this.#overlay.node(node.id)) return [];
    const children = this.#overlay.base.children(node.id);
    if (children.length > 0) return children.flatMap((child) => this.#linesOf(child));
    const isText = blockTypeOf(this.#doc.type.schema, node.kind)?.inlineContent;
    return [wordsOf(node.text) || (isText ? "¶" : `[${node.kind}]`)];
  }
}
