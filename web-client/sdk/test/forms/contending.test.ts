// `useFormLock` beside other people, programs and a failing link.

import type { LockRecord } from "tenure-client";
import { expect, test } from "vitest";
import { Room } from "../support.js";
import { RECORD, sharedStage } from "./support.js";

const start = sharedStage();
const [HELD, WAITING] = [`held ${RECORD}`, `waiting ${RECORD}`];

test("a blocked form asks nobody until the user does, and keeps what it asked for", async () => {
  const stage = await start();
  const { page, bob } = stage;
  const lock = await bob.lock(RECORD);
  await stage.sees({ status: "blocked", holders: ["Bob"] });
  await page.click("#a");
  await page.click("#outside");
  expect(await stage.events()).toEqual([]);

  await stage.call("ask('May I?')");
  await stage.sees({ status: "waiting", holders: ["Bob"], waiters: [] });
  await expect.poll(() => lock.waiters).toMatchObject([{ name: "Ada", note: "May I?" }]);
  await stage.call("release()");
  await stage.sees({ status: "blocked" });
  expect(await stage.events()).toEqual([WAITING, `cancelled ${RECORD}`]);

  await stage.call("ask()");
  await stage.sees({ status: "waiting" });
  await expect.poll(() => lock.waiters).toMatchObject([{ note: "" }]);
  await lock.release();
  await stage.sees({ status: "held", holders: [] });
  expect(await stage.events()).toEqual([WAITING, HELD]);
  await page.click("#a");
  await page.click("#outside");
  await stage.sees({ status: "free" });
});

test("the holder sees who asks, and what is handed over is not taken back unasked", async () => {
  const stage = await start();
  await stage.page.fill("#a", "typed");
  await stage.sees({ status: "held" });
  const asked = stage.bob.lock(`${RECORD}/amount`, { wait: true, note: "One figure" });
  await stage.sees({ status: "held", waiters: ["Bob: One figure"] });
  await stage.call("release()");
  await stage.sees({ status: "blocked", holders: ["Bob"], lost: undefined });
  await (await asked).release();
  await stage.sees({ status: "free", fence: undefined });
  expect(await stage.events()).toEqual([HELD, `released ${RECORD}`]);
  await stage.page.evaluate("page.loads = []");
  await stage.call("ask()");
  await stage.sees({ status: "held" });
  expect(await stage.page.evaluate("page.loads.length")).toBe(1);
});

test("whoever loses a race for the lock leaves the queue, and gets the lock once it is free", async () => {
  const stage = await start();
  stage.link.stall("down");
  const lock = await stage.bob.lock(RECORD);
  await stage.page.fill("#a", "typed");
  await expect.poll(() => lock.waiters).toHaveLength(1);
  expect(lock.waiters[0]?.note).toBeUndefined();
  stage.link.flow();
  await stage.sees({ status: "blocked", holders: ["Bob"], error: undefined });
  expect(await stage.events()).toEqual([WAITING, `cancelled ${RECORD}`]);
  await lock.release();
  await stage.sees({ status: "held" });
});

test("a field is blocked by a lock on its record, and not by one on another field", async () => {
  const stage = await start([{ id: "a", target: `${RECORD}/amount` }]);
  await stage.bob.lock(`${RECORD}/note`);
  const record = await stage.bob.lock(RECORD);
  await stage.sees({ status: "blocked", holders: ["Bob"] });
  await stage.page.click("#a");
  await record.release();
  await stage.sees({ status: "held", holders: [] });
});

test("a form can take a lock, and says so when its own is taken or broken", async () => {
  const stage = await start();
  const { page, bob, room } = stage;
  await page.fill("#a", "typed");
  await stage.sees({ status: "held" });
  const lock = await bob.lock(RECORD, { preempt: true });
  await stage.sees({ status: "blocked", fence: undefined, lost: "preempted by Bob" });
  await stage.call("take()");
  await stage.sees({ status: "held", lost: undefined });
  await expect.poll(() => lock.state).toBe("lost");

  await stage.events();
  const [{ client, id }] = (await room.locks()) as [LockRecord];
  await room.server.http("DELETE", `/v1/sessions/${room.name}/locks/${client}/${id}?name=Eve`);
  await stage.sees({ status: "free", fence: undefined, lost: "broken by Eve" });
  await page.click("#outside");
  await page.fill("#a", "typed on");
  expect(await stage.events()).toEqual([`broken ${RECORD}`]);
  await stage.sees({ status: "free", lost: "broken by Eve" });
});

