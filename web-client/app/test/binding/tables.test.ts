import type { JsonObject } from "tenure-client";
import { expect, test } from "vitest";
import { Dice } from "../../../sdk/test/dice.js";
import type { User } from "./page.js";
import { agree, Person, settle, sharedServer, tableOps, type } from "./support.js";

const open = sharedServer();

const GRID = ["abc", "def", "ghi"].map((row) => [...row]);
const TABLE = "a|b|c / d|e|f / g|h|i";

async function openTable(rows = GRID, props?: Record<string, JsonObject>) {
  const room = await open();
  await room.server.edit(room.name, tableOps(rows, props));
  const link = await room.relay();
  const ada = await Person.open(room, "Ada", { extensions: ["table"] });
  const bob = await Person.open(room, "Bob", { extensions: ["table"], url: link.url });
  const ids = async () => (await room.server.read(room.name)).nodes.map(({ id }) => id);
  const locks = async () => {
    await settle(ada, bob);
    return (await room.locks()).map(({ user, targets }) => `${user} ${targets.sort()}`).sort();
  };
  return { room, link, ada, bob, ids, locks };
}

test("two people type in neighbouring cells, and neither in the other's", async () => {
  const { ada, bob, locks } = await openTable();
  await ada.run((user) => void user.in("a"));
  await bob.run((user) => void user.in("b"));
  expect(await locks()).toEqual(["Ada a", "Bob b"]);
  expect(await ada.edit((user) => user.type("1"))).toEqual(["text"]);
  await bob.run((user) => user.type("2"));
  await agree(ada, bob);
  await bob.run((user) => user.in("a1") && user.type("no"));
  await bob.isHandedBack(["no"]);
  await bob.run((user) => user.in("two") && user.insertHandedBack());
  await ada.shows("one", "a1|b2|c / d|e|f / g|h|i", "twono");
});

test("selected cells are locked alone, and stay selected through edits, an undo and a refusal", async () => {
  const { room, link, ada, bob, locks } = await openTable();
  const selected = () => bob.run((user) => user.selected());
  await bob.run((user) => void user.selectCells("b", "e"));
  expect(await locks()).toEqual(["Bob b,e"]);
  await ada.run((user) => {
    user.in("a").addColumnAfter();
    user.in("a").addRowBefore();
    user.type("1");
  });
  await agree(ada, bob);
  expect(await selected()).toEqual(["b", "e"]);

  expect(await bob.edit(({ editor }) => editor.commands.deleteSelection())).toHaveLength(1);
  await bob.run((user) => user.in("one").undo());
  expect(await selected()).toEqual(["b", "e"]);

  await settle(bob);
  link.stall("up", "down");
  await bob.run(({ editor }) => editor.commands.mergeCells());
  await room.server.edit(room.name, [{ op: "set", node: "cell e", props: { align: "right" } }]);
  link.flow();
  await agree(bob, ada);
  expect(await selected()).toEqual(["b", "e"]);
});

test("when a selected cell is removed, its neighbour is not selected instead", async () => {
  const { room, bob } = await openTable();
  await bob.run((user) => {
    user.selectCells("a", "d");
    user.binding.handOver(user.editor.view);
  });
  await settle(bob);
  await room.server.edit(
    room.name,
    ["a", "d", "g"].map((text) => ({ op: "remove", node: `cell ${text}` })),
  );
  await bob.shows("one", "b|c / e|f / h|i", "two");
  expect(await bob.run((user) => user.selected())).toEqual([""]);
});

const repeat = (ops: string, times: number) => Array(times).fill(ops).join(" ");

/** Bob is typing in "i" meanwhile. `lost` has the nodes that the change removes. */
const CHANGES: {
  name: string;
  act(user: User): unknown;
  ops: string;
  table: string;
  lost?: string;
}[] = [
  {
    name: "adding a row",
    act: (user) => user.in("d").addRowAfter(),
    ops: repeat("insert", 7),
    table: "a|b|c / d|e|f / || / g|h|i!",
  },
  {
    name: "adding a column",
    act: (user) => user.in("b").addColumnAfter(),
    ops: repeat("insert", 6),
    table: "a|b||c / d|e||f / g|h||i!",
  },
  {
    name: "removing a row",
    act: (user) => user.in("a").deleteRow(),
    ops: "remove",
    table: "d|e|f / g|h|i!",
    lost: "r0,cell a,a,cell b,b,cell c,c",
  },
  {
    name: "removing a column",
    act: (user) => user.in("a").deleteColumn(),
    ops: repeat("remove", 3),
    table: "b|c / e|f / h|i!",
    lost: "cell a,a,cell d,d,cell g,g",
  },
  {
    name: "merging cells",
    act: (user) => user.selectCells("e", "h").mergeCells(),
    ops: "set move remove",
    table: "a|b|c / d|e h|f / g|i!",
    lost: "cell h",
  },
  {
    name: "making a header column",
    act: (user) => user.in("a").toggleHeaderColumn(),
    ops: repeat("set", 3),
    table: "a|b|c / d|e|f / g|h|i!",
  },
  {
    name: "clearing cells",
    act: (user) => user.selectCells("a", "e") && user.press("Delete"),
    ops: repeat("text", 4),
    table: "||c / ||f / g|h|i!",
  },
  {
    name: "pasting over cells",
    act: (user) => user.in("g") && user.editor.view.pasteHTML("<table><tr><td>1<td>2</table>"),
    ops: repeat("text", 2),
    table: "a|b|c / d|e|f / 1|2|i!",
  },
];

