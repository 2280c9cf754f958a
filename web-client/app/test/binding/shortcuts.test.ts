// The binding's shortcuts for a small change, each against working the same thing out afresh.

import { getAttributes, getSchema, isActive } from "@tiptap/core";
import { type Node, Slice } from "@tiptap/pm/model";
import { EditorState, Selection, TextSelection, type Transaction } from "@tiptap/pm/state";
import { ReplaceStep } from "@tiptap/pm/transform";
import { DecorationSet } from "@tiptap/pm/view";
import type { Op, Session } from "tenure-client";
import { expect, test } from "vitest";
import { attempt } from "../../../sdk/src/common/errors.js";
import { Tree } from "../../../sdk/src/document/tree.js";
import { blocksIn, changedRange, findBlocks } from "../../../sdk/src/prosemirror/blocks.js";
import { withLocksAndCarets } from "../../../sdk/src/prosemirror/decorations.js";
import { selectedBlocks } from "../../../sdk/src/prosemirror/locking.js";
import { minimalStepMap, Patch } from "../../../sdk/src/prosemirror/patch.js";
import { tenure } from "../../../sdk/src/prosemirror/plugin.js";
import { Projection } from "../../../sdk/src/prosemirror/projection.js";
import { idOf } from "../../../sdk/src/prosemirror/schema.js";
import { KEY, type TenureState } from "../../../sdk/src/prosemirror/state.js";
import { Tenure } from "../../../sdk/src/prosemirror/tiptap.js";
import { Dice } from "../../../sdk/test/dice.js";
import { TEXT_EXTENSIONS } from "../../src/editor/schema.js";
import { isSameFormat } from "../../src/editor/toolbar/useFormat.js";

const SEEDS = Array.from({ length: Number(process.env.TENURE_SEEDS ?? 10) }, (_, seed) => seed);
const STEPS = 120;
const IDS = Array.from({ length: 14 }, (_, index) => `n${index}`);
const KINDS = "paragraph paragraph paragraph heading blockquote bulletList listItem odd".split(" ");

const schema = getSchema([...TEXT_EXTENSIONS, Tenure]);
const options = { session: {} as Session, root: "root" };

function randomOp(dice: Dice, tree: Tree): Op {
  const node = dice.pick(IDS);
  const parent = dice.below(2) ? "root" : dice.pick(IDS);
  const at = { after: dice.pick(IDS) };
  if (!tree.node(node))
    return { op: "insert", node, parent, at, kind: dice.pick(KINDS), text: "ab" };
  const attributes = dice.below(3) ? undefined : { bold: true };
  const typing: Op = {
    op: "text",
    node,
    delta: [{ retain: dice.below(3) }, dice.below(4) ? { insert: "x", attributes } : { delete: 1 }],
  };
  const others: Op[] = [
    { op: "move", node, parent, at },
    { op: "set", node, kind: dice.pick(KINDS) },
    { op: "set", node, props: { textAlign: dice.pick(["left", "right"]) } },
    { op: "remove", node },
  ];
  return dice.below(3) ? typing : dice.pick(others);
}

function projectionOf(tree: Tree): Projection {
  const node = (id: string) => tree.node(id);
  const children = (id: string) => tree.childIds(id).flatMap((it) => node(it) ?? []);
  return new Projection({ node, children, stamp: (id) => tree.stamp(id) }, schema);
}

/** A random tree in an editor's state, which is brought up to date as the renderer does it. */
class Run {
  readonly tree = new Tree([{ id: "root", parent: null, kind: "root", props: {}, text: [] }]);
  readonly projection = projectionOf(this.tree);
  state = EditorState.create({
    doc: schema.topNodeType.create(null, this.projection.content("root")),
    plugins: [tenure(options)],
  });

  constructor(readonly dice: Dice) {}

  /** Makes a few edits, and returns the transaction that shows them. */
  change(): Transaction {
    const { dice, state, tree } = this;
    for (let count = 1 + dice.below(2); count > 0; count--) {
      attempt(() => tree.apply([randomOp(dice, tree)]));
      tree.endBatch();
      // As another view of the same tree would.
      if (dice.below(4) === 0) tree.stamp("root");
    }
    const range = changedRange(state.doc.content, this.projection.content("root"));
    const isSame = range.before.size + range.after.size === 0;
    const tr = isSame ? state.tr : state.tr.step(new Patch(range, minimalStepMap(range, [])));
    return tr.setMeta(KEY, {});
  }

  randomSelection(): Selection {
    const { doc } = this.state;
    const near = () => Selection.near(doc.resolve(this.dice.below(doc.content.size + 1)));
    const first = near();
    return this.dice.below(2) ? first : TextSelection.between(first.$from, near().$from);
  }
}

