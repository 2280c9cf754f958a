import { type Change, type Op, TenureError } from "tenure-client";
import { expect, test } from "vitest";
import { refusalsOf, sharedServer, type, until } from "./support.js";

const open = sharedServer();

test("an edit shows at once, and then reaches the others", async () => {
  const room = await open();
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  const stored = ada.edit(type("p1", 3, "!"));
  expect([ada.plainText("p1"), ada.unsaved]).toEqual(["one!", 1]);
  await stored;
  await room.agree(ada, bob);
  expect([bob.plainText("p1"), ada.unsaved]).toEqual(["one!", 0]);
});

test("a keystroke changes one node object and calls only that node's subscribers", async () => {
  const room = await open();
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  const heard: string[] = [];
  for (const id of ["w1", "p1", "p2"]) bob.subscribe(id, () => heard.push(id));
  bob.subscribeChildren("w1", (ids) => heard.push(ids.join()));
  const [p2, list] = [bob.node("p2"), bob.childIds("w1")];
  await ada.edit(type("p1", 0, "x"));
  await room.agree(bob);
  expect(bob.childIds("w1")).toBe(list);
  await ada.edit([{ op: "insert", node: "p0", parent: "w1", kind: "paragraph", at: "start" }]);
  await room.agree(bob);
  expect(heard).toEqual(["p1", "p0,p1,p2"]);
  expect(bob.node("p2")).toBe(p2);
  expect(bob.children("w1")[2]).toBe(p2);
  expect(() => Object.assign(p2?.props ?? {}, { x: 1 })).toThrow(TypeError);
});

test("a change says why it happened, and a confirmation is no change", async () => {
  const room = await open();
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  const changes: Change[] = [];
  ada.on("change", (change) => changes.push(change));
  await ada.edit(type("p1", 3, "e"), { origin: "editor" });
  await ada.undo();
  await bob.edit(type("p2", 1, "x"));
  await bob.lock("p1");
  await ada.sync();
  await ada.edit(type("p1", 2, "e")).catch(() => {});
  expect(changes).toMatchObject([
    { cause: "local", origin: "editor", ops: type("p1", 3, "e") },
    { cause: "undo", ops: [{ delta: [{ retain: 3 }, { delete: 1 }] }] },
    { cause: "remote", author: { user: "Bob" }, ops: type("p2", 1, "x") },
    { cause: "local" },
    { cause: "rollback", ops: [{ delta: [{ retain: 2 }, { delete: 1 }] }] },
  ]);
  expect(changes[0]?.nodes.get("p1")).toMatchObject({
    before: { text: [{ insert: "one" }] },
    after: { text: [{ insert: "onee" }] },
  });
});

test("a refused edit takes those built on it along, and leaves the rest", async () => {
  const room = await open();
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  await bob.lock("p1");
  const refusals = refusalsOf(ada);
  const first = ada.edit(type("p1", 3, " more"), { origin: 1 });
  ada.edit(type("p1", 8, " words"), { origin: 2 });
  ada.edit(type("p2", 0, "my "));
  await expect(first).rejects.toMatchObject({
    code: "locked",
    target: "p1",
    blockers: [{ name: "Bob" }],
  });
  await room.agree(ada, bob);
  expect([ada.plainText("p1"), ada.plainText("p2")]).toEqual(["one", "my two"]);
  expect(refusals).toMatchObject([
    { origin: 1, text: " more", nodes: [{ text: [{ insert: "one more words" }] }] },
    { origin: 2, text: " words", error: { code: "needs_failed", cause: { code: "locked" } } },
  ]);
});

test("a removal does not take a child whose move out of it was refused", async () => {
  const room = await open();
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  await bob.lock("n1");
  ada.edit([{ op: "move", node: "p1", parent: "n1" }]);
  await expect(ada.edit([{ op: "remove", node: "w1" }])).rejects.toMatchObject({
    code: "needs_failed",
  });
  await room.agree(ada);
  expect(ada.childIds("w1")).toEqual(["p1", "p2"]);
});