test.each(CHANGES)("$name is one small edit, beside someone who types", async (change) => {
  const { ada, bob, ids } = await openTable();
  const before = await ids();
  await bob.run((user) => user.in("i") && user.type("!"));
  await settle(bob, ada);
  expect(await ada.edit(change.act)).toEqual([change.ops]);
  await agree(ada, bob);
  await bob.shows("one", change.table, "two");
  const after = await ids();
  expect(`${before.filter((id) => !after.includes(id))}`).toBe(change.lost ?? "");
  await ada.run(({ editor }) => editor.commands.undo());
  await agree(ada, bob);
  expect(await ids()).toEqual(before);
  await bob.shows("one", `${TABLE}!`, "two");
});

test("splitting a cell leaves its text and its holder alone", async () => {
  const spans = { a: { colspan: 2, rowspan: 2 } };
  const { ada, bob, locks } = await openTable([["a", "c"], ["f"]], spans);
  await bob.run((user) => void user.in("a"));
  await settle(bob, ada);
  const edits = await ada.edit((user) => user.in("a").splitCell());
  expect(edits).toEqual([`set ${repeat("insert", 6)}`]);
  await bob.shows("one", "a||c / ||f", "two");
  expect(await locks()).toEqual(["Bob a"]);
});

test("no change that would destroy a held cell is made, and each names the holder", async () => {
  const { ada, bob } = await openTable();
  await bob.run((user) => void user.in("e"));
  await settle(bob, ada);
  const edits = await ada.edit((user) => {
    user.in("d").deleteRow();
    user.in("b").deleteColumn();
    user.selectCells("d", "e").mergeCells();
    user.selectCells("d", "e");
    user.press("Delete");
    user.in("a").deleteTable();
  });
  expect(edits).toEqual([]);
  expect(await ada.refusals()).toEqual(Array(5).fill("locked: Bob holds a lock on it"));
  await ada.isHandedBack();
  await ada.shows("one", TABLE, "two");
});

test("dragging a column's edge is one edit, though someone types in that column", async () => {
  const { ada, bob } = await openTable();
  await bob.run((user) => void user.in("d"));
  const box = await ada.page.locator("#Ada td").first().boundingBox();
  const [x, y] = box ? [box.x + box.width - 2, box.y + box.height / 2] : [0, 0];
  const { mouse } = ada.page;
  await mouse.move(x, y);
  await mouse.down();
  await mouse.move(x + 30, y, { steps: 3 });
  await bob.run((user) => user.type("!"));
  await settle(bob, ada);
  await mouse.move(x + 60, y, { steps: 3 });
  await mouse.up();
  await agree(ada, bob);
  const resized = ["a", "d", "g"].map((text) => ({ op: "set", node: `cell ${text}` }));
  expect(await ada.run(({ edits }) => edits)).toMatchObject([resized]);
});

test("a ragged table is shown whole, and neither that nor typing in it repairs it", async () => {
  const { room, ada, bob } = await openTable([["a"], ["d", "e", "f"], ["g"], ["j", "k", "l"]], {
    a: { colwidth: [80] },
  });
  await room.server.edit(room.name, type("d", 1, "!"));
  await ada.shows("one", "a|| / d!|e|f / g|| / j|k|l", "two");
  await ada.run((user) => user.in("a") && user.type("1"));
  expect(await ada.run(({ edits }) => edits)).toMatchObject([[{ op: "text" }]]);
  await ada.run((user) => user.in("e").addColumnAfter());
  await agree(ada, bob);
  await bob.shows("one", "a1||| / d!|e||f / g||| / j|k||l", "two");
  expect(await bob.run(({ edits }) => edits)).toEqual([]);
});

