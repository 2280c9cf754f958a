// A change of a table's shape never merges wrongly with another.

import type { Op, Session } from "tenure-client";
import { expect, test } from "vitest";
import { Dice } from "./dice.js";
import { Room, sharedServer, type, until } from "./support.js";

const open = sharedServer();

let lastId = 0;
/** A cell's text is the name of its column, so a value under the wrong heading shows. */
function cell(parent: string, column: string, at: "end" | { after: string } = "end"): Op {
  return { op: "insert", node: `c${++lastId}`, parent, kind: "cell", at, text: column };
}

const grid = (session: Session) =>
  session.childIds("t").map((row) => session.childIds(row).map((id) => session.plainText(id)));

function addRow(session: Session, columns = grid(session)[0] ?? [], kind = "tableRow"): Op[] {
  const node = `r${++lastId}`;
  return [{ op: "insert", node, parent: "t", kind }, ...columns.map((name) => cell(node, name))];
}

const addColumn = (session: Session, name: string): Op[] =>
  session
    .childIds("t")
    .map((row) => cell(row, name, { after: session.childIds(row)[0] as string }));

const removeColumn = (session: Session, index: number): Op[] =>
  session
    .childIds("t")
    .map((row) => ({ op: "remove", node: session.childIds(row)[index] as string }));

const removeRow = (session: Session, index: number): Op[] => [
  { op: "remove", node: session.childIds("t")[index] as string },
];

async function withTable(room: Room, kind?: string) {
  const [[ada, adaLink], [bob, bobLink]] = [await room.joinFar("Ada"), await room.joinFar("Bob")];
  const rows = [0, 1].flatMap(() => addRow(ada, ["Item", "Cost"], kind));
  await room.server.edit(room.name, [
    { op: "insert", node: "t", parent: "w1", kind: "table" },
    ...rows,
  ]);
  await room.agree(ada, bob);
  return { room, ada, bob, adaLink, bobLink };
}

const STALE = { code: "stale" };

test.each(["in flight", "offline"])(
  "a row and a column at one instant, %s: the later is handed back",
  async (how) => {
    const { room, ada, bob, bobLink } = await withTable(await open());
    if (how === "offline") bobLink.cut();
    else bobLink.stall("up", "down");
    await until(() => how !== "offline" || bob.status === "offline");
    const row = bob.edit(addRow(bob));
    await ada.edit(addColumn(ada, "Owner"));
    bobLink.flow();
    await expect(row).rejects.toMatchObject(STALE);
    await room.agree(ada, bob);
    expect(grid(bob)).toEqual([0, 1].map(() => ["Item", "Owner", "Cost"]));
    expect(bob.handedBack.map(({ text }) => text)).toEqual(["Item\nCost"]);
  },
);

test("two new rows, and typing beside a new column, all stand", async () => {
  const { room, ada, bob, bobLink } = await withTable(await open());
  bobLink.stall("up", "down");
  const row = bob.edit(addRow(bob));
  await ada.edit(addRow(ada));
  bobLink.flow();
  await row;
  await room.agree(ada, bob);
  bobLink.stall("up", "down");
  const typing = bob.edit(type(bob.childIds(bob.childIds("t")[1] as string)[1] as string, 4, "!"));
  await ada.edit(addColumn(ada, "Owner"));
  bobLink.flow();
  await typing;
  await room.agree(ada, bob);
  expect([grid(ada).length, grid(ada)[1]]).toEqual([4, ["Item", "Owner", "Cost!"]]);
});

test("a row falls with the refused column that it has a cell for", async () => {
  const { room, ada, bob } = await withTable(await open());
  await bob.lock(bob.childIds("t")[0] as string);
  const column = ada.edit(addColumn(ada, "Owner"));
  const row = ada.edit(addRow(ada));
  await expect(column).rejects.toMatchObject({ code: "locked" });
  await expect(row).rejects.toMatchObject({ code: "needs_failed" });
  await room.agree(ada, bob);
  expect(grid(bob)).toEqual([0, 1].map(() => ["Item", "Cost"]));
});

const lastCell = (session: Session, column: number) =>
  session.childIds(session.childIds("t").at(-1) as string)[column] as string;

