import type { Node, NodeChange } from "tenure-client";
import { expect, test } from "vitest";
import { companionsOf, transfersIn } from "../../src/editor/history/transfers.js";

const [RENT, PETS] = ["The rent is due on the first.", "Pets need the landlord's consent."];

function change(id: string, before: string | null, after: string | null, parent = "w"): NodeChange {
  const node = (insert: string | null) =>
    insert === null
      ? null
      : ({ id, parent, kind: "paragraph", props: {}, text: insert ? [{ insert }] : [] } as Node);
  return { node: id, before: node(before), after: node(after) };
}

test.each<[string, NodeChange[], string[]]>([
  ["a split", [change("a", `${RENT} ${PETS}`, RENT), change("b", null, PETS)], ["split a b"]],
  ["a split in a short word", [change("a", "Paid", "Pa"), change("b", null, "id")], ["split a b"]],
  [
    "a split and more typing",
    [change("a", `${RENT} ${PETS}`, RENT), change("b", null, `${PETS} No snakes at all.`)],
    ["split a b"],
  ],
  ["a join", [change("a", RENT, RENT + PETS), change("b", PETS, null)], ["join b a"]],
  ["a short join", [change("a", "one", "onetwo"), change("b", "two", null)], ["join b a"]],
  ["a cut and paste", [change("b", null, PETS), change("a", PETS, null)], ["move a b"]],
  ["a copy", [change("a", RENT, `${RENT}!`), change("b", null, RENT)], []],
  ["a clause in place of another", [change("a", RENT, null), change("b", null, PETS)], []],
  ["a common word", [change("a", "Yes", null), change("b", null, "Yes")], []],
])("%s", (_, changes, expected) => {
  const found = transfersIn(changes).map((it) => `${it.kind} ${it.source.node} ${it.target.node}`);
  expect(found).toEqual(expected);
});

test("a block goes back with all that its words went to, and with the items made for those", () => {
  const changes = [
    change("a", `Terms. ${RENT} ${PETS}`, "Terms."),
    change("item", null, ""),
    change("b", null, RENT, "item"),
    change("c", null, PETS),
    change("d", null, "Signed in Berlin, in May."),
  ];
  expect(companionsOf(["c"], changes)).toEqual(["a", "b", "item"]);
  expect(companionsOf(["d"], changes)).toEqual([]);
});
