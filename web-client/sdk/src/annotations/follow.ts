// How annotations follow an edit. No event says it, so this must give exactly the server's results:
// shared-types/fixtures/annotations.json has the cases that both run.

import { equal, ownValue } from "../common/json.js";
import {
  carrierOf,
  deltaOf,
  followHunks,
  followRange,
  type Hunk,
  hunksOf,
  movedTo,
  type TextRange,
} from "../document/hunks.js";
import { siblingOf } from "../document/tree.js";
import type { Carried, Op } from "../wire.js";
import type { Effect, Step } from "./effect.js";

/** What a comment is on. With no `range`, the whole node. */
export interface Place {
  node: string;
  range: TextRange | null;
}

/** The result has a null `range` if the text has gone. */
export function followPlace({ node, range }: Place, { steps, carried }: Effect): Place {
  const entries = carried.filter(({ from }) => from === node);
  if (!range) {
    const isRemoved = steps.some(({ removed }) => removed?.has(node));
    if (!isRemoved || !entries[0]) return { node, range };
    const { to, at, range: whole } = entries[0];
    return { node: to, range: whole[0] < whole[1] ? [at, at + whole[1] - whole[0]] : null };
  }
  const [start, end] = range;
  const along = ({ range: [from, to], to: node, at }: Carried): Place => ({
    node,
    range: [at + Math.max(start, from) - from, at + Math.min(end, to) - from],
  });
  const overlapping = entries
    .filter(({ range: [from, to] }) => Math.max(from, start) < Math.min(to, end))
    .sort((a, b) => a.range[0] - b.range[0])[0];
  if (overlapping && overlapping.range[0] <= start) return along(overlapping);
  let left: TextRange | null = range;
  for (const { op, removed } of steps) {
    if (removed?.has(node)) left = null;
    else if (left && op.op === "text" && op.node === node) left = followRange(left, op.delta);
  }
  return !left && overlapping ? along(overlapping) : { node, range: left };
}

/** The nodes whose change may matter to the operation. */
export function nodesNamedBy(op: Op): string[] {
  if (!("parent" in op)) return [op.node];
  const sibling = siblingOf(op.at);
  return sibling === undefined ? [op.node, op.parent] : [op.node, op.parent, sibling];
}

/** A suggestion's operations after an edit. */
export interface Followed {
  /** If `isStale`, what the edit has left standing: text to insert stays while its node does. */
  ops: readonly Op[];
  isStale: boolean;
}

export function followOps(ops: readonly Op[], effect: Effect): Followed {
  const isTouched = (op: Op) =>
    nodesNamedBy(op).some((id) => effect.nodes.has(id)) ||
    (op.op === "remove" && effect.changedSubtrees.has(op.node));
  if (!ops.some(isTouched)) return { ops, isStale: false };

  const arrivals = new Map<string, Hunk[]>();
  let isStale = false;
  const placed = effect.steps.reduce(
    (all, step) => followSplit(replaceSibling(all, step), step, effect),
    ops,
  );
  const followed = placed.flatMap((op): Op | [] => {
    if (!isTouched(op)) return op;
    if (op.op !== "text") {
      const isRemoval = op.op === "remove" && effect.changedSubtrees.has(op.node);
      if (!isRemoval && effect.steps.every((step) => stillApplies(op, step))) return op;
      isStale = true;
      return [];
    }
    let hunks = hunksOf(op.delta).filter((hunk) => !lift(hunk, op.node, effect.carried, arrivals));
    for (const step of effect.steps) {
      if (hunks.length > 0 && !stillApplies(op, step)) {
        isStale = true;
        return [];
      }
      const change = step.op;
      if (change.op !== "text" || change.node !== op.node) continue;
      const moved = followHunks(hunks, change.delta);
      hunks = moved.hunks;
      isStale ||= moved.isHit;
    }
    return hunks.length > 0 ? { ...op, delta: deltaOf(hunks) } : [];
  });
  for (const [node, hunks] of arrivals) {
    const index = followed.findIndex((op) => op.op === "text" && op.node === node);
    const old = followed[index];
    if (old?.op !== "text") followed.unshift({ op: "text", node, delta: deltaOf(hunks) });
    else followed[index] = { ...old, delta: deltaOf([...hunksOf(old.delta), ...hunks]) };
  }
  return { ops: followed, isStale };
}

/** Adds the hunk to `arrivals` if it lies in carried text, and returns whether it does. */
function lift(
  hunk: Hunk,
  node: string,
  carried: readonly Carried[],
  arrivals: Map<string, Hunk[]>,
): boolean {
  const entry = carrierOf(hunk, node, carried);
  if (!entry) return false;
  const moved = movedTo(hunk, entry.at + hunk.start - entry.range[0]);
  arrivals.set(entry.to, [...(arrivals.get(entry.to) ?? []), moved]);
  return true;
}

/** False if the step has changed the place of the operation's node, or the same keys. */
function stillApplies(op: Op, { op: change, removed }: Step): boolean {
  if (removed?.has(op.node) || ("parent" in op && removed?.has(op.parent))) return false;
  if (change.node !== op.node) return true;
  const isPlaced = change.op === "insert" || (change.op === "move" && op.op === "move");
  return !isPlaced && !writeSameKey(op, change);
}

/**
 * What was to go beside a sibling that the step moves or removes goes after the one before it, and
 * after the nodes that the operations themselves put between the two.
 */
function replaceSibling(ops: readonly Op[], { op: change, left }: Step): readonly Op[] {
  if (!left) return ops;
  let place = left.at;
  return ops.map((op) => {
    if (!("parent" in op)) return op;
    const moved = siblingOf(op.at) === change.node ? { ...op, at: place } : op;
    const isBefore = equal(op.at, { before: change.node });
    if (isBefore || (equal(op.at, place) && op.parent === left.parent)) place = { after: op.node };
    return moved;
  });
}

/** What was to go after a node that the step splits goes after its second half. */
function followSplit(ops: readonly Op[], { op: change }: Step, { carried }: Effect): readonly Op[] {
  if (change.op !== "insert") return ops;
  const isSplit = carried.some(
    ({ from, to }) => to === change.node && equal(change.at, { after: from }),
  );
  if (!isSplit) return ops;
  return ops.map((op) =>
    "parent" in op && equal(op.at, change.at) ? { ...op, at: { after: change.node } } : op,
  );
}

function writeSameKey(ours: Op, theirs: Op): boolean {
  const sets = (op: Op, key: string) =>
    op.op === "set" && (ownValue(op.props, key) !== undefined || !!op.unset?.includes(key));
  if (ours.op === "add") return sets(theirs, ours.key);
  if (ours.op !== "set") return false;
  if (theirs.op === "add") return sets(ours, theirs.key);
  const keys = [...Object.keys(ours.props ?? {}), ...(ours.unset ?? [])];
  return (
    keys.some((key) => sets(theirs, key)) || !!(theirs.op === "set" && theirs.kind && ours.kind)
  );
}
