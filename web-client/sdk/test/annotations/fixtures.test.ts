// The annotation fixtures, which the engine's tests run too.

import { readFileSync } from "node:fs";
import type { Carried, Node, Op } from "tenure-client";
import { expect, test } from "vitest";
import { Effect, stepsOf } from "../../src/annotations/effect.js";
import { followOps, followPlace, type Place } from "../../src/annotations/follow.js";
import { Tree } from "../../src/document/tree.js";
import { trueCarried } from "../../src/edits/carried.js";

interface Case {
  name: string;
  edits: { ops: Op[]; carried?: Carried[] }[];
  comments?: { before: Place; after: Place & { detached?: true } }[];
  suggestions?: { before: Op[]; after: Op[] | null }[];
}

const file = new URL("../../../../shared-types/fixtures/annotations.json", import.meta.url);
const { nodes, cases }: { nodes: Node[]; cases: Case[] } = JSON.parse(readFileSync(file, "utf8"));

test.each(cases)("$name", ({ edits, comments = [], suggestions = [] }) => {
  const tree = new Tree(nodes.map((node) => ({ ...{ props: {}, text: [] }, ...node })));
  let places = comments.map(({ before }): Place & { detached?: true } => before);
  let proposed = suggestions.map(({ before }): readonly Op[] | null => before);
  for (const { ops, carried = [] } of edits) {
    const steps = stepsOf(ops, tree.apply(ops));
    const effect = new Effect(steps, carried, (id) => tree.node(id)?.parent);
    const found = trueCarried(carried, { ops, before: tree.before(tree.endBatch()), after: tree });
    expect(found.map(({ entry }) => entry)).toEqual(carried);
    places = places.map((old) => {
      const place = old.detached ? old : followPlace(old, effect);
      return old.range && !place.range ? { ...place, detached: true } : place;
    });
    proposed = proposed.map((old) => {
      const followed = old && followOps(old, effect);
      return followed && !followed.isStale ? followed.ops : null;
    });
  }
  expect(places).toEqual(comments.map(({ after }) => after));
  expect(proposed).toEqual(suggestions.map(({ after }) => after));
});
