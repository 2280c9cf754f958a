import type { Session, Transaction } from "tenure-client";
import { expect, test } from "vitest";
import { Room, sharedServer, type } from "../support.js";
import { tapped } from "../tap.js";
import { gate, set, textOf, untilWaiting } from "./support.js";

const newRoom = sharedServer();

/**
 * Bob holds p2, with much to undo. Once `close` is called he waits for p1, so that whoever holds
 * that and then asks for p2 is the victim.
 */
async function rival(bob: Session): Promise<{ close(): Promise<void>; ended: Promise<void> }> {
  const [holding, going] = [gate(), gate()];
  let waiting: Promise<void> | undefined;
  const ended = bob.transaction(async (tx) => {
    for (let n = 0; n < 10; n++) await tx.edit(set("p2", n));
    holding.open();
    await going.opened;
    await tx.edit(type("p1", 0, "bob "));
  });
  await holding.opened;
  const close = () => {
    going.open();
    waiting ??= untilWaiting(bob);
    return waiting;
  };
  return { close, ended };
}

type Part = (tx: Transaction) => Promise<unknown>;
type Shape = (tx: Transaction, first: Part, second: Part, ran: string[]) => Promise<unknown>;

const both =
  (name: string, first: Part, second: Part, ran: string[]) => async (tx: Transaction) => {
    ran.push(name);
    await first(tx);
    await second(tx);
  };

const SHAPES: [string, Shape, string[]][] = [
  ["the transaction", (tx, a, b) => a(tx).then(() => b(tx)), ["top", "top"]],
  [
    "a child alone",
    (tx, a, b, ran) => tx.child(both("child", a, b, ran)),
    ["top", "child", "child"],
  ],
  [
    "a savepoint alone",
    (tx, a, b, ran) => tx.savepoint(both("part", a, b, ran)),
    ["top", "part", "part"],
  ],
  [
    "the ancestor of the waiter",
    (tx, a, b, ran) => tx.child(both("middle", a, (middle) => middle.child(b), ran)),
    ["top", "middle", "middle"],
  ],
  [
    "the savepoint of the waiter's ancestor",
    (tx, a, b, ran) => tx.savepoint(both("part", a, (part) => part.child(b), ran)),
    ["top", "part", "part"],
  ],
  [
    "what encloses a savepoint that has returned",
    (tx, a, b) => tx.savepoint(a).then(() => b(tx)),
    ["top", "top"],
  ],
];

test.each(SHAPES)("a deadlock runs %s again", async (_, shape, expected) => {
  const room = await newRoom();
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  const { close, ended } = await rival(bob);
  const first: Part = (tx) => tx.edit(type("p1", 0, "ada ")).then(close);
  const second: Part = (tx) => tx.edit(type("p2", 0, "ada "));
  const ran: string[] = [];
  await ada.transaction(async (tx) => {
    ran.push("top");
    await tx.edit(type("n1", 0, "once "));
    await shape(tx, first, second, ran);
  });
  await ended;
  expect(ran).toEqual(expected);
  expect(["p1", "p2", "n1"].map((id) => ada.plainText(id))).toEqual([
    "ada bob one",
    "ada two",
    "once note",
  ]);
});

test("retries are bounded, name the attempt before, and end with who was in the way", async () => {
  const room = await Room.alone({ config: '[policy]\ndeadlock = "wait_die"\n' });
  const begins: { id: number; retry_of?: number }[] = [];
  const bob = await room.join("Bob");
  await bob.lock("p1");
  const watching = tapped({
    sent: (message) => message.type === "begin" && begins.push(message as never),
  });
  const ada = await room.join("Ada", watching);
  const dying = ada.transaction((tx) => tx.edit(set("p1", 1)), { retries: 2 });
  await expect(dying).rejects.toMatchObject({ code: "deadlock", blockers: [{ user: "Bob" }] });
  expect(begins.map((it) => it.retry_of)).toEqual([undefined, begins[0]?.id, begins[1]?.id]);
});

test("a conflict is retried, or else hands the work back and names what changed", async () => {
  const room = await newRoom();
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  let interruptions = 2;
  const copy = async (tx: Transaction) => {
    const text = await textOf(tx, "p1");
    if (interruptions-- > 0) await bob.edit(type("p1", 0, "+"));
    await tx.child((sub) => sub.edit(set("p2", text)));
  };
  await expect(ada.transaction(copy, { control: "optimistic", retries: 0 })).rejects.toMatchObject({
    code: "conflict",
    target: "p1",
    ops: set("p2", "one"),
  });
  await ada.transaction(copy, { control: "optimistic" });
  expect(ada.node("p2")?.props).toEqual({ value: "++one" });
});

test("a counter's bound is a conflict that is not retried", async () => {
  const ada = await (await newRoom()).join("Ada");
  let runs = 0;
  const selling = ada.transaction((tx) => {
    runs++;
    return tx.edit([{ op: "add", node: "p1", key: "stock", by: -1, min: 0 }]);
  });
  await expect(selling).rejects.toMatchObject({ code: "conflict" });
  expect(runs).toBe(1);
});

test.each(["locking", "optimistic", "timestamp"] as const)(
  "contended %s transfers, each in two children, all happen exactly once",
  async (control) => {
    const room = await newRoom();
    const sessions = await Promise.all(["A", "B", "C"].map((name) => room.join(name)));
    const add = (node: string, by: number) => async (tx: Transaction) => {
      const [found] = await tx.read(node);
      await tx.edit(set(node, Number(found?.props.value ?? 0) + by));
    };
    const transfer = (tx: Transaction) =>
      Promise.all([tx.child(add("p1", -1)), tx.child(add("p2", 1))]);
    await Promise.all(
      sessions.map(async (session) => {
        for (let n = 0; n < 8; n++) await session.transaction(transfer, { control, retries: 50 });
      }),
    );
    await room.agree(...sessions);
    expect(["p1", "p2"].map((id) => sessions[0]?.node(id)?.props.value)).toEqual([-24, 24]);
  },
);
