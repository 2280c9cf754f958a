import type { Events, LockView } from "tenure-client";
import { expect, test } from "vitest";
import { Room, refusalsOf, sharedServer, type, until } from "./support.js";

const open = sharedServer();

async function pair() {
  const room = await open();
  return { room, ada: await room.join("Ada"), bob: await room.join("Bob") };
}

test("a busy lock can be refused, timed out, awaited, watched or polled", async () => {
  const { ada, bob } = await pair();
  const held = await ada.lock("p1");
  await expect(bob.lock("w1")).rejects.toMatchObject({
    code: "locked",
    blockers: [{ name: "Ada" }],
  });
  await expect(bob.lock("p1", { wait: 20 })).rejects.toMatchObject({ code: "timeout" });
  expect(bob.locks.canLock("p1")).toBe(false);
  const order: string[] = [];
  const free = bob.locks.whenFree("p1", { owner: "other" }).then(() => order.push("free"));
  const work = bob.withLock("p1", ({ fence }) => order.push(`${fence > held.fence}`), {
    wait: true,
  });
  await until(() => held.waiters.some(({ wait }) => wait === true));
  await held.release();
  await Promise.all([free, work]);
  expect(order).toEqual(["true", "free"]);
  expect([held.state, held.signal.aborted]).toEqual(["released", false]);
});

test("withLock releases when its work throws, and a tab never waits for itself", async () => {
  const { room, ada } = await pair();
  const work = ada.withLock("p1", async () => {
    await ada.withLock("w1", (inner) => inner.edit(type("p1", 0, "x")));
    await expect(ada.lock("p1", { owner: "job" })).rejects.toMatchObject({ code: "locked" });
    throw new Error("failed");
  });
  await expect(work).rejects.toThrow("failed");
  expect([await room.locks(), ada.plainText("p1")]).toEqual([[], "xone"]);
});

test("a release shows in the cache at once, and follows the edits made before it", async () => {
  const { room, ada, bob } = await pair();
  const lock = await ada.lock("n1");
  const first = lock.edit(type("n1", 0, "a"));
  await Promise.resolve();
  const second = lock.edit(type("n1", 1, "b"));
  lock.release();
  expect(ada.locks.holders("n1")).toEqual([]);
  await expect(lock.edit(type("n1", 0, "late"))).rejects.toMatchObject({ code: "not_held" });
  await Promise.all([first, second]);
  await room.agree(ada, bob);
  expect(bob.plainText("n1")).toBe("abnote");
});

test("the cache's answers are the server's, for every pair of requests", async () => {
  const config =
    '[policy]\nmodes = [{ name = "review", compatible = ["review", "S", "IS"], read_only = true }]';
  const room = await Room.alone({ config, flags: ["--rate", "0"] });
  const ada = await room.join("Ada");
  const modes = ["IS", "IX", "S", "SIX", "X", "review"];
  const requests = ["w1", "p1", "/", "/a/b"].flatMap((target) =>
    modes.flatMap((mode) =>
      (["node", "subtree"] as const).map((scope) => ({ target, mode, scope })),
    ),
  );
  const succeeds = (outcome: Promise<unknown>) => outcome.then(() => true).catch(() => false);
  for (const { target, ...first } of requests) {
    const held = await ada.lock(target, { ...first, owner: "first" });
    const predicted = requests.map(({ target, ...query }) => ada.locks.canLock(target, query));
    const actual = requests.map(({ target, ...query }) =>
      succeeds(ada.withLock(target, () => {}, query)),
    );
    expect(await Promise.all(actual), JSON.stringify([target, first])).toEqual(predicted);
    const edits = [
      type("p1", 0, "x"),
      type("w1", 0, "x"),
      [{ op: "move", node: "p2", parent: "w1" } as const],
    ];
    for (const ops of edits) expect(ada.locks.canEdit(ops)).toBe(await succeeds(ada.edit(ops)));
    await held.release();
  }
});

