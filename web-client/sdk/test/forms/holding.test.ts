// When `useFormLock` takes its lock, and when it lets go.

import { expect, test } from "vitest";
import { RECORD, sharedStage } from "./support.js";

const start = sharedStage();
const [HELD, RELEASED] = [`held ${RECORD}`, `released ${RECORD}`];

test("one lock lasts while the form is focused or dirty, however the focus moves in it", async () => {
  const stage = await start();
  const { page, bob } = stage;
  await stage.sees({ status: "free", fence: undefined });
  await page.click("#a");
  const fence = await stage.sees({ status: "held" });
  await page.keyboard.press("Tab");
  await page.click("#a");
  await page.getByText("Second of a").hover();
  await page.mouse.down();
  expect(await stage.events()).toEqual([HELD]);
  await page.mouse.up();
  await page.fill("#a", "typed");
  await page.click("#outside");
  expect(await stage.events()).toEqual([]);
  expect(bob.locks.holders(RECORD)).toMatchObject([{ fence }]);
  expect(await page.evaluate("page.loads.length")).toBe(1);

  await page.fill("#a", "");
  await page.click("#outside");
  await stage.sees({ status: "free", fence: undefined });
  expect(await stage.events()).toEqual([RELEASED]);
});

test("from one field to the next, the new lock comes before the old one goes", async () => {
  const [amount, note] = [`${RECORD}/amount`, `${RECORD}/note`];
  const stage = await start([
    { id: "a", target: amount },
    { id: "b", target: note },
  ]);
  await stage.page.click("#a");
  await stage.sees({ status: "held" });
  await stage.page.click("#b");
  await stage.sees({ status: "free" });
  expect(await stage.events()).toEqual([`held ${amount}`, `held ${note}`, `released ${amount}`]);
});

test("a form lets go when its focused element is removed", async () => {
  const stage = await start();
  await stage.page.getByText("Vanish from a").focus();
  await stage.sees({ status: "held" });
  await stage.page.keyboard.press("Enter");
  await stage.sees({ status: "free" });
});

test("when its window loses the focus, a clean form lets go and a dirty one does not", async () => {
  const stage = await start();
  const { page } = stage;
  // Playwright keeps each page focused. A frame's window loses the focus as a tab's does.
  await page.evaluate(`document.body.innerHTML = '<input id="other"><iframe src="/"></iframe>'`);
  const field = page.frameLocator("iframe").locator("#a");
  const inFrame = (code: string) => page.evaluate(`frames[0].${code}`);
  await expect.poll(() => inFrame("show !== undefined")).toBe(true);
  await inFrame(`show([{ id: "a", target: "${RECORD}" }])`);
  const becomes = (status: string) =>
    expect.poll(() => inFrame("page.locks.a.status")).toBe(status);

  await field.click();
  await becomes("held");
  await page.click("#other");
  await becomes("free");
  await field.fill("typed");
  await becomes("held");
  await page.click("#other");
  await inFrame("eval('new Promise((done) => setTimeout(done)).then(page.sync)')");
  expect(await stage.events()).toEqual([HELD, RELEASED, HELD]);
});

test("there is no fence until the lock is granted and the record is loaded again", async () => {
  const stage = await start();
  const { page, link } = stage;
  await page.evaluate("page.isLoadingSlow = true");
  link.stall("up");
  await page.fill("#a", "early");
  await stage.sees({ status: "pending", fence: undefined });
  expect(await page.evaluate("page.loads.length")).toBe(0);
  link.flow();
  await expect.poll(() => page.evaluate("page.loads.length")).toBe(1);
  await stage.sees({ status: "pending", fence: undefined });
  await page.evaluate("page.loads[0].finish()");
  expect(await stage.sees({ status: "held" })).toBeGreaterThan(0);
  expect(await page.inputValue("#a")).toBe("early");
});

test("a load that fails gives up the lock, and one that is overtaken gives no fence", async () => {
  const stage = await start();
  const { page } = stage;
  const loads = (count: number) =>
    expect.poll(() => page.evaluate("page.loads.length")).toBe(count);
  await page.evaluate("page.isLoadingSlow = true");
  await page.fill("#a", "typed");
  await loads(1);
  await page.evaluate("page.loads[0].fail(new Error('no database'))");
  await stage.sees({ status: "free", error: "no database" });
  expect(await stage.events()).toEqual([HELD, RELEASED]);

  await stage.call("ask()");
  await loads(2);
  const lock = await stage.bob.lock(RECORD, { preempt: true });
  await stage.sees({ status: "blocked", lost: "preempted by Bob" });
  await stage.call("ask()");
  await lock.release();
  await loads(3);
  expect(await page.evaluate("page.loads[1].finish(), page.loads[1].signal.aborted")).toBe(true);
  await stage.events();
  await stage.sees({ status: "pending", fence: undefined, error: undefined });
  await page.evaluate("page.loads[2].finish()");
  await stage.sees({ status: "held" });
});

test("a new target gets a lock and a load of its own, and never the old fence", async () => {
  const stage = await start();
  const { page } = stage;
  await page.click("#a");
  const fence = await stage.sees({ status: "held" });
  await stage.show([{ id: "a", target: "/invoices/43" }]);
  await expect.poll(() => page.evaluate("page.loads.length")).toBe(2);
  expect(await stage.sees({ status: "held" })).toBeGreaterThan(fence);
  expect(await page.evaluate("page.renders")).not.toContainEqual(["/invoices/43", fence]);
  await stage.show([{ id: "a", target: null }]);
  await stage.sees({ status: "free" });
  expect(await stage.events()).toEqual([
    HELD,
    RELEASED,
    "held /invoices/43",
    "released /invoices/43",
  ]);

  await stage.show([{ id: "a", target: "/invoices//" }]);
  await stage.sees({ status: "free", error: "bad_request" });
});

test("two forms on one target share a lock, which ends when the last dirty one is unmounted", async () => {
  const [a, b] = [
    { id: "a", target: RECORD },
    { id: "b", target: RECORD },
  ];
  const stage = await start([a]);
  const { page } = stage;
  await page.fill("#a", "one");
  const fence = await stage.sees({ status: "held" });
  await stage.show([a, b]);
  await stage.sees({ status: "held", fence }, "b");
  expect(await page.evaluate("page.loads.map((it) => it.id)")).toEqual(["a", "b"]);
  await page.fill("#b", "two");
  await stage.show([b]);
  await page.locator("#a").waitFor({ state: "detached" });
  expect(await stage.events()).toEqual([HELD]);
  await stage.show([]);
  await page.locator("#b").waitFor({ state: "detached" });
  expect(await stage.events()).toEqual([RELEASED]);
});

test("with idle_ms, a dirty form that nobody types in gives way", async () => {
  const stage = await start([{ id: "a", target: RECORD, idle_ms: 100 }]);
  await stage.page.fill("#a", "one");
  await expect.poll(() => stage.bob.locks.holders(RECORD)).toMatchObject([{ state: "idle" }]);
  await stage.sees({ status: "held" });
  await stage.events();
  await stage.page.keyboard.type("!");
  expect(await stage.events()).toContain(HELD);
  await stage.bob.lock(RECORD, { wait: true });
  await stage.sees({ status: "blocked", holders: ["Bob"], lost: expect.stringMatching(/^idle/) });
});