test.each<[string, (ada: Session) => Op[], (bob: Session) => Op[]]>([
  ["a new column after a new row", (ada) => addColumn(ada, "Owner"), addRow],
  ["a new row after a new column", addRow, (bob) => addColumn(bob, "Owner")],
  [
    "a removed row after a new column",
    (ada) => removeRow(ada, 1),
    (bob) => addColumn(bob, "Owner"),
  ],
  ["a removed column after a new row", (ada) => removeColumn(ada, 0), addRow],
  [
    "a new column that someone typed in",
    (ada) => addColumn(ada, "Owner"),
    (bob) => type(lastCell(bob, 1), 0, "x"),
  ],
  ["a new row that someone typed in", addRow, (bob) => type(lastCell(bob, 1), 0, "x")],
])("undoing %s is refused, and can be skipped", async (_, mine, theirs) => {
  const { room, ada, bob } = await withTable(await open());
  await ada.edit(type("p1", 3, "!"));
  await ada.edit(mine(ada));
  await room.agree(ada, bob);
  await bob.edit(theirs(bob));
  await room.agree(ada, bob);
  const before = grid(ada);
  await expect(ada.undo({ keep: true })).rejects.toMatchObject(STALE);
  ada.skipUndo();
  await ada.undo();
  await room.agree(ada, bob);
  expect([grid(bob), bob.plainText("p1")]).toEqual([before, "one"]);
});

test("a removed column that undo cannot bring back is handed back, once", async () => {
  const { room, ada, bob } = await withTable(await open());
  await ada.edit(removeColumn(ada, 1));
  await room.agree(ada, bob);
  await bob.edit(addRow(bob));
  await room.agree(ada, bob);
  for (const _ of [1, 2]) await expect(ada.undo({ keep: true })).rejects.toMatchObject(STALE);
  expect(ada.handedBack.map(({ text }) => text)).toEqual(["Cost\nCost"]);
});

test("one's own changes of shape undo and redo in order, beside another's rows", async () => {
  const { room, ada, bob } = await withTable(await open());
  const before = grid(ada);
  await ada.edit(addColumn(ada, "Owner"));
  await ada.edit(addRow(ada));
  await ada.edit(removeColumn(ada, 0));
  const after = grid(ada);
  while (await ada.undo());
  expect(grid(ada)).toEqual(before);
  while (await ada.redo());
  expect(grid(ada)).toEqual(after);
  await ada.edit(addRow(ada));
  await room.agree(ada, bob);
  await bob.edit(addRow(bob));
  await room.agree(ada, bob);
  expect([await ada.undo(), grid(ada).length]).toEqual([true, 4]);
});

test("an application states the rule for its own kinds", async () => {
  const room = await Room.alone({ config: '[policy]\nrows = ["lane"]\n' });
  const { ada, bob, bobLink } = await withTable(room, "lane");
  bobLink.stall("up", "down");
  const row = bob.edit(addRow(bob, undefined, "lane"));
  await ada.edit(addColumn(ada, "Owner"));
  bobLink.flow();
  await expect(row).rejects.toMatchObject(STALE);
});

test.each([1, 2, 3, 4, 5, 6])(
  "random changes of shape leave every value under its heading, seed %i",
  async (seed) => {
    const { room, ada, bob, adaLink, bobLink } = await withTable(await open());
    const dice = new Dice(seed);
    for (let round = 0; round < 25; round++) {
      const slowLink = dice.pick([adaLink, bobLink]);
      slowLink.stall("up", "down");
      for (let step = 0; step < 5; step++) {
        const session = dice.pick([ada, bob]);
        const [rows, columns] = [grid(session).length, grid(session)[0]?.length ?? 0];
        dice.pick([
          () => session.edit(addRow(session)),
          () => session.edit(addColumn(session, `C${round}.${step}`)),
          () => rows > 1 && session.edit(removeRow(session, 1 + dice.below(rows - 1))),
          () => columns > 1 && session.edit(removeColumn(session, 1 + dice.below(columns - 1))),
          () => session.undo(),
          () => session.redo(),
        ])();
      }
      await (slowLink === adaLink ? bob : ada).settled();
      slowLink.flow();
      await room.agree(ada, bob);
      const [headings, ...rows] = grid(ada);
      expect(rows).toEqual(rows.map(() => headings));
    }
  },
);