test("concurrent typing converges on a merge kind, with waiting keystrokes sent as one", async () => {
  const room = await open();
  const [[ada, link], bob] = [await room.joinFar("Ada"), await room.join("Bob")];
  const start = bob.seq;
  link.stall("up", "down");
  for (const [at, key] of [..."s😀bc"].entries())
    await Promise.race([ada.edit(type("n1", 4 + at + Number(at > 1), key)), 0]);
  await bob.edit(type("n1", 0, "my "));
  const changes: Change[] = [];
  ada.on("change", (change) => changes.push(change));
  link.flow();
  await room.agree(ada, bob);
  expect(bob.plainText("n1")).toBe("my notes😀bc");
  expect(bob.seq - start).toBe(3);
  expect(changes).toMatchObject([{ ops: [{ delta: [{ insert: "my " }] }] }]);
});

test("an edit never lands on text that its author had not seen", async () => {
  const room = await open();
  const [[ada, link], bob] = [await room.joinFar("Ada"), await room.join("Bob")];
  link.stall("down");
  await bob.edit(type("p1", 0, "Bob's "));
  const edit = ada.edit([{ op: "text", node: "p1", delta: [{ delete: 3 }] }]);
  link.flow();
  await expect(edit).rejects.toMatchObject({ code: "stale" });
  await room.agree(ada, bob);
  expect(ada.plainText("p1")).toBe("Bob's one");
});

test("two clients that seed at the same moment leave one copy", async () => {
  const room = await open();
  const clients = [await room.join("Ada"), await room.join("Bob")];
  const seed: Op[] = [{ op: "insert", node: "w2", parent: "root", kind: "window", text: "hi" }];
  const outcomes = await Promise.allSettled(clients.map((client) => client.edit(seed)));
  expect(outcomes.map((it) => (it.status === "rejected" ? it.reason.code : "ok")).sort()).toEqual([
    "exists",
    "ok",
  ]);
  await room.agree(...clients);
});

test("ids and keys may be any string", async () => {
  const room = await open();
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  const odd = JSON.parse('{"__proto__":{"polluted":true},"constructor":1}');
  const node = "__proto__";
  ada.edit([{ op: "insert", node, parent: "root", kind: "k", props: odd, text: "ab" }]);
  ada.edit([{ op: "text", node, delta: [{ retain: 1, attributes: odd }] }]);
  ada.edit([{ op: "add", node, key: "toString", by: 2 }]);
  await room.agree(ada, bob);
  expect(JSON.stringify(ada.node(node)?.props)).toBe(
    '{"__proto__":{"polluted":true},"constructor":1,"toString":2}',
  );
  expect(Object.keys(bob.node(node)?.text[0] ?? {})).toContain("attributes");
  expect("polluted" in {}).toBe(false);
});

