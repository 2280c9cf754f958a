import type { DeltaOp, Op } from "tenure-client";
import { expect, test } from "vitest";
import { remainder, tidyOps } from "../../src/annotations/remainder.js";
import { compose, normalize, plainText } from "../../src/document/delta.js";
import { Tree } from "../../src/document/tree.js";
import { Dice } from "../dice.js";

function treeWith(text: DeltaOp[]): Tree {
  return new Tree([
    { id: "root", parent: null, kind: "root", props: {}, text: [] },
    { id: "p", parent: "root", kind: "paragraph", props: {}, text },
  ]);
}

const onText = (delta: DeltaOp[]): Op[] =>
  tidyOps([{ op: "text", node: "p", delta: normalize(delta) }]);

test("a revision and the remainder make the draft, and a rejection leaves each later key", () => {
  const dice = new Dice(7);
  for (let round = 0; round < 2000; round++) {
    const text = normalize(Array.from({ length: dice.below(6) }, () => dice.insert()));
    const tree = treeWith(text);
    const revision = normalize(dice.change(text));
    const later = normalize([...dice.change(compose(text, revision)), { insert: "K" }]);
    const [decided, draft] = [onText(revision), onText(compose(revision, later))];
    const after = (ops: Op[]) => tree.tryOut(ops, () => tree.node("p")?.text ?? []);

    expect(after([...decided, ...remainder(draft, decided, tree, true)])).toEqual(after(draft));
    expect(plainText(after(remainder(draft, decided, tree, false)))).toMatch(/^[^K\0]*K[^K\0]*$/);
    for (const isMade of [true, false])
      expect(remainder(decided, decided, tree, isMade)).toEqual([]);
  }
});

test("after a rejection, a block stays only for its new keys, in the place of those that go", () => {
  const block = (node: string, after: string, text: string): Op => {
    return {
      op: "insert",
      node,
      parent: "root",
      kind: "paragraph",
      at: { after },
      text: [{ insert: text }],
    };
  };
  const decided = [block("a", "p", "first"), block("b", "a", "sec")];
  const draft = [block("a", "p", "first"), block("b", "a", "second")];
  expect(remainder(draft, decided, treeWith([]), false)).toEqual([block("b", "p", "ond")]);
});
