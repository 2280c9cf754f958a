import type { Session, Transaction } from "tenure-client";
import { expect, test } from "vitest";
import { sharedServer, type, until } from "../support.js";
import { draft, gate, set, textOf } from "./support.js";

const newRoom = sharedServer();
const speculative = { speculative: true };
const OUTCOMES = [
  [true, true],
  [true, false],
  [false, true],
  [false, false],
];

function drafting(session: Session, node: string, text: string) {
  return draft(session, async (tx) => {
    await tx.edit(type(node, 0, text));
    await tx.done(node);
  });
}

async function three(): Promise<[Session, Session, Session]> {
  const room = await newRoom();
  return [await room.join("Ada"), await room.join("Bob"), await room.join("Cy")];
}

test.each(OUTCOMES)("of four executions the true one counts (%s, %s)", async (first, second) => {
  const [ada, bob, cy] = await three();
  const drafts = [await drafting(ada, "p1", "A"), await drafting(bob, "p2", "B")];
  const seen: string[] = [];
  const result = cy.transaction(async (tx) => {
    await tx.edit(type("n1", 0, "once "));
    const left = await textOf(tx, "p1");
    await tx.edit(type("n1", 0, `${left} `));
    const right = await textOf(tx, "p2");
    await tx.edit(type("n1", 0, `${right} `));
    seen.push(left + right);
    return left + right;
  }, speculative);
  await until(() => seen.length === 4);
  expect(seen.sort()).toEqual(["AoneBtwo", "Aonetwo", "oneBtwo", "onetwo"]);
  await drafts[0]?.end(first);
  await drafts[1]?.end(second);
  const [left, right] = [first ? "Aone" : "one", second ? "Btwo" : "two"];
  expect(await result).toBe(left + right);
  expect(cy.plainText("n1")).toBe(`${right} ${left} once note`);
});

test.each([true, false])("a throw counts only in the true execution (%s)", async (commits) => {
  const [ada, bob] = await three();
  const [open, threw] = [await drafting(ada, "p1", "A"), gate()];
  const result = bob.transaction(async (tx) => {
    await tx.edit(set("p2", await textOf(tx, "p1")));
    if ((await textOf(tx, "p1")) === "one") return "kept";
    threw.open();
    throw new Error("refused");
  }, speculative);
  const outcome = result.catch((error) => error.message);
  await threw.opened;
  await open.end(commits);
  expect([await outcome, bob.node("p2")?.props]).toEqual(
    commits ? ["refused", {}] : ["kept", { value: "one" }],
  );
});

test("an execution that has turned out false stops at its next read", async () => {
  const [ada, bob] = await three();
  const [open, decided] = [await drafting(ada, "p1", "A"), gate()];
  const [signals, finished] = [new Map<string, AbortSignal>(), [] as string[]];
  const result = bob.transaction(async (tx) => {
    const text = await textOf(tx, "p1");
    signals.set(text, tx.signal);
    await decided.opened;
    await tx.read("p2");
    finished.push(text);
  }, speculative);
  await until(() => signals.size === 2);
  await open.end(true);
  decided.open();
  await result;
  expect([finished, signals.get("one")?.aborted]).toEqual([["Aone"], true]);
});

test.each(OUTCOMES)("a chain speculates on a speculator (%s, %s)", async (first, second) => {
  const [ada, bob, cy] = await three();
  const [open, approval] = [await drafting(ada, "p1", "A"), gate()];
  const append = async (tx: Transaction, letter: string) => {
    const text = await textOf(tx, "p1");
    await tx.edit(type("p1", text.length, letter));
    await tx.done("p1");
    return text + letter;
  };
  const seen: string[] = [];
  const middle = bob.transaction(async (tx) => {
    seen.push(await append(tx, "B"));
    await approval.opened;
    if (!second) throw new Error("rejected");
  }, speculative);
  await until(() => seen.length === 2);
  const last = cy.transaction(async (tx) => void seen.push(await append(tx, "C")), speculative);
  await until(() => seen.length === 6);
  approval.open();
  await Promise.allSettled([open.end(first), middle]);
  await last;
  expect(cy.plainText("p1")).toBe(`${first ? "A" : ""}one${second ? "B" : ""}C`);
});

test.each([true, false])("a child speculates on another's child (%s)", async (commits) => {
  const [ada, bob] = await three();
  const open = await draft(ada, (tx) =>
    tx.child(async (sub) => {
      await sub.edit(type("p1", 0, "A"));
      await sub.done("p1");
    }),
  );
  const seen: string[] = [];
  const copy = async (sub: Transaction) => {
    const text = await textOf(sub, "p1");
    await sub.edit(set("p2", text));
    seen.push(text);
  };
  const result = bob.transaction((tx) => tx.child(copy), speculative);
  await until(() => seen.length === 2);
  await open.end(commits);
  await result;
  expect(bob.node("p2")?.props).toEqual({ value: commits ? "Aone" : "one" });
});

test("a callback that does not repeat itself is refused, and a signal ends the wait", async () => {
  const [ada, bob] = await three();
  const open = await drafting(ada, "p1", "A");
  let runs = 0;
  const erratic = bob.transaction(async (tx) => {
    await tx.edit(set("p2", runs++));
    await tx.read("p1");
  }, speculative);
  await expect(erratic).rejects.toThrow("must make the same calls");

  const controller = new AbortController();
  const waiting = bob.transaction(
    async (tx) => {
      await tx.edit(set("p1", 1));
      setTimeout(() => controller.abort("enough"), 20);
    },
    { ...speculative, signal: controller.signal },
  );
  await expect(waiting).rejects.toBe("enough");
  await open.end(true);
  expect(ada.locks.all()).toEqual([]);
});
