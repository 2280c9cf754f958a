// A board at one time. This file loads without Excalidraw.

import type { Node } from "../../common/types.js";
import { longestInOrder } from "../../document/diff.js";
import { KIND } from "../shape.js";

/** The board's children, back to front. Each comes with all that is below it, in document order. */
export type BoardState = Map<string, readonly [Node, ...Node[]]>;

/** `nodes` are in document order. One that `isWanted` turns down is left out with all below it. */
export function stateOf(
  nodes: readonly Node[],
  board: string,
  isWanted: (node: Node) => boolean = () => true,
): BoardState {
  const state: BoardState = new Map();
  const subtrees = new Map<string | null, Node[]>();
  for (const node of nodes) {
    const subtree = node.parent === board ? [] : subtrees.get(node.parent);
    if (!subtree || !isWanted(node)) continue;
    subtree.push(node);
    subtrees.set(node.id, subtree);
    if (node.parent === board) state.set(node.id, subtree as [Node, ...Node[]]);
  }
  return state;
}

/** The ids of the shapes of either state. A board may have other children, which are never restored. */
export function shapesOf(then: BoardState, now: BoardState): string[] {
  const isShape = (id: string) => (now.get(id) ?? then.get(id))?.[0].kind === KIND;
  return [...new Set([...then.keys(), ...now.keys()])].filter(isShape);
}

/** Ids that are in the same order in both lists: as many as can be of each of `preferred` in turn, and then of the rest. */
export function inSameOrder(
  first: readonly string[],
  second: readonly string[],
  preferred: readonly ((id: string) => boolean)[],
): Set<string> {
  let kept = new Set<string>();
  const keptBefore = (list: readonly string[]) => {
    let count = 0;
    return new Map(list.map((id) => [id, kept.has(id) ? count++ : count]));
  };
  for (const isPreferred of [...preferred, () => true]) {
    const [inFirst, inSecond] = [keptBefore(first), keptBefore(second)];
    // An id that stands between the same two kept ones in both lists displaces none of them.
    const fits = (id: string) => inFirst.get(id) === inSecond.get(id);
    const candidates = first.filter((id) => kept.has(id) || (fits(id) && isPreferred(id)));
    kept = longestInOrder(candidates, second);
  }
  return kept;
}