test("invalid input throws a typed error, and nothing is shown or sent", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  await ada.edit(type("p1", 0, "😀"));
  const [before, seq] = [ada.nodes(), ada.seq];
  const changes: Change[] = [];
  ada.on("change", (change) => changes.push(change));
  const loop: Record<string, unknown> = {};
  loop.self = loop;
  const set = (props: unknown) => ({ op: "set", node: "p1", props });
  const bad: [unknown, string][] = [
    [null, "bad_request"],
    [{ op: "paint", node: "p1" }, "bad_request"],
    [{ op: "remove", node: "root" }, "bad_request"],
    [{ op: "remove", node: "nope" }, "missing"],
    [{ op: "insert", node: "p1", parent: "w1", kind: "k" }, "exists"],
    [{ op: "insert", node: "/a", parent: "w1", kind: "k" }, "bad_request"],
    [{ op: "insert", node: "a", parent: "w1", kind: "k", at: "middle" }, "bad_request"],
    [{ op: "insert", node: "a", parent: "w1", kind: "k", text: [{ retain: 1 }] }, "bad_request"],
    [{ op: "move", node: "w1", parent: "p1" }, "cycle"],
    [{ op: "add", node: "p1", key: "n", by: 0.5 }, "bad_request"],
    [{ op: "add", node: "p1", key: "n", by: -1, min: 0 }, "conflict"],
    [{ op: "text", node: "p1", delta: [{ retain: 1, delete: 1 }] }, "bad_request"],
    [{ op: "text", node: "p1", delta: [{ delete: -1 }] }, "bad_request"],
    [type("p1", 1, "x")[0], "bad_request"],
    [type("p1", 6, "x")[0], "bad_request"],
    [type("p1", 0, "\ud83d")[0], "bad_request"],
    [type("p1", 0, "é".repeat(2_200_000))[0], "too_large"],
    [set({ n: Number.NaN }), "bad_request"],
    [set({ when: new Date() }), "bad_request"],
    [set(loop), "too_large"],
  ];
  for (const [op, code] of bad) {
    const edit = () => ada.edit([...type("p2", 0, "x"), op as Op]);
    expect(edit).toThrow(TenureError);
    expect(edit).toThrow(expect.objectContaining({ code }));
  }
  for (const call of [
    () => ada.edit(type("p2", 0, "x"), { undo: 3 } as never),
    () => ada.lock([]),
    () => ada.lock("/a//b"),
    () => ada.lock("p1", { mode: "Z" }),
    () => ada.lock("p1", { wait: -1 }),
    () => ada.optimisticLock("p1", { idleMs: 5 } as never),
    () => ada.setPresence("x".repeat(5000)),
    () => ada.on("chnage" as never, () => {}),
  ]) {
    expect(call).toThrow(TenureError);
  }
  expect(ada.nodes().every((node, index) => node === before[index])).toBe(true);
  expect(changes).toEqual([]);
  await ada.edit(type("p2", 0, "x"));
  expect(ada.seq).toBe(seq + 1);
});

test("a listener that throws, or edits, harms neither the replica nor other listeners", async () => {
  const room = await open();
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  const [errors, causes]: [unknown[], string[]] = [[], []];
  ada.on("error", (error) => errors.push(error));
  ada.on("change", ({ cause }) => {
    if (cause === "remote") ada.edit(type("p2", 0, "seen "));
    throw cause;
  });
  ada.on("change", ({ cause }) => causes.push(cause));
  await bob.edit(type("p1", 0, "x"));
  await until(() => bob.plainText("p2") === "seen two");
  await room.agree(ada, bob);
  expect(causes).toEqual(["remote", "local"]);
  expect(errors.sort()).toEqual(["local", "remote"]);
});

test("a local vetoer stops an edit or a lock before it is shown or sent", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  await ada.edit([{ op: "set", node: "w1", props: { approved: true } }]);
  const [refusals, seq] = [refusalsOf(ada), ada.seq];
  const stop = ada.vetoers.add(
    ({ nodes, ancestors }) => ![...nodes, ...ancestors].some((it) => it.props.approved) || "final",
  );
  ada.subscribe("p1", () => refusals.pop());
  const vetoed = { code: "vetoed", message: "final" };
  await expect(ada.edit(type("p1", 0, "x"))).rejects.toMatchObject(vetoed);
  await expect(ada.lock("p2")).rejects.toMatchObject(vetoed);
  await expect(ada.undo()).rejects.toMatchObject(vetoed);
  expect(refusals[0]).toMatchObject({ text: "x", nodes: [{ text: [{ insert: "xone" }] }] });
  await ada.edit(type("n1", 0, "x"));
  expect(ada.seq).toBe(seq + 1);
  stop();
  await ada.edit(type("p1", 0, "y"));
  ada.vetoers.add(() => {
    throw new Error("broken");
  });
  await expect(ada.edit(type("n1", 0, "x"))).rejects.toMatchObject({ code: "vetoed" });
});

test("peers come and go, with their presence", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  const sizes: number[] = [];
  ada.on("peers", (peers) => sizes.push(peers.length));
  const bob = await room.join("Bob");
  bob.setPresence({ caret: 1 });
  bob.setPresence({ caret: 2 });
  await expect.poll(() => ada.peers).toMatchObject([{ name: "Bob", state: { caret: 2 } }]);
  expect(ada.peers).toBe(ada.peers);
  expect(bob.peers).toMatchObject([{ client: ada.self.client }]);
  bob.close();
  await until(() => ada.peers.length === 0);
  expect([sizes[0], sizes.at(-1)]).toEqual([1, 0]);
});