test("a subscriber hears of locks over its node, also when the node moves under one", async () => {
  const { room, ada, bob } = await pair();
  const views: LockView[] = [];
  bob.locks.subscribe("p1", (view) => views.push(view));
  await ada.lock("n1");
  await ada.lock("w1", { scope: "node" });
  await room.agree(bob);
  expect(views).toEqual([]);
  await ada.edit([{ op: "move", node: "p1", parent: "n1" }]);
  await room.agree(bob);
  expect(views).toMatchObject([{ holders: [{ targets: ["n1"] }], canEdit: false }]);
  await ada.lock("root");
  await room.agree(bob);
  expect(views[1]?.holders).toHaveLength(2);
});

test("the holder hears who is asking, and why", async () => {
  const { ada, bob } = await pair();
  const held = await ada.lock("p1");
  const asked: Events["asked"][] = [];
  ada.on("asked", (event) => {
    asked.push(event);
    event.lock.release();
  });
  await bob.lock("w1", { wait: true, note: "may I?" });
  expect(asked).toMatchObject([{ waiter: { name: "Bob", note: "may I?" } }]);
  expect(asked[0]?.lock).toBe(held);
});

test("an aborted wait leaves no lock, even when its grant is on the way", async () => {
  const room = await open();
  const [ada, link] = await room.joinFar("Ada");
  const controller = new AbortController();
  link.stall("down");
  const lock = ada.lock("p1", { wait: true, signal: controller.signal });
  await until(async () => (await room.locks()).length === 1);
  controller.abort("enough");
  await expect(lock).rejects.toBe("enough");
  link.flow();
  await expect(ada.lock("p2", { signal: controller.signal })).rejects.toBe("enough");
  await expect(ada.locks.whenFree("p2", { signal: controller.signal })).rejects.toBe("enough");
  await ada.edit(type("n1", 0, "x"));
  expect([await room.locks(), ada.locks.all()]).toEqual([[], []]);
});

test("a waiter is told when the holder removes the node", async () => {
  const { ada, bob } = await pair();
  const held = await ada.lock("p1");
  const waiting = bob.lock("p1", { wait: true });
  await until(() => held.waiters.length === 1);
  held.edit([{ op: "remove", node: "p1" }]);
  await expect(waiting).rejects.toMatchObject({ code: "missing" });
  await expect.poll(() => held.signal.reason).toMatchObject({ reason: "removed" });
});

test("a preempted typist learns who took the lock, and gets the unsaved text back", async () => {
  const room = await open();
  const [[ada, link], bob] = [await room.joinFar("Ada"), await room.join("Bob")];
  const [lock, refusals] = [await ada.lock("p1"), refusalsOf(ada)];
  const lost: unknown[] = [];
  ada.on("lost", ({ error }) => lost.push(error));
  link.stall("up", "down");
  ada.edit(type("p1", 3, " unsaved"));
  await bob.withLock("p1", () => {}, { preempt: true });
  link.flow();
  await room.agree(ada, bob);
  const error = { code: "not_held", reason: "preempted", by: "Bob" };
  expect([lock.state, lock.signal.reason, lost]).toMatchObject(["lost", error, [error]]);
  expect(refusals).toMatchObject([{ text: " unsaved", error }]);
});

test("a tickle lock turns idle, wakes at a touch, and yields to an edit", async () => {
  const { room, ada, bob } = await pair();
  const states: unknown[] = [];
  bob.locks.subscribe("p1", ({ holders }) => states.push(holders[0]?.state));
  const lock = await ada.lock("p1", { idle_ms: 150, on_idle: "yield" });
  await until(() => lock.state === "idle");
  const { seq } = ada;
  lock.touch();
  await until(() => ada.seq === seq + 2 && lock.state === "idle");
  await room.agree(bob);
  expect([states.at(-1), bob.locks.canEdit("p1")]).toEqual(["idle", true]);
  await bob.edit(type("p1", 0, "x"));
  await expect.poll(() => lock.signal.reason).toMatchObject({ reason: "idle", by: "Bob" });
});