test("spans that no table could have do not hang the editor", async () => {
  const spans = { a: { colspan: 1e9 }, b: { rowspan: -1, colwidth: "x" }, c: { colspan: "2" } };
  const { ada } = await openTable(GRID, spans);
  expect(await ada.edit((user) => user.in("a") && user.type("1"))).toEqual(["text"]);
  await ada.shows("one", "a1|b|c / d|e|f / g|h|i", "two");
});

test("cells pasted over a held cell come back in their columns, and go in as rows", async () => {
  const { ada, bob } = await openTable();
  await bob.run((user) => void user.in("e"));
  await settle(bob, ada);
  await ada.run((user) => {
    user.in("a");
    user.editor.view.pasteHTML("<table><tr><td>1<td><td>3<tr><td><td>5<td>6</table>");
  });
  await ada.isHandedBack(["1||3 / |5|6"]);
  await ada.run((user) => user.in("g") && user.insertHandedBack());
  await bob.shows("one", `${TABLE} / 1||3 / |5|6`, "two");
  await ada.isHandedBack();
});

test("a refused row keeps its empty cells, and goes into no table of another width", async () => {
  const { room, link, ada, bob } = await openTable();
  link.stall("up", "down");
  await bob.run((user) => {
    user.in("i").addRowAfter();
    user.editor.commands.goToNextCell();
    user.editor.commands.goToNextCell();
    user.type("300");
  });
  await room.server.edit(room.name, [{ op: "remove", node: "t" }, ...tableOps([["x", "y"]])]);
  const lock = await (await room.join("Cy")).lock("t");
  link.flow();
  await bob.isHandedBack(["|300|"]);
  await lock.release();
  await settle(bob);
  await bob.run((user) => user.in("x") && user.insertHandedBack());
  await ada.shows("one", "x|y", "|300|", "two");
});

test("a key in a table of 2,000 cells, ours or another's, reads about as much as one row", async () => {
  const rows = Array.from({ length: 40 }, (_, row) =>
    Array.from({ length: 50 }, (_, column) => `${row}.${column}`),
  );
  const room = await open();
  await room.server.edit(room.name, tableOps(rows));
  const ada = await Person.open(room, "Ada", { extensions: ["table"] });
  const reads = await ada.run((user) => {
    const { session } = user;
    const read = session.node.bind(session);
    let count = 0;
    session.node = (id) => {
      count++;
      return read(id);
    };
    user.in("7.7");
    user.type("!");
    session.edit([{ op: "text", node: "9.9", delta: [{ insert: "?" }] }]);
    return user.find("?9.9") && user.find("7.7!") && count;
  });
  expect(reads).toBeLessThan(300);
});

test("a row that loses to a new column is handed back whole", async () => {
  const { link, ada, bob } = await openTable();
  link.stall("up", "down");
  await bob.run((user) => {
    user.in("i").addRowAfter();
    for (const text of ["Training", "300"]) {
      user.editor.commands.goToNextCell();
      user.type(text);
    }
  });
  await ada.run((user) => user.in("a").addColumnAfter());
  await settle(ada);
  link.flow();
  await bob.isHandedBack(["Training|300|"]);
  await agree(ada, bob);
  await bob.shows("one", "a||b|c / d||e|f / g||h|i", "two");
});

const SEEDS = Array.from({ length: Number(process.env.TENURE_SEEDS ?? 2) }, (_, seed) => seed);
const MOVES =
  "write write write addRowAfter addColumn deleteRow deleteColumn merge splitCell undo redo";

test.each(SEEDS)("random work leaves each value under its heading: seed %i", async (seed) => {
  const { room, link, ada, bob } = await openTable([["A", "B", "C"], ...GRID]);
  const dice = new Dice(seed);
  for (let round = 0; round < 8; round++) {
    link.stall("up", "down");
    for (const person of [bob, ada]) {
      const turns = Array.from({ length: 3 }, (_, turn) => ({
        move: dice.pick(MOVES.split(" ")),
        place: dice.below(1000),
        heading: `${person === ada ? "A" : "B"}${round}${turn}`,
      }));
      await person.user.evaluate(({ editor, tables }, all) => {
        for (const turn of all) tables.playInTable(editor, turn);
      }, turns);
    }
    await settle(ada);
    link.flow();
    await agree(bob, ada);
    expect(await ada.run(({ editor, tables }) => tables.faultsOfTable(editor))).toEqual([]);
  }
  await agree(ada, await Person.open(room, "Cy", { extensions: ["table"] }));
});
