// The parts of the margin that need no page.

import type { Op } from "tenure-client";
import { describeSuggestion } from "tenure-client/prosemirror";
import { expect, test } from "vitest";
import { piecesOfSuggestion } from "../../../sdk/src/prosemirror/annotations/pieces.js";
import { sharedServer, type } from "../../../sdk/test/support.js";
import { excerptOf, followed, isLost, placeOf, refound } from "../../src/comments/place.js";
import { arrange } from "../../src/editor/margin/stacking.js";

const open = sharedServer();

test("cards give way to the picked one, and to those whose text is in sight", () => {
  const slots = [0, 10, 20, 30, 900].map((anchor) => ({ anchor, height: 92 }));
  const screen = { top: 0, height: 400 };
  expect(arrange(slots, -1, screen)).toEqual([0, 100, 200, 300, 900]);
  expect(arrange(slots, 2, screen)).toEqual([-180, -80, 20, 120, 900]);
  expect(arrange(slots, 0, { ...screen, top: 25 })).toEqual([-270, -170, -70, 30, 900]);
});

test("an unsent comment's words are followed through typing, a split, their deletion and an undo", async () => {
  const session = await (await open()).join("Ada");
  await session.edit(type("p1", 3, " by one"));
  let place = placeOf(session, { node: "p1", range: [7, 10] });
  session.on("change", (change) => {
    place = followed(session, place, change);
  });
  const kept = place;
  await session.edit([...type("p1", 0, "Go "), ...type("p2", 0, "x")]);
  expect(place).toMatchObject({ range: [10, 13], quote: "one", top: "w1" });
  expect(refound(session, { ...kept, range: [9, 12] }).range).toEqual([10, 13]);
  await session.edit(type("p1", 12, "c"));
  await session.edit([
    { op: "text", node: "p1", delta: [{ retain: 10 }, { delete: 4 }] },
    { op: "insert", node: "p3", parent: "w1", kind: "paragraph", text: "once" },
  ]);
  expect(place).toMatchObject({ node: "p3", range: [0, 4], quote: "once" });
  session.endUndoStep();
  await session.edit([{ op: "remove", node: "p3" }]);
  expect(place).toMatchObject({ range: undefined, quote: "once", excerpt: "one" });
  expect(isLost(session, place)).toBe(true);
  await session.undo();
  expect(place.range).toEqual([0, 4]);
  expect(isLost(session, place)).toBe(false);
  expect(excerptOf(session, { node: "p3", range: [1, 3] })).toBe("nc");
  await session.edit([
    { op: "insert", node: "q", parent: "w1", kind: "blockquote" },
    { op: "move", node: "p3", parent: "q" },
    { op: "set", node: "w1", props: { title: "Terms" } },
  ]);
  expect(["q", "w1"].map((node) => excerptOf(session, { node }))).toEqual(["once", "Terms"]);
});

test("each kind of change is described, and a stale one by its own words alone", async () => {
  const session = await (await open()).join("Ada");
  const format = { retain: 1, attributes: { bold: null, link: { href: "https://example.com" } } };
  const ops: Op[] = [
    { op: "text", node: "p1", delta: [format, { insert: "N" }, { delete: 1 }] },
    { op: "move", node: "p2", parent: "w1", at: "start" },
    { op: "set", node: "p2", props: { textAlign: "right" }, unset: ["indent"] },
    { op: "add", node: "n1", key: "votes", by: 2 },
  ];
  expect(describeSuggestion(session, { ops, state: "open" })).toEqual([
    { label: "Format: no bold, link https://example.com", kept: "o" },
    { label: "Replace", removed: "n", added: "N" },
    { label: "Move paragraph", kept: "two" },
    { label: "Change paragraph to alignment right, no indent" },
    { label: "Change votes by 2" },
  ]);
  const stale = describeSuggestion(session, { ops, state: "stale" });
  expect(stale[1]).toEqual({ label: "Replace some text", added: "N" });
});

test("suggested blocks stand in their order, and a wrapped block is shown inside its wrapper", async () => {
  const session = await (await open()).join("Ada");
  const pieces = piecesOfSuggestion(session, [
    { op: "insert", node: "quote", parent: "w1", kind: "blockquote", at: { before: "p2" } },
    { op: "move", node: "p2", parent: "quote" },
    { op: "insert", node: "lead", parent: "w1", kind: "paragraph", at: { after: "p1" } },
    { op: "insert", node: "title", parent: "w1", kind: "heading", at: "start" },
  ]);
  expect(pieces).toMatchObject([
    { type: "existing", node: "p2", look: "deletion" },
    { node: "w1", isFirstChild: true, nodes: [{ id: "title" }] },
    { node: "p1", isFirstChild: false, nodes: [{ id: "lead" }] },
    { node: "p1", nodes: [{ id: "quote" }, { id: "p2", parent: "quote" }] },
  ]);
});