test("a denied optimistic lock undoes its edits, around those that arrived meanwhile", async () => {
  const room = await open();
  const [[ada, link], bob] = [await room.joinFar("Ada"), await room.join("Bob")];
  const refusals = refusalsOf(ada);
  link.stall("up");
  const lock = ada.optimisticLock(["p1", "p2"]);
  ada.edit(type("p1", 0, "mine "));
  lock.edit([{ op: "insert", node: "p3", parent: "w1", kind: "paragraph" }]);
  ada.edit(type("p3", 0, "built on it"));
  ada.edit(type("n1", 0, "unrelated "));
  await bob.lock("p2");
  await bob.edit([
    ...type("p2", 0, "Bob's "),
    { op: "insert", node: "p4", parent: "w1", kind: "k" },
  ]);
  await until(() => ada.node("p4"));
  expect([ada.plainText("p1"), ada.childIds("w1")]).toEqual(["mine one", ["p1", "p2", "p4", "p3"]]);
  link.flow();
  await expect(lock.granted).rejects.toMatchObject({ code: "locked" });
  await room.agree(ada, bob);
  expect(
    ada
      .nodes()
      .map(({ id }) => ada.plainText(id))
      .join("|"),
  ).toBe("||one|Bob's two||unrelated note");
  expect(refusals.map(({ error }) => error.code)).toEqual(["locked", "locked", "needs_failed"]);
});

test("edits under an optimistic lock that waits are sent at the grant, and hold up no others", async () => {
  const { room, ada, bob } = await pair();
  const held = await bob.lock("p1");
  const lock = ada.optimisticLock("p1", { wait: true });
  const edit = lock.edit(type("p1", 0, "later "));
  await ada.edit(type("p2", 0, "now "));
  expect([lock.state, ada.unsaved]).toEqual(["pending", 1]);
  held.release();
  await edit;
  await room.agree(ada, bob);
  expect(bob.plainText("p1")).toBe("later one");
});

test("releasing an optimistic lock cancels its wait, but not its edits if it was free", async () => {
  const { room, ada, bob } = await pair();
  await bob.lock("p2");
  const edits = ["p1", "p2"].map((id) => {
    const lock = ada.optimisticLock(id, { wait: true });
    const edit = lock.edit(type(id, 0, "x"));
    lock.release();
    return edit;
  });
  expect(await Promise.allSettled(edits)).toMatchObject([
    { status: "fulfilled" },
    { reason: { code: "cancelled" } },
  ]);
  await expect.poll(() => room.locks()).toMatchObject([{ name: "Bob" }]);
});

test("each kind of implied lock replaces the last, and asking again sends nothing", async () => {
  const { room, ada } = await pair();
  const first = ada.select(["p1"]);
  ada.edit(type("p1", 0, "x"));
  expect(ada.select(["p1"])).toBe(first);
  const second = ada.select(["p2"]);
  ada.optimisticLock("n1", { via: "key" });
  await ada.optimisticLock("w1", { via: "drag" }).granted;
  expect([first?.state, second?.state, ada.plainText("p1")]).toEqual(["released", "held", "xone"]);
  expect((await room.locks()).map(({ via }) => via)).toEqual(["selection", "key", "drag"]);
  ada.select(["p1"]);
  ada.select([]);
  await expect.poll(() => room.locks()).toMatchObject([{ via: "key" }, { via: "drag" }]);
});

test("one tab's owners can follow each other on a node without waiting", async () => {
  const { room, ada } = await pair();
  const lock = await ada.lock("p1", { owner: "job" });
  const first = lock.edit(type("p1", 0, "a"));
  lock.release();
  await Promise.all([first, ada.edit(type("p1", 1, "b"))]);
  await room.agree(ada);
  expect(ada.plainText("p1")).toBe("abone");
});

test("one user's two tabs are two clients", async () => {
  const room = await open();
  const [one, two] = [await room.join("Ada"), await room.join("Ada")];
  await one.lock("p1");
  const holder = { user: two.self.user, client: one.self.client };
  await expect(two.lock("p1")).rejects.toMatchObject({ blockers: [holder] });
  expect(two.locks.blockers("p1")).toMatchObject([holder]);
});