function eachStep(check: (run: Run) => void): void {
  for (const seed of SEEDS) {
    const run = new Run(new Dice(seed));
    for (let step = 0; step < STEPS; step++) check(run);
  }
}

/** Without the ids of fillers, which each projection makes up. */
function textOf(blocks: Node["content"]): string {
  return JSON.stringify(blocks, (key, it) => (key === "nodeId" && !IDS.includes(it) ? null : it));
}

test("a document that is patched block by block equals one that is made afresh", () => {
  eachStep((run) => {
    const tr = run.change();
    const fresh = projectionOf(run.tree).content("root");
    expect(textOf(tr.doc.content)).toBe(textOf(fresh));
    for (const { from, to, slice } of tr.steps as Patch[]) {
      const plain = new ReplaceStep(from, to, new Slice(slice.content, 0, 0)).apply(tr.before);
      expect(plain.doc?.eq(tr.doc)).toBe(true);
    }
    run.state = run.state.apply(tr);
  });
});

test("typing in one block reads no other", () => {
  const { tree } = new Run(new Dice(0));
  tree.apply(IDS.map((node) => ({ op: "insert", node, parent: "root", kind: "paragraph" })));
  const projection = projectionOf(tree);
  projection.content("root");
  tree.apply([{ op: "text", node: "n5", delta: [{ insert: "x" }] }]);
  const read: string[] = [];
  const { node } = Tree.prototype;
  tree.node = (id) => node.call(tree, read[read.push(id) - 1] as string);
  expect(projection.content("root").child(5).textContent).toBe("x");
  expect(read).toEqual(["n5"]);
});

test("the decorations of locks and carets, and their blocks, are as if made afresh", () => {
  const member = (name: string) => ({ client: name, user: name, name });
  const named = (set: DecorationSet) =>
    set
      .find()
      .map(({ from, to, spec }) => `${from} ${to} ${spec.look}`)
      .sort();
  let drawn = 0;
  eachStep((run) => {
    const { dice } = run;
    const point = () => [dice.pick(IDS), dice.below(5)];
    const lockOf = (name: string) => {
      const holder = { ...member(name), id: 1, state: dice.pick(["held", "idle"]) };
      return { holder, blocks: [dice.pick(IDS), dice.pick(IDS)] };
    };
    const caretOf = (name: string) => ({ person: member(name), anchor: point(), head: point() });
    const update = {
      ...(dice.below(6) === 0 && { locks: [..."ab"].map(lockOf) }),
      ...(dice.below(4) === 0 && { carets: [..."abc"].map(caretOf) }),
    };
    run.state = run.state.apply(run.change().setMeta(KEY, update));

    const { doc } = run.state;
    const kept = KEY.getState(run.state) as TenureState;
    const blocks = findBlocks(doc, IDS);
    for (const [id, block] of kept.blocks) {
      expect(block?.pos).toBe(blocks.get(id)?.pos);
      expect(block?.node).toBe(blocks.get(id)?.node);
    }
    const fresh = withLocksAndCarets(DecorationSet.empty, doc, { ...kept, blocks }, options);
    expect(named(kept.decorations)).toEqual(named(fresh));
    drawn += fresh.find().length;
  });
  expect(drawn).toBeGreaterThan(SEEDS.length * STEPS);
});

test("the selected blocks are the innermost ones that a search from the top finds", () => {
  eachStep((run) => {
    run.state = run.state.apply(run.change());
    const state = run.state.apply(run.state.tr.setSelection(run.randomSelection()));
    const { from, to } = state.selection;
    const found = blocksIn(state.doc.content).filter(
      ({ node, pos }) =>
        (node.isTextblock || node.isLeaf) && pos < to && pos + node.nodeSize > from,
    );
    expect(selectedBlocks(state)).toEqual(found.map(({ node }) => idOf(node)));
  });
});

test("where the toolbar takes the formatting to be the same, Tiptap says so too", () => {
  const format = (state: EditorState) => [
    ["bold", "heading", "paragraph", "blockquote", "bulletList"].map((it) => isActive(state, it)),
    isActive(state, null, { textAlign: "right" }),
    getAttributes(state, "bold"),
  ];
  let same = 0;
  eachStep((run) => {
    const before = run.state;
    const changes = [
      () => run.change(),
      () => run.change(),
      () => before.tr.setSelection(run.randomSelection()),
      () => before.tr.addStoredMark(schema.mark("bold")),
    ];
    run.state = before.apply(run.dice.pick(changes)());
    if (!isSameFormat(before, run.state)) return;
    same++;
    expect(format(run.state)).toEqual(format(before));
  });
  expect(same).toBeGreaterThan((SEEDS.length * STEPS) / 10);
});