test("a take that the policy refuses keeps the place in the queue", async () => {
  const stage = await start(undefined, await Room.alone({ config: '[policy]\npreempt = "never"' }));
  const lock = await stage.bob.lock(RECORD);
  await stage.call("ask()");
  await stage.sees({ status: "waiting" });
  await stage.call("take()");
  await stage.sees({ status: "waiting", error: "locked" });
  await lock.release();
  await stage.sees({ status: "held", error: undefined });
});

test("a form names the waiter that it is behind, and can go before it", async () => {
  const stage = await start();
  const job = await stage.room.join("Repricer");
  await stage.bob.lock("/invoices/43");
  job.lock("/invoices", { wait: true }).catch(() => {});
  await stage.sees({ waiters: ["Repricer"], ahead: [] });
  await stage.page.fill("#a", "typed");
  await stage.sees({ status: "waiting", holders: [], ahead: ["Repricer"] });
  (await stage.room.join("Eve")).lock(RECORD, { wait: true }).catch(() => {});
  await stage.sees({ waiters: expect.arrayContaining(["Eve"]), ahead: ["Repricer"] });
  await stage.call("save()");
  await stage.finds("page.saveErrors", ["locked"]);
  await stage.call("take()");
  await stage.sees({ status: "held", ahead: [] });
});

test("a form that only looks on loads when a holder leaves, and when it is back online", async () => {
  const stage = await start();
  const lock = await stage.bob.lock("/invoices");
  await stage.sees({ status: "blocked" });
  await stage.page.evaluate("page.row = { text: 'one' }");
  await lock.release();
  await stage.finds("a.value", "one");
  stage.link.cut();
  await stage.sees({ status: "offline" });
  await stage.page.evaluate("page.row = { text: 'two' }");
  stage.link.flow();
  await stage.finds("a.value", "two");
  await stage.sees({ status: "free", dirty: false });
  expect(await stage.events()).toEqual([]);
});

test("offline, a form claims nothing, and it goes on when the link is back", async () => {
  const stage = await start([
    { id: "a", target: RECORD },
    { id: "b", target: "/invoices/43" },
  ]);
  const { page, link } = stage;
  const lock = await stage.bob.lock("/invoices/43");
  await page.fill("#a", "typed");
  const fence = await stage.sees({ status: "held" });
  link.cut();
  await stage.sees({ status: "offline", fence: undefined, lost: undefined });
  await stage.sees({ status: "offline", holders: [] }, "b");
  await page.fill("#b", "typed offline");
  await lock.release();
  link.flow();
  await stage.sees({ status: "held", fence });
  await stage.sees({ status: "held" }, "b");
  expect(await page.evaluate("page.loads.map((it) => it.id)")).toEqual(["a", "b"]);
});

test("a lock that the link outlasted is reported lost", async () => {
  const stage = await start(undefined, await Room.alone({ flags: ["--grace", "3s"] }));
  await stage.page.fill("#a", "typed");
  await stage.sees({ status: "held" });
  stage.link.cut();
  await stage.sees({ status: "offline", lost: "silence" });
  stage.link.flow();
  await stage.sees({ status: "free", fence: undefined, lost: "silence" });
  await stage.call("ask()");
  await stage.sees({ status: "held", lost: undefined });
  expect(await stage.page.inputValue("#a")).toBe("typed");
});

// The end of the hold is left to the invoice example's test, which has to wait for one anyway.
test.each(["released", "taken"])(
  "a lease is a holder, and once it is %s the form waits for its hold",
  async (how) => {
    const stage = await start();
    const { page, room } = stage;
    const http = <T>(method: string, path: string, body?: object) =>
      room.server.http<T>(method, `/v1/sessions/${room.name}/${path}?name=Importer`, body);
    const { lease, fence } = await http<{ lease: string; fence: number }>("POST", "leases", {
      targets: ["/invoices"],
      ttl_ms: 600_000,
    });
    await stage.sees({ status: "blocked", holders: ["Importer"] });
    await page.fill("#a", "typed");
    await http("POST", "locks/verify", { target: RECORD, fence, hold_ms: 10_000 });
    if (how === "taken") await stage.call("take()");
    else await http("DELETE", `leases/${lease}`);
    await stage.sees({ status: "waiting", holders: [], error: undefined });
    await stage.sees({ fence: undefined, ahead: [] });
  },
);
