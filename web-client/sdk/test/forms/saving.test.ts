// What `useFormLock` does from the call of `save` until its outcome is known.

import { expect, test } from "vitest";
import { RECORD, type Stage, sharedStage } from "./support.js";

const start = sharedStage();
const [HELD, RELEASED] = [`held ${RECORD}`, `released ${RECORD}`];

async function sendSave(stage: Stage, text: string, count = 1): Promise<void> {
  await stage.page.fill("#a", text);
  await stage.call("save()");
  await stage.finds("page.saves.length", count);
}

test("a save outlasts its form, from before the grant, and its failure is told", async () => {
  const stage = await start();
  stage.link.stall("up");
  await stage.page.fill("#a", "typed");
  await stage.call("save()");
  await stage.show([]);
  await stage.page.locator("#a").waitFor({ state: "detached" });
  stage.link.flow();
  await stage.finds("page.saves.length", 1);
  expect(await stage.events()).toEqual([HELD]);
  await stage.page.evaluate("page.saves[0].fail(new Error('refused'))");
  await stage.finds("page.saveErrors", ["refused"]);
  await expect.poll(() => stage.bob.locks.holders(RECORD)).toEqual([]);
});

test("a hand-over waits for the answer, and what is typed meanwhile stays unsaved", async () => {
  const stage = await start();
  await sendSave(stage, "one");
  await stage.page.fill("#a", "one more");
  await stage.call("release()");
  expect(await stage.events()).toEqual([HELD]);
  await stage.page.evaluate("page.saves[0].finish()");
  await stage.sees({ status: "free", saving: false, dirty: true, conflicts: [] });
  expect(await stage.events()).toEqual([RELEASED]);
  await stage.finds("[page.row.text, a.value]", ["one", "one more"]);
});

test("a form that is opened during the page's own save loads after it", async () => {
  const stage = await start();
  await sendSave(stage, "one");
  await stage.show([{ id: "b", target: RECORD }]);
  await stage.page.fill("#b", "two");
  await stage.call("save()", "b");
  await stage.sees({ status: "pending", saving: true }, "b");
  await stage.page.evaluate("page.saves[0].finish()");
  await stage.sees({ status: "held", conflicts: ["text"], saving: false }, "b");
  await stage.finds("[page.saves.length, page.saveErrors]", [1, ["conflict"]]);
});

test("after a lost reply the form is dirty until it has loaded, under a new fence", async () => {
  const stage = await start();
  const { page, bob } = stage;
  await sendSave(stage, "6000");
  const fence = await stage.sees({ status: "held" });
  bob.lock(RECORD, { wait: true }).catch(() => {});
  await stage.sees({ waiters: ["Bob"] });
  await page.evaluate(
    "page.isLoadingSlow = true; page.saves[0].commit(); page.saves[0].fail(new Error('no reply'))",
  );
  await stage.finds("page.loads.length", 2);
  await page.fill("#a", "");
  await stage.sees({ status: "pending", dirty: true });
  await page.evaluate("page.loads[1].finish()");
  expect(await stage.sees({ status: "held", dirty: true, conflicts: [] })).toBeGreaterThan(fence);
  expect(await stage.events()).toEqual([HELD, HELD, RELEASED]);
  await sendSave(stage, "", 2);
  await page.evaluate("page.saves[1].finish()");
  await stage.sees({ dirty: false });
  await stage.finds("page.row.text", "");
});

test("a save gives up on a frozen link, and fails at once offline", async () => {
  const stage = await start();
  await stage.page.fill("#a", "typed");
  await stage.sees({ status: "held" });
  await stage.show([{ id: "a", target: RECORD, timeout_ms: 50 }]);
  await stage.events();
  stage.link.stall("up");
  await stage.call("save()");
  await stage.finds("page.saveErrors", ["unknown_outcome"]);
  await stage.call("save()");
  await stage.finds("page.saveErrors[1]", "timeout");
  await stage.show([{ id: "a", target: RECORD }]);
  stage.link.cut();
  await stage.sees({ status: "offline" });
  await stage.call("save()");
  await stage.finds("page.saveErrors[2]", "unavailable");
  stage.link.flow();
  await stage.sees({ status: "held", dirty: true });
});

test("each queued save sends the values of its call, and a repeat sends nothing", async () => {
  const stage = await start();
  await sendSave(stage, "1");
  for (const text of ["1", "12", ""]) {
    await stage.page.fill("#a", text);
    await stage.call("save()");
  }
  await stage.page.fill("#a", "half-typed");
  for (const [at, text] of ["1", "12", ""].entries()) {
    await stage.finds("[page.saves.length, page.locks.a.unconfirmed]", [at + 1, { text }]);
    await stage.page.evaluate(`page.saves[${at}].finish()`);
    await stage.finds("page.row.text", text);
  }
  await stage.sees({ saving: false, dirty: true, conflicts: [] });
  await stage.finds("[page.saves.length, page.locks.a.unconfirmed, a.value]", [
    3,
    {},
    "half-typed",
  ]);
});

test.each([
  ["Control+a", "250"],
  ["End", "300250"],
])("after %s and someone's save of 300, typing 250 gives %s", async (key, result) => {
  const stage = await start();
  await stage.bob.lock(RECORD);
  await stage.sees({ status: "blocked" });
  await stage.page.evaluate("page.row = { text: '100' }; page.locks.a.reload()");
  await stage.finds("a.value", "100");
  await stage.page.press("#a", key);
  await stage.page.evaluate("page.row = { text: '300' }; page.locks.a.reload()");
  await stage.finds("a.value", "300");
  await stage.page.keyboard.type("250");
  await stage.finds("a.value", result);
});
