import type { Fragment, Node, ResolvedPos } from "prosemirror-model";
import { equal, filter, own } from "../common/json.js";
import { longestInOrder } from "../document/diff.js";
import { isNoOp, setOp } from "../document/ops.js";
import { after } from "../document/tree.js";
import type { Session } from "../session/session.js";
import type { Op } from "../wire.js";
import { blocksIn, changedRange, isContainer } from "./blocks.js";
import { deltaOf, propsOf } from "./content.js";
import { idOf, isUnknown } from "./schema.js";
import { textDiff } from "./text-diff.js";

/**
 * The edit for a change from `before`, which shows the session's tree, to `now`. Blocks are compared
 * by id, and only with how they were shown, so whatever the schema cannot show is left as it is.
 */
export function operations(
  session: Session,
  root: string,
  before: Fragment,
  now: Fragment,
  $caret?: ResolvedPos,
): Op[] {
  const range = changedRange(before, now);
  if (range.before.size + range.after.size === 0) return [];
  const olds = new Map(blocksIn(range.before).map(({ node }) => [idOf(node), node]));
  const ops: Op[] = [];

  const visit = (block: Node): void => {
    const node = idOf(block);
    const old = session.node(node) && olds.get(node);
    if (!old || old.eq(block) || isUnknown(block)) return;
    const [was, props] = [propsOf(old), propsOf(block)];
    const set = setOp(
      node,
      filter(props, (key, value) => !equal(value, own(was, key))),
      Object.keys(was).filter((key) => own(props, key) === undefined),
      old.type === block.type ? undefined : block.type.name,
    );
    if (!isNoOp(set)) ops.push(set);
    if (isContainer(block)) arrange(node, block.content);
    else {
      const caret = $caret?.parent === block ? $caret.parentOffset : undefined;
      const delta = textDiff(old.content, block.content, caret);
      if (delta.length > 0) ops.push({ op: "text", node, delta });
    }
  };

  // From the top down, so that a block's new parent is in its place first.
  const arrange = (parent: string, children: Fragment): void => {
    // A copy of a stand-in has nothing behind it.
    const blocks = children.content.filter((it) => !isUnknown(it) || session.node(idOf(it)));
    const ids = blocks.map(idOf);
    const staying = longestInOrder(session.childIds(parent), ids);
    for (const [index, block] of blocks.entries()) {
      const [node, at] = [idOf(block), after(ids[index - 1])];
      if (session.node(node)) {
        if (!staying.has(node)) ops.push({ op: "move", node, parent, at });
        visit(block);
        continue;
      }
      const text = block.inlineContent ? deltaOf(block.content) : [];
      ops.push({
        op: "insert",
        node,
        parent,
        at,
        kind: block.type.name,
        props: propsOf(block),
        text,
      });
      if (isContainer(block)) arrange(node, block.content);
    }
  };

  const [oldIds, newIds] = [range.before.content.map(idOf), range.after.content.map(idOf)];
  if (equal(oldIds, newIds) && newIds.every((id) => session.node(id))) range.after.forEach(visit);
  else arrange(root, now);

  // Removals come last, when all that survives has moved out.
  const gone = new Set(olds.keys());
  for (const { node } of blocksIn(range.after)) gone.delete(idOf(node));
  for (const node of gone) {
    const parent = session.node(node)?.parent;
    if (parent && !gone.has(parent)) ops.push({ op: "remove", node });
  }
  return ops;
}
