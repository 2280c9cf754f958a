// Takes a selection along with the text that a split, a join or a drag carries to another place.

import type { Node, ResolvedPos } from "prosemirror-model";
import { type Selection, TextSelection } from "prosemirror-state";
import type { StepMap } from "prosemirror-transform";
import type { Change } from "../common/types.js";
import { carrierOf } from "../document/hunks.js";
import type { Carried } from "../wire.js";
import { findBlocks } from "./blocks.js";
import { idOf } from "./schema.js";
import { placeHunks, shownOffset, storedOffset } from "./suggesting/hunks.js";
import type { Overlay } from "./suggesting/overlay.js";

/** A change to a view. It leads to `doc`, and from the `former` overlay to `overlay`. */
export interface Carrying {
  carried: readonly Carried[];
  map: StepMap;
  doc: Node;
  former: Overlay | undefined;
  overlay: Overlay | undefined;
}

/** Undefined if neither end is carried, or if the ends would enclose text that was not selected. */
export function carrySelection(selection: Selection, change: Carrying): Selection | undefined {
  const { carried, map, doc } = change;
  if (carried.length === 0 || !(selection instanceof TextSelection)) return undefined;
  const { $from, $to, empty } = selection;
  const [start, end] = [carry($from, !empty, change), carry($to, false, change)];
  if (start === undefined && end === undefined) return undefined;
  const [from, to] = [start ?? map.map($from.pos, 1), end ?? map.map($to.pos, -1)];
  const selected = $from.doc.textBetween($from.pos, $to.pos);
  if (from > to || doc.textBetween(from, to).length > selected.length) return undefined;
  const [anchor, head] = selection.head < selection.anchor ? [to, from] : [from, to];
  return TextSelection.between(doc.resolve(anchor), doc.resolve(head));
}

/** A place goes as a suggested insertion there would, or with the next character if it `isStart`. */
function carry($pos: ResolvedPos, isStart: boolean, change: Carrying): number | undefined {
  const { carried, doc, former, overlay } = change;
  const [node, shown] = [idOf($pos.parent), $pos.parentOffset];
  const position = (id: string, offset: number) => {
    const block = findBlocks(doc, [id]).get(id);
    if (!block?.node.inlineContent) return undefined;
    return block.pos + 1 + Math.min(offset, block.node.content.size);
  };
  const hunks = former?.hunksIn(node) ?? [];
  const own = placeHunks(hunks).find(({ from, to }) =>
    isStart ? from <= shown && shown < to : from <= shown && shown <= to,
  );
  const withOwn = own && carrierOf(own.hunk, node, carried);
  if (own && withOwn) {
    const start = withOwn.at + own.hunk.start - withOwn.range[0];
    const arrived = placeHunks(overlay?.hunksIn(withOwn.to) ?? []).find(
      ({ hunk }) => hunk.owner === own.hunk.owner && hunk.start <= start && start <= hunk.end,
    );
    // A join may have made one hunk of it and the one that ended the other block.
    const isAtEnd = own.hunk.start === 0;
    if (arrived)
      return position(
        withOwn.to,
        shown + (isAtEnd ? arrived.to - own.to : arrived.from - own.from),
      );
  }
  const side = isStart ? 1 : -1;
  const start = storedOffset(hunks, shown, side);
  const entry = carrierOf({ start, end: start + Number(isStart) }, node, carried);
  if (!entry) return undefined;
  const stored = entry.at + start - entry.range[0];
  return position(entry.to, shownOffset(overlay?.hunksIn(entry.to) ?? [], stored, 1));
}

/** Whether the change removes the block of a selection. A join into an emptied block is the same to a user. */
export function removesBlockOf({ $from, $to }: Selection, { nodes, carried }: Change): boolean {
  return [$from.parent, $to.parent].every((block) => {
    const id = idOf(block);
    const isRefilled = block.content.size === 0 && carried?.some(({ to }) => to === id);
    return isRefilled || (nodes.has(id) && !nodes.get(id)?.after);
  });
}
