// Restates a change to an overlay as an edit of the session, or as part of the user's suggestions.

import { diff } from "../../document/diff.js";
import { deltaOf, hunksOf } from "../../document/hunks.js";
import { changesOnlyContent, isNoOp } from "../../document/ops.js";
import { siblingOf, type TreeView } from "../../document/tree.js";
import type { Op } from "../../wire.js";
import { growthOf, placeHunks, tidy } from "./hunks.js";
import { partFor, pathIn } from "./layer.js";
import type { Overlay } from "./overlay.js";

/** The user's suggestions that `ops` change, adjoin or build on, and so cannot be made without. */
export function touchedBy(overlay: Overlay, ops: readonly Op[]): Set<string> {
  const owners = new Set<string | undefined>();
  if (overlay.suggestions.size === 0) return new Set();
  const { base } = overlay;
  const addIfNew = (id: string) => base.node(id) || owners.add(overlay.ownerOf(id));
  // A split or a join carries text between blocks, and the suggestions in that text with it.
  const mayCarryText = !ops.every(changesOnlyContent);
  for (const op of ops) {
    if (op.op === "text") {
      addIfNew(op.node);
      const changes = hunksOf(op.delta);
      for (const { hunk, from, to } of placeHunks(overlay.hunksIn(op.node)))
        if (mayCarryText || changes.some(({ start, end }) => start <= to && from <= end))
          owners.add(hunk.owner);
      continue;
    }
    owners.add(overlay.ownerOf(op.node));
    if (op.op !== "insert" && op.op !== "move") continue;
    addIfNew(op.parent);
    const sibling = siblingOf(op.at) ?? "";
    const owner = overlay.ownerOf(sibling);
    const places = (it: Op) => it.node === sibling && !changesOnlyContent(it);
    if (owner !== undefined && overlay.suggestions.get(owner)?.some(places)) owners.add(owner);
  }
  const removed = new Set(ops.flatMap(({ op, node }) => (op === "remove" ? node : [])));
  const isRemoved = ({ node }: Op) =>
    [...pathIn(base, node), ...pathIn(overlay, node)].some((id) => removed.has(id));
  for (const [id, suggested] of removed.size > 0 ? overlay.suggestions : [])
    if (suggested.some(isRemoved)) owners.add(id);
  for (const [id, suggested] of mayCarryText ? overlay.suggestions : [])
    if (shareAnchor(ops, suggested)) owners.add(id);
  return new Set([...overlay.suggestions.keys()].filter((id) => owners.has(id)));
}

/** The sibling beside which an operation puts its node, or else that end of the parent. */
function anchorsOf(ops: readonly Op[]): string[] {
  return ops.flatMap((op) => ("parent" in op ? (siblingOf(op.at) ?? `${op.at} ${op.parent}`) : []));
}

/** If so, the order of their blocks would depend on which is made first. */
function shareAnchor(ours: readonly Op[], theirs: readonly Op[]): boolean {
  const anchors = new Set(anchorsOf(theirs));
  return anchors.size > 0 && anchorsOf(ours).some((anchor) => anchors.has(anchor));
}

function displacesAnchor(ours: readonly Op[], theirs: readonly Op[]): boolean {
  const anchors = new Set(anchorsOf(theirs));
  return ours.some(({ op, node }) => (op === "move" || op === "remove") && anchors.has(node));
}

/** `ops` as they apply where only the suggestions of `owners` are made. They touch no others. */
export function withoutOthers(
  overlay: Overlay,
  ops: readonly Op[],
  owners: ReadonlySet<string> = new Set(),
): Op[] {
  return ops.map((op) => {
    if (op.op !== "text") return op;
    const others = placeHunks(overlay.hunksIn(op.node)).filter((it) => !owners.has(it.hunk.owner));
    if (others.length === 0) return op;
    const shifted = hunksOf(op.delta).map(({ start, end, steps }) => {
      const earlier = others.filter(({ to }) => to <= start);
      const shift = earlier.reduce((sum, { hunk }) => sum + growthOf(hunk), 0);
      return { start: start - shift, end: end - shift, steps };
    });
    return { ...op, delta: deltaOf(shifted) };
  });
}

/**
 * One suggestion with the effect of those of `owners`, and then of `ops`. It replaces `ids`, oldest
 * first: the owners, and any suggestion whose blocks could otherwise come out in another order.
 */
export function fold(
  overlay: Overlay,
  owners: ReadonlySet<string>,
  ops: readonly Op[],
): { ids: string[]; ops: Op[] } {
  const whole = joined(overlay, owners, ops);
  const interferes = (its: readonly Op[]) =>
    shareAnchor(whole, its) || displacesAnchor(whole, its) || displacesAnchor(its, whole);
  const ids = [...overlay.suggestions].flatMap(([id, its]) =>
    owners.has(id) || interferes(its) ? id : [],
  );
  return ids.length > owners.size ? fold(overlay, new Set(ids), ops) : { ids, ops: whole };
}

function joined(overlay: Overlay, owners: ReadonlySet<string>, ops: readonly Op[]): Op[] {
  const all = [...overlay.suggestions].flatMap(([id, its]) => (owners.has(id) ? its : []));
  const hasHunks = (op: Op) => op.op === "text" && overlay.base.node(op.node) !== undefined;
  const texts = [...new Set(all.filter(hasHunks).map(({ node }) => node))].map((node): Op => {
    const hunks = overlay.hunksIn(node).filter(({ owner }) => owners.has(owner));
    return { op: "text", node, delta: deltaOf(hunks) };
  });
  const earlier = [...texts, ...all.filter((op) => !hasHunks(op))];
  const whole = [...earlier, ...withoutOthers(overlay, ops, owners)];
  // A join that takes back a split puts back the text that the split deleted.
  return simplest(overlay.base, whole, !ops.every(changesOnlyContent));
}

/**
 * The same effect as a suggestion must state it, with no operation that another takes back. Throws
 * if `ops` do not fit. `trims` is for `tidy`.
 */
export function simplest(tree: TreeView, ops: readonly Op[], trims = false): Op[] {
  const part = partFor(tree, ops);
  part.apply(ops);
  const { nodes, childLists } = part.endBatch();
  const made = diff(tree, part, nodes.keys(), childLists.keys(), ops);
  const texts = made.flatMap((op) => {
    if (op.op !== "text") return [];
    return { ...op, delta: tidy(op.delta, tree.node(op.node)?.text ?? [], trims) };
  });
  // Texts come first, as they are read: typing leads up to an Enter.
  return [...texts.filter((op) => !isNoOp(op)), ...made.filter(({ op }) => op !== "text")];
}
