// The cache's answers for everything below a path or a node.

import type { LockRecord, Session } from "tenure-client";
import { expect, test } from "vitest";
import { sharedBrowser, testPage } from "./in-browser.js";
import { sharedServer } from "./support.js";

const open = sharedServer();
const visit = sharedBrowser();
const BELOW = { below: true };

const targetsOf = (records: readonly LockRecord[]) => records.flatMap((it) => it.targets).sort();

/** The holders' targets in each view that a subscription is given. */
function follow(session: Session, target: string, options?: typeof BELOW): string[][] {
  const views: string[][] = [];
  session.locks.subscribe(target, ({ holders }) => views.push(targetsOf(holders)), options);
  return views;
}

test("a path answers for the paths below it only when asked to", async () => {
  const room = await open();
  const [ada, bob, eve] = [await room.join("Ada"), await room.join("Bob"), await room.join("Eve")];
  const [plain, below] = [follow(ada, "/invoices/4"), follow(ada, "/invoices/4", BELOW)];
  const everything = follow(ada, "/", BELOW);
  await bob.lock("/invoices/42/amount");
  await ada.sync();
  const lock = await bob.lock("/invoices/4/lines/1");
  await ada.sync();
  expect(ada.locks.view("/invoices/4")).toEqual({ holders: [], waiters: [], canEdit: true });
  expect(ada.locks.view("/invoices/4", BELOW)).toMatchObject({
    holders: [{ name: "Bob" }],
    canEdit: false,
  });
  expect(bob.locks.view("/invoices/4", BELOW).canEdit).toBe(true);
  await lock.release();
  await ada.sync();
  expect([plain, below]).toEqual([[], [["/invoices/4/lines/1"], []]]);
  expect(everything.map((targets) => targets.length)).toEqual([1, 2, 1]);

  eve.optimisticLock("/invoices/42/amount", { wait: true });
  await expect.poll(() => ada.locks.waiters("/invoices", BELOW)).toMatchObject([{ name: "Eve" }]);
  expect(ada.locks.waiters("/invoices")).toEqual([]);
});

test("a node answers for the nodes below it, as they move and are removed", async () => {
  const room = await open();
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  await bob.edit([{ op: "insert", node: "line", parent: "p1", kind: "note" }]);
  const [inWindow, inNote] = [follow(ada, "w1", BELOW), follow(ada, "n1", BELOW)];
  await bob.lock("line", { scope: "node" });
  await ada.sync();
  expect([ada.locks.canEdit("w1"), ada.locks.view("w1", BELOW).canEdit]).toEqual([true, false]);
  await bob.edit([{ op: "move", node: "p1", parent: "n1" }]);
  await ada.sync();
  expect([ada.locks.canLock("w1"), ada.locks.canLock("n1")]).toEqual([true, false]);
  await bob.edit([{ op: "remove", node: "p1" }]);
  await ada.sync();
  expect(inWindow).toEqual([["line"], []]);
  expect(inNote).toEqual([["line"], []]);
});

test("a lock follows its node at once when a listener moves that", async () => {
  const ada = await (await open()).join("Ada");
  await ada.lock("p1");
  const seen: string[][] = [];
  ada.subscribe("n1", () => {
    ada.edit([{ op: "move", node: "p1", parent: "n1" }]);
    seen.push(...["w1", "n1"].map((id) => targetsOf(ada.locks.holders(id, BELOW))));
  });
  await ada.edit([{ op: "set", node: "n1", props: { open: true } }]);
  expect(seen).toEqual([[], ["p1"]]);
});

test("whoever follows a path hears that the session has closed", async () => {
  const ada = await (await open()).join("Ada");
  const heard: boolean[] = [];
  ada.locks.subscribe("/invoices/42", ({ canEdit }) => heard.push(canEdit));
  ada.close();
  expect(heard).toEqual([false]);
});

test("in a list of 1,000 records, a lock renders only the rows that it concerns", async () => {
  const room = await open();
  const bob = await room.join("Bob");
  const { page } = await visit(
    await testPage("list", { SERVER: room.server.url, SESSION: room.name }),
  );
  const rendersUntil = async (selector: string, count: number) => {
    await expect.poll(() => page.locator(selector).count()).toBe(count);
    return page.evaluate<unknown[]>("renders.splice(0)");
  };
  expect(await rendersUntil(".free", 1000)).toHaveLength(1001);

  await bob.lock(["/orders/42", "root"]);
  const field = await bob.lock("/invoices/42/amount");
  expect(await rendersUntil(".taken", 1)).toEqual([42]);
  expect(await page.textContent("#row-42")).toBe("Bob");
  const record = await bob.lock("/invoices/4");
  expect(await rendersUntil(".taken", 2)).toEqual([4]);
  await field.release();
  expect(await rendersUntil(".taken", 1)).toEqual([42]);
  await record.release();
  expect(await rendersUntil(".taken", 0)).toEqual([4]);

  const all = await bob.lock("/invoices");
  expect(await rendersUntil(".taken", 1000)).toHaveLength(1000);
  expect(await page.textContent("#row-999")).toBe("Bob");
  await all.release();
  expect(await rendersUntil(".taken", 0)).toHaveLength(1000);
});
