// Which shapes a restore takes from the past, where it stacks them, and the edit that does so.

import { equal, filterEntries } from "../../common/json.js";
import type { Node } from "../../common/types.js";
import { diff } from "../../document/diff.js";
import { Tree } from "../../document/tree.js";
import type { NodeChange } from "../../history/types.js";
import type { Op } from "../../wire.js";
import { keysWrittenWith } from "../shape.js";
import { type BoardState, inSameOrder, shapesOf } from "./state.js";

export interface Restore {
  then: BoardState;
  now: BoardState;
  /** The shapes that go back to `then`. */
  chosen: ReadonlySet<string>;
  /** Whether someone else holds the shape. Where either of two shapes could be restacked, it stays. */
  isHeld(id: string): boolean;
}

export interface Edit {
  ops: Op[];
  /** What `ops` make of each node. */
  changes: NodeChange[];
}

function groupsOf(shape: Node | undefined): unknown[] {
  return Array.isArray(shape?.props.groupIds) ? shape.props.groupIds : [];
}

function inOneGroup(a: Node | undefined, b: Node | undefined): boolean {
  const outermost = groupsOf(a).at(-1);
  return outermost !== undefined && outermost === groupsOf(b).at(-1);
}

/**
 * The shapes of these nodes, with all that cannot go back apart from them: their groups, what their
 * frames hold, and a text that has been their label. Both states count.
 */
export function withCompanions(
  ids: readonly string[],
  then: BoardState,
  now: BoardState,
): Set<string> {
  // A shape pulls some ties, and is chosen when one that it hangs on is pulled.
  const pulls = new Map<string, string[]>();
  const hangers = new Map<string, string[]>();
  for (const id of shapesOf(then, now)) {
    const states = [then.get(id), now.get(id)].filter((it) => it !== undefined);
    const ties = states.flatMap((nodes) => [
      ...nodes.map((node) => `node ${node.id}`),
      ...groupsOf(nodes[0]).map((group) => `group ${group}`),
    ]);
    const frames = states.flatMap(([{ props }]) => (props.frameId ? `frame ${props.frameId}` : []));
    pulls.set(id, [...ties, `frame ${id}`]);
    for (const tie of [...ties, ...frames]) {
      if (!hangers.has(tie)) hangers.set(tie, []);
      hangers.get(tie)?.push(id);
    }
  }
  const chosen = new Set<string>();
  const pulled = new Set(ids.map((id) => `node ${id}`));
  for (const tie of pulled) {
    for (const id of hangers.get(tie) ?? []) {
      if (!chosen.has(id)) for (const next of pulls.get(id) ?? []) pulled.add(next);
      chosen.add(id);
    }
  }
  return chosen;
}

/** The shapes that need not be restacked to stand in `order`. */
function stayingIn(order: readonly string[], { now, chosen, isHeld }: Restore): Set<string> {
  return inSameOrder([...now.keys()], order, [(id) => !chosen.has(id), isHeld]);
}

/** The board with the chosen shapes as they were, each above the shape that it was above. */
export function restoredState(restore: Restore): BoardState {
  const { then, now, chosen } = restore;
  const staying = stayingIn([...then.keys()], restore);
  // By the shape that they go on top of. Those of `undefined` go to the back.
  const stacked = new Map<string | undefined, string[]>();
  let [base, below]: [string | undefined, Node | undefined] = [undefined, undefined];
  for (const [id, [shape]] of then) {
    // Excalidraw keeps the members of a group next to each other.
    if (chosen.has(id) && inOneGroup(shape, below)) staying.delete(id);
    below = shape;
    if (staying.has(id)) base = id;
    else if (chosen.has(id)) {
      if (!stacked.has(base)) stacked.set(base, []);
      stacked.get(base)?.push(id);
    }
  }

  const restored: BoardState = new Map();
  let waiting = stacked.get(undefined) ?? [];
  const place = (ids: readonly string[]) => {
    for (const id of ids) {
      const nodes = (chosen.has(id) ? then : now).get(id);
      if (nodes) restored.set(id, nodes);
    }
  };
  below = undefined;
  for (const [id, [shape]] of now) {
    if (chosen.has(id) && !staying.has(id)) continue;
    if (chosen.has(id) || !inOneGroup(shape, below)) place(waiting.splice(0));
    place([id]);
    waiting = waiting.concat(stacked.get(id) ?? []);
    below = shape;
  }
  place(waiting);
  return restored;
}

/** The smallest edit that turns the board into `wanted`. It restacks only chosen shapes. */
export function editFor(board: Node, wanted: BoardState, restore: Restore): Edit {
  const [oldNodes, newNodes] = [[...restore.now.values()].flat(), [...wanted.values()].flat()];
  const top = { ...board, parent: null };
  const [old, tree] = [new Tree([top, ...oldNodes]), new Tree([top, ...newNodes])];
  const staying = stayingIn([...wanted.keys()], restore);
  const view = {
    node: (id: string) => old.node(id),
    childIds: (id: string) =>
      old.childIds(id).filter((child) => id !== board.id || staying.has(child)),
  };
  const ops = diff(view, tree, old.nodes.keys(), tree.nodes.keys()).map((op) => {
    if (op.op !== "set") return op;
    const keys = keysWrittenWith(Object.keys(op.props ?? {}));
    const props = filterEntries(tree.node(op.node)?.props, (key) => keys.includes(key));
    return { ...op, props };
  });
  const moved = new Set(ops.flatMap(({ op, node }) => (op === "move" ? node : [])));
  const changes = [...new Set([...tree.nodes.keys(), ...old.nodes.keys()])].flatMap((node) => {
    const [before = null, after = null] = [old.node(node), tree.node(node)];
    const change = { node, before, after, moved: moved.has(node) };
    return change.moved || !equal(before, after) ? change : [];
  });
  return { ops, changes };
}
