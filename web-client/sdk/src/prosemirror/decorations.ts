import type { Node } from "prosemirror-model";
import { Decoration, type DecorationSet } from "prosemirror-view";
import type { Member } from "../wire.js";
import type { BlockLock } from "./block-locks.js";
import { findBlocks } from "./blocks.js";
import type { TextPoint } from "./carets.js";
import type { TenureOptions } from "./options.js";
import { positionIn } from "./positions.js";
import type { TenureState } from "./state.js";

/** White text on this lightness is legible at every hue. The golden angle keeps like names apart. */
function colorOf(user: string): string {
  const sum = [...user].reduce((sum, it) => (sum * 33 + (it.codePointAt(0) ?? 0)) % 100_003, 0);
  return `oklch(0.52 0.15 ${Math.round(sum * 137.508) % 360})`;
}

export function appearanceOf(
  person: Member,
  { describe }: TenureOptions,
): { name: string; color: string; style: string } {
  const { name, color } = describe?.(person) ?? { name: person.name, color: colorOf(person.user) };
  return { name, color, style: `--tenure-color: ${color}` };
}

/** The DOM attributes of a locked block, or of the editor if the whole document is locked. */
export function lockAttributes(lock: BlockLock, options: TenureOptions): Record<string, string> {
  const { name, style } = appearanceOf(lock.holder, options);
  const idle = lock.holder.state === "idle";
  return {
    class: `${lock.own ? "tenure-own" : "tenure-locked"}${idle ? " tenure-idle" : ""}`,
    style,
    "data-holder": name,
  };
}

export function decorate(
  doc: Node,
  { locks, carets, overlay, suggested }: TenureState,
  options: TenureOptions,
): DecorationSet {
  const blocks = findBlocks(doc, [
    ...locks.flatMap((lock) => lock.blocks),
    ...carets.flatMap(({ anchor: [anchorBlock], head: [headBlock] }) => [anchorBlock, headBlock]),
  ]);
  const decorations: Decoration[] = [];
  for (const lock of locks) {
    const attributes = lockAttributes(lock, options);
    for (const { node, pos } of lock.blocks.flatMap((id) => blocks.get(id) ?? [])) {
      decorations.push(Decoration.node(pos, pos + node.nodeSize, attributes));
    }
  }

  // Presence does not wait for the store, so a caret can be past the end of the text so far.
  const positionOf = ([id, offset]: TextPoint) => {
    const block = blocks.get(id);
    if (block?.node.inlineContent) return positionIn(overlay, block, offset, -1);
  };
  for (const caret of carets) {
    const [anchor, head] = [positionOf(caret.anchor), positionOf(caret.head)];
    if (anchor === undefined || head === undefined) continue;
    const { name, style } = appearanceOf(caret.person, options);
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
  return suggested.add(doc, decorations);
}
