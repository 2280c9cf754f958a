import type { Node } from "prosemirror-model";
import { Decoration, DecorationSet } from "prosemirror-view";
import type { Member } from "../wire.js";
import type { BlockLock } from "./block-locks.js";
import { findBlocks } from "./blocks.js";
import type { Caret, Point } from "./carets.js";
import type { TenureOptions } from "./options.js";

/** Who is where in one document. */
export interface Company {
  locks: readonly BlockLock[];
  carets: readonly Caret[];
}

function look(person: Member, { describe }: TenureOptions): { name: string; style: string } {
  const { name, color } = describe?.(person) ?? { name: person.name, color: "#2563eb" };
  return { name, style: `--tenure-color: ${color}` };
}

/** The DOM attributes of a locked block, or of the editor if the whole document is locked. */
export function lockAttributes(lock: BlockLock, options: TenureOptions): Record<string, string> {
  const { name, style } = look(lock.holder, options);
  const idle = lock.holder.state === "idle";
  return {
    class: `${lock.own ? "tenure-own" : "tenure-locked"}${idle ? " tenure-idle" : ""}`,
    style,
    "data-holder": name,
  };
}

export function decorate(doc: Node, company: Company, options: TenureOptions): DecorationSet {
  const { locks, carets } = company;
  const blocks = findBlocks(doc, [
    ...locks.flatMap((lock) => lock.blocks),
    ...carets.flatMap(({ anchor, head }) => [anchor[0], head[0]]),
  ]);
  const decorations: Decoration[] = [];
  for (const lock of locks) {
    const attributes = lockAttributes(lock, options);
    for (const { node, pos } of lock.blocks.flatMap((id) => blocks.get(id) ?? [])) {
      decorations.push(Decoration.node(pos, pos + node.nodeSize, attributes));
    }
  }

  // Presence is not stored first, so it can run ahead of the text.
  const place = ([id, offset]: Point) => {
    const block = blocks.get(id);
    if (block?.node.inlineContent) return block.pos + 1 + Math.min(offset, block.node.content.size);
  };
  for (const caret of carets) {
    const [anchor, head] = [place(caret.anchor), place(caret.head)];
    if (anchor === undefined || head === undefined) continue;
    const { name, style } = look(caret.person, options);
    const draw = () => {
      const element = document.createElement("span");
      element.className = "tenure-caret";
      element.style.cssText = style;
      element.dataset.name = name;
      return element;
    };
    decorations.push(Decoration.widget(head, draw, { key: caret.person.client, side: 1 }));
    if (anchor === head) continue;
    const [from, to] = [Math.min(anchor, head), Math.max(anchor, head)];
    decorations.push(Decoration.inline(from, to, { class: "tenure-selection", style }));
  }
  return DecorationSet.create(doc, decorations);
}
