import type { Node } from "prosemirror-model";
import { Decoration, type DecorationSet } from "prosemirror-view";
import type { Member } from "../wire.js";
import type { BlockLock } from "./block-locks.js";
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

/** The blocks that the locks and the carets are in. */
export function decoratedBlocks({ locks, carets }: TenureState): string[] {
  return [
    ...locks.flatMap((lock) => lock.blocks),
    ...carets.flatMap(({ anchor: [anchorBlock], head: [headBlock] }) => [anchorBlock, headBlock]),
  ];
}

/**
 * `set`, with the decorations of these locks and carets in place of any that it has. To add one takes
 * a walk through all blocks, so those that are right already are kept.
 */
export function withLocksAndCarets(
  set: DecorationSet,
  doc: Node,
  state: TenureState,
  options: TenureOptions,
): DecorationSet {
  const nameOf = ({ from, to, spec }: Decoration) => `${from} ${to} ${spec.look}`;
  const missing = new Map(locksAndCarets(state, options).map((it) => [nameOf(it), it]));
  const drawn = set.find(undefined, undefined, ({ look }) => look !== undefined);
  const outdated = drawn.filter((it) => !missing.delete(nameOf(it)));
  return set.remove(outdated).add(doc, [...missing.values()]);
}

/** Each has a `look` in its spec, which tells it from any other at the same place. */
function locksAndCarets(
  { locks, carets, blocks, overlay }: TenureState,
  options: TenureOptions,
): Decoration[] {
  const decorations: Decoration[] = [];
  for (const lock of locks) {
    const attributes = lockAttributes(lock, options);
    const look = JSON.stringify([lock.holder.client, lock.holder.id, attributes]);
    for (const { node, pos } of lock.blocks.flatMap((id) => blocks.get(id) ?? [])) {
      decorations.push(Decoration.node(pos, pos + node.nodeSize, attributes, { look }));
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
    const key = caret.person.client;
    decorations.push(Decoration.widget(head, draw, { key, look: key, side: 1 }));
    if (anchor === head) continue;
    const [from, to] = [Math.min(anchor, head), Math.max(anchor, head)];
    const attributes = { class: "tenure-selection", style };
    decorations.push(Decoration.inline(from, to, attributes, { look: `${key} ${style}` }));
  }
  return decorations;
}
