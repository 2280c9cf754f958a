// What a restore of a board changes, with no browser and no server.

import { expect, test } from "vitest";
import { Tree } from "../../src/document/tree.js";
import {
  editFor,
  type Restore,
  restoredState,
  withCompanions,
} from "../../src/excalidraw/past/plan.js";
import { type BoardState, shapesOf, stateOf } from "../../src/excalidraw/past/state.js";
import type { JsonObject, Node } from "../../src/wire.js";
import { Dice } from "../dice.js";

const BOARD: Node = { id: "board", parent: null, kind: "window", props: {}, text: [] };

function shape(id: string, props: JsonObject = {}, parent = "board"): Node {
  return { id, parent, kind: "shape", props, text: [] };
}

const plain = (ids: string) => [...ids].map((id) => shape(id));
const grouped = (ids: string) => [...ids].map((id) => shape(id, { groupIds: ["group"] }));
const orderOf = (state: BoardState) => [...state.keys()].join("");

function restore(before: Node[], after: Node[], ids?: string[], held = "") {
  const [then, now] = [stateOf(before, "board"), stateOf(after, "board")];
  const chosen = ids ? withCompanions(ids, then, now) : new Set(shapesOf(then, now));
  const plan: Restore = { then, now, chosen, isHeld: (id) => held.includes(id) };
  const { ops, changes } = editFor(BOARD, restoredState(plan), plan);
  const tree = new Tree([BOARD, ...after]);
  tree.apply(ops);
  return {
    ...plan,
    ops,
    result: stateOf(tree.subtree("board"), "board"),
    changes,
  };
}

test("of two shapes that changed places, the one that is held stays", () => {
  for (const [held, moved] of ["ab", "ba"]) {
    const { ops, changes } = restore(plain("ab"), plain("ba"), undefined, held);
    expect(ops).toMatchObject([{ op: "move", node: moved }]);
    expect(changes).toMatchObject([{ node: moved, moved: true }]);
  }
});

test("a shape keeps its place among newer ones, and a group stays together", () => {
  expect(restore(plain("ab"), plain("anb"), ["b"]).ops).toEqual([]);
  expect(orderOf(restore(grouped("ab"), plain("anb"), ["b"]).result)).toBe("abn");
  expect(orderOf(restore(plain("ab"), grouped("an"), ["b"]).result)).toBe("anb");
});

test("a shape brings its group, what its frame held and holds, and its former label", () => {
  const inFrame = (id: string) => shape(id, { frameId: "f" });
  const before = [...grouped("ab"), shape("t", {}, "b"), inFrame("c"), ...plain("fz")];
  const after = [...plain("atc"), inFrame("d"), ...plain("fz")];
  const chosen = (id: string) => [...restore(before, after, [id]).chosen].sort().join("");
  expect(["a", "t", "f", "c", "z", "unknown"].map(chosen)).toEqual([
    "abt",
    "abt",
    "cdf",
    "c",
    "z",
    "",
  ]);
});

test("a move writes all of a shape's geometry, so that an undo takes all of it or none", () => {
  const [before, after] = [0, 5].map((x) => [shape("a", { x, y: 1, opacity: 50 })]);
  const { ops } = restore(before as Node[], after as Node[]);
  expect(ops).toEqual([{ op: "set", node: "a", props: { x: 0, y: 1 } }]);
});

function randomBoard(dice: Dice): Node[] {
  const ids = [..."abcdefgh"].filter(() => dice.below(5) > 0);
  for (let moves = dice.below(3); moves > 0; moves--) {
    ids.splice(dice.below(ids.length), 0, ...ids.splice(dice.below(ids.length), 1));
  }
  const label = dice.pick([...ids, "board", "nowhere"]);
  const nodes = ids.flatMap((id) => [
    shape(id, {
      x: dice.below(2),
      ...(dice.below(5) === 0 && { groupIds: [dice.pick([..."GH"])] }),
    }),
    ...(id === label ? [shape("t", {}, id)] : []),
  ]);
  return label === "board" ? [...nodes, shape("t")] : nodes;
}

test("on any two boards, the chosen shapes become as they were, and nothing else is written", () => {
  const note: Node = { ...shape("p"), kind: "paragraph" };
  for (let seed = 0; seed < 250; seed++) {
    const dice = new Dice(seed);
    const [before, after] = [randomBoard(dice), [note, ...randomBoard(dice)]];
    const held = dice.pick([..."abcdefgh"]);

    const whole = restore(before, after, undefined, held);
    expect([...whole.result].filter(([id]) => id !== "p")).toEqual([...whole.then]);
    expect(whole.ops.filter(({ op, node }) => op === "move" && node === held)).toEqual([]);

    const ids = [dice.pick([..."abcdefght"])];
    const { then, now, chosen, result, ops } = restore(before, after, ids, held);
    for (const id of [...then.keys(), ...now.keys()]) {
      expect(result.get(id), `seed ${seed}`).toEqual((chosen.has(id) ? then : now).get(id));
    }
    const others = [...now].flatMap(([id, nodes]) => (chosen.has(id) ? [] : nodes));
    expect(ops.filter(({ node }) => others.some(({ id }) => id === node))).toEqual([]);
  }
});
