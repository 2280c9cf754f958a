// The operation fixtures, which the engine's tests run too.

import { readFileSync } from "node:fs";
import type { Node, Op } from "tenure-client";
import { expect, test } from "vitest";
import { diff } from "../src/document/diff.js";
import { Tree } from "../src/document/tree.js";

interface Case {
  name: string;
  ops: Op[];
  outline?: string;
  changed?: Record<string, Partial<Node>>;
  error?: string;
}

const file = new URL("../../../shared-types/fixtures/operations.json", import.meta.url);
const { nodes, cases }: { nodes: Node[]; cases: Case[] } = JSON.parse(readFileSync(file, "utf8"));

function outlineOf(tree: Tree, id = "root"): string {
  const children = tree.childIds(id).map((child) => outlineOf(tree, child));
  return children.length > 0 ? `${id}(${children.join(" ")})` : id;
}

test.each(cases)("$name", ({ ops, outline, changed = {}, error }) => {
  const [start, tree] = [new Tree(nodes), new Tree(nodes)];
  if (error) {
    expect(() => tree.apply(ops)).toThrow(expect.objectContaining({ code: error }));
  } else {
    const inverse = tree.apply(ops);
    expect(outlineOf(tree)).toBe(outline ?? outlineOf(start));
    for (const node of tree.subtree("root")) {
      const { id, parent } = node;
      const blank = { id, kind: "p", props: {}, text: [] };
      expect(node).toEqual({ ...(start.node(id) ?? blank), parent, ...changed[id] });
    }
    start.apply(diff(new Tree(nodes), tree, start.nodes.keys(), tree.nodes.keys()));
    expect(start.subtree("root")).toEqual(tree.subtree("root"));
    tree.apply(inverse);
  }
  expect(tree.endBatch()).toEqual({ nodes: new Map(), childLists: new Map() });
  expect(tree.subtree("root")).toEqual(nodes);
});
