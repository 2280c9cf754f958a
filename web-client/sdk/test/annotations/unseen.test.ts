// Unsent comments and suggestions after a resume with the whole state.

import type { Op } from "tenure-client";
import { expect, test } from "vitest";
import { Relocation } from "../../src/annotations/relocate.js";
import { wasMade } from "../../src/annotations/unseen.js";
import { Tree } from "../../src/document/tree.js";
import { Dice } from "../dice.js";
import { sharedServer, type, until } from "../support.js";
import { forgetPosition, tapped } from "../tap.js";
import { agree, commented, erase, suggested } from "./support.js";

const open = sharedServer();
const FEES = "Fee A is 100. Fee B is 100. End.";

const replace = (at: number, length: number, insert: string): Op[] => [
  { op: "text", node: "p1", delta: [{ retain: at }, { insert }, { delete: length }] },
];

/** Bob's draft has `stored`, and he is offline. */
async function scene(text: string, stored: Op[] = []) {
  const room = await open();
  const ada = await room.join("Ada");
  await ada.edit(replace(0, 3, text));
  const [bob, link] = await room.joinFar("Bob", tapped({ hello: forgetPosition }));
  const draft = bob.suggestions.draft();
  draft.set(stored);
  await agree(room, ada, bob);
  link.stall("up", "down");
  link.cut();
  await until(() => bob.status === "offline");
  const resume = () => {
    link.flow();
    return agree(room, bob, ada);
  };
  return { ada, bob, draft, resume };
}

test("what was meant for a deleted sentence is handed back, and not put on its twin", async () => {
  const { ada, bob, draft, resume } = await scene(FEES);
  bob.suggestions.add(replace(23, 3, "200"));
  bob.comments.add({ node: "p1", range: [23, 26], text: "on B" });
  draft.set(type("p1", 26, " net"));
  bob.comments.add({ node: "p1", range: [4, 5], text: "on A" });
  await ada.edit(erase("p1", 14, 14));
  await resume();
  expect([suggested(ada), commented(ada)]).toEqual([[], ["A"]]);
  expect(bob.handedBack.map(({ text, error }) => [text, error.code])).toEqual([
    ["200", "stale"],
    ["on B", "stale"],
    [" net", "stale"],
  ]);
});

test("typing inside and at the end of a paragraph goes on while another changes it", async () => {
  const { ada, bob, draft, resume } = await scene(FEES);
  draft.set(type("p1", 26, " net"));
  bob.suggestions.draft().set(type("p1", FEES.length, " Bye."));
  await ada.edit([...type("p1", FEES.length, " Or not."), ...type("p1", 0, "So: ")]);
  await resume();
  expect([suggested(ada), bob.handedBack]).toEqual([
    [
      "So: Fee A is 100. Fee B is 100[ net]. End. Or not.",
      "So: Fee A is 100. Fee B is 100. End. Or not.[ Bye.]",
    ],
    [],
  ]);
});

test("a stored draft takes the server's place, where the text alone would leave doubt", async () => {
  const { ada, draft, resume } = await scene(FEES, replace(9, 3, "2"));
  draft.set(replace(9, 3, "250"));
  await ada.edit(erase("p1", 14, 14));
  await resume();
  expect(suggested(ada)).toEqual(["Fee A is [250]{100}. End."]);
});

test.each([
  ["Fee A is 100. Fee B is 20. End.", true],
  ["So: Fee A is 100. Fee B is 20. End.", true],
  ["Fee A is 20. Fee B is 100. End.", false],
  ["Fee A is 100. Fee B is 100. End. Fee B is 20.", false],
  ["Fee A is 100. Fee B is 2000. End.", undefined],
  ["Fee A is 100. End.", undefined],
])("%s shows whether 20 was accepted for Fee B: %s", (text, expected) => {
  const treeOf = (insert: string) =>
    new Tree([
      { id: "root", parent: null, kind: "root", props: {}, text: [] },
      { id: "p1", parent: "root", kind: "paragraph", props: {}, text: [{ insert }] },
    ]);
  expect(wasMade(replace(23, 3, "20"), treeOf(FEES), treeOf(text))).toBe(expected);
});

/** A character, which is the same object wherever edits move it. */
type Character = { unit: string };

const charactersOf = (text: string): Character[] => [...text].map((unit) => ({ unit }));
const textOf = (all: Character[]) => all.map(({ unit }) => unit).join("");

const sentence = (label: string) => charactersOf(`Fee ${label} is 100. `);

/** Checks the places found for a range and an insertion. Returns whether the range has one. */
function checkPlaces(dice: Dice, old: Character[], text: Character[], seed: number): boolean {
  const relocation = new Relocation(textOf(old), textOf(text));
  const start = dice.below(old.length);
  const meant = old.slice(start, start + 1 + dice.below(8));
  const about = `seed ${seed}: ${start}+${meant.length} of "${textOf(old)}" in "${textOf(text)}"`;
  // What is typed in place of its equal cannot be told from that, so only old characters count.
  const isOld = (it: Character | undefined) => old.includes(it as Character);
  const truth = text.indexOf(meant[0] as Character);
  const isIntact = meant.every((it, index) => text[truth + index] === it);
  const at = relocation.find(start, start + meant.length);
  const range = relocation.range([start, start + meant.length]);
  if (at !== undefined) expect(range, about).toEqual([at, at + meant.length]);
  if (range && isIntact) expect(range, about).toEqual([truth, truth + meant.length]);
  else if (range) {
    // An edit that cuts through a range may leave equal characters in place of the lost ones.
    const placed = text.slice(...range).filter(isOld);
    expect(placed.length === 0 || placed.some((it) => meant.includes(it)), about).toBe(true);
  }
  const point = relocation.point(start, false);
  if (point !== undefined) {
    const isBeside = [-1, 0].some(
      (side) => text[point + side] === old[start + side] || !isOld(text[point + side]),
    );
    expect(isBeside, about).toBe(true);
  }
  return at !== undefined;
}

const SEEDS = [...Array(2000).keys()];

test("after any one edit of repetitive text, nothing is put on other characters", () => {
  const found = SEEDS.filter((seed) => {
    const dice = new Dice(seed);
    const any = () => sentence(dice.pick([..."AAB"]));
    const old = Array.from({ length: 2 + dice.below(7) }, any).flat();
    const text = [...old];
    const added = dice.pick([[], [], any(), charactersOf("100"), charactersOf("new ")]);
    text.splice(dice.below(old.length + 1), dice.pick([0, 14, 28, dice.below(20)]), ...added);
    return textOf(old) !== textOf(text) && checkPlaces(dice, old, text, seed);
  });
  expect(found.length).toBeGreaterThan(SEEDS.length / 4);
});

test("nor after similar sentences are deleted, inserted and moved in several places", () => {
  const found = SEEDS.filter((seed) => {
    const dice = new Dice(seed);
    const old = [..."ABCDEFGH"].slice(dice.below(6)).map(sentence);
    const text = [...old];
    for (const label of [..."WXYZ"].slice(dice.below(3))) {
      const taken = dice.below(3) ? text.splice(dice.below(text.length), 1) : [sentence(label)];
      if (dice.below(2)) text.splice(dice.below(text.length + 1), 0, ...taken);
    }
    return checkPlaces(dice, old.flat(), text.flat(), seed);
  });
  expect(found.length).toBeGreaterThan(SEEDS.length / 4);
});
