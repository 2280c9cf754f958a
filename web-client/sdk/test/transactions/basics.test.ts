import type { Change, Transaction } from "tenure-client";
import { expect, test } from "vitest";
import { sharedServer, type, until } from "../support.js";
import { draft, gate, never, set, textOf, untilWaiting } from "./support.js";

const newRoom = sharedServer();

test("writes are private until the commit, which is one change and one undo step", async () => {
  const room = await newRoom();
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  const changes: Change[] = [];
  bob.on("change", (change) => changes.push(change));
  await ada.edit(type("p1", 3, "!"));
  const result = await ada.transaction(async (tx) => {
    await tx.edit(type("p1", 0, "a "));
    await tx.edit([{ op: "remove", node: "p2" }]);
    await bob.sync();
    expect([ada.plainText("p1"), bob.plainText("p1")]).toEqual(["one!", "one!"]);
    return textOf(tx, "p1");
  });
  expect([result, ada.plainText("p1")]).toEqual(["a one!", "a one!"]);
  await room.agree(ada, bob);
  expect(changes.map((change) => change.ops.length)).toEqual([1, 2]);

  await ada.undo();
  expect([ada.plainText("p1"), ada.plainText("p2")]).toEqual(["one!", "two"]);
  await ada.undo();
  expect(ada.plainText("p1")).toBe("one");
  await ada.transaction((tx) => tx.edit(set("p1", 1)), { undo: false });
  expect(ada.canUndo).toBe(false);
  await room.agree(ada, bob);
});

test("a throw aborts, and leaves no lock and no change", async () => {
  const room = await newRoom();
  const ada = await room.join("Ada");
  const mistake = new Error("no");
  const failing = ada.transaction(async (tx) => {
    await tx.edit(type("p1", 0, "x"));
    throw mistake;
  });
  await expect(failing).rejects.toBe(mistake);
  expect([ada.plainText("p1"), ada.locks.all(), await room.locks()]).toEqual(["one", [], []]);
});

test("a refused edit fails the transaction with its own error, even if it is ignored", async () => {
  const ada = await (await newRoom()).join("Ada");
  const failing = ada.transaction((tx) => {
    tx.edit(type("p1", 0, "x"));
    tx.edit(type("nowhere", 0, "x"));
    tx.edit(type("p2", 0, "x"));
  });
  await expect(failing).rejects.toMatchObject({ code: "missing" });
  ada.vetoers.add(({ nodes }) => nodes[0]?.id !== "p2" || "not p2");
  const vetoed = ada.transaction(async (tx) => {
    await tx.edit(type("p1", 0, "x"));
    await tx.edit(type("p2", 0, "x")).catch(() => {});
  });
  await expect(vetoed).rejects.toMatchObject({ code: "vetoed", message: "not p2" });
  expect(ada.plainText("p1")).toBe("one");
});

test("bad input throws at once, and a rule of the server's is named", async () => {
  const ada = await (await newRoom()).join("Ada");
  expect(() => ada.transaction(() => {}, { contrl: "tree" } as object)).toThrow("no option");
  expect(() => ada.transaction(undefined as never)).toThrow("needs a function");
  const unsupported = ada.transaction(() => {}, { control: "snapshot", live: true });
  await expect(unsupported).rejects.toThrow("only a `locking` transaction");
  const write = ada.transaction((tx) => tx.edit(set("p1", 1)), { control: "snapshot" });
  await expect(write).rejects.toThrow("snapshot");
  const kept = await ada.transaction(async (tx) => {
    expect(() => tx.read(7 as never)).toThrow("must be a string");
    expect(() => tx.compensate([])).toThrow("live");
    expect((await tx.lock("p1")).release).toThrow("`tree`");
    await tx.savepoint(() => expect(() => tx.read("p1")).toThrow("inside `savepoint`"));
    const child = tx.child(() => {});
    expect(() => tx.savepoint(() => {})).toThrow("while a child is open");
    await child;
    return tx;
  });
  expect(() => kept.read("p1")).toThrow("already returned");
});

test("a child or a savepoint fails alone, and children that are not awaited still count", async () => {
  const ada = await (await newRoom()).join("Ada");
  const failing = async (tx: Transaction) => {
    await tx.edit(type("p1", 0, "lost "));
    await tx.edit(type("nowhere", 0, "x"));
  };
  await ada.transaction(async (tx) => {
    await tx.edit(type("p1", 0, "a "));
    await expect(tx.child(failing)).rejects.toMatchObject({ code: "missing" });
    await expect(tx.savepoint(failing)).rejects.toMatchObject({ code: "missing" });
    await tx.savepoint((part) => part.edit(type("p1", 0, "b ")));
    tx.child((sub) => sub.child((leaf) => leaf.edit(type("p2", 0, "c "))));
  });
  expect([ada.plainText("p1"), ada.plainText("p2")]).toEqual(["b a one", "c two"]);
});

test("a child that does not inherit needs its parent to downgrade", async () => {
  const ada = await (await newRoom()).join("Ada");
  let runs = 0;
  const read = (sub: Transaction) => {
    runs++;
    return textOf(sub, "p1");
  };
  await ada.transaction(async (tx) => {
    await tx.edit(type("p1", 0, "a "));
    await expect(tx.child(read, { inherit: false })).rejects.toMatchObject({ code: "deadlock" });
    await tx.downgrade("p1", "S");
    expect(await tx.child(read, { inherit: false })).toBe("a one");
  });
  expect(runs).toBe(2);
});

test("a queue gives its elements back in order, and then none", async () => {
  const ada = await (await newRoom()).join("Ada");
  await ada.transaction((tx) => {
    for (const node of ["j1", "j2"]) tx.enqueue("n1", { node, kind: "job", text: node });
  });
  const take = () => ada.transaction(async (tx) => (await tx.dequeue("n1"))?.id);
  expect([await take(), await take(), await take()]).toEqual(["j1", "j2", undefined]);
});

test("a live transaction shows as it goes, and its abort compensates", async () => {
  const room = await newRoom();
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  const work = async (tx: Transaction) => {
    await tx.edit(type("p1", 0, "draft "));
    await tx.child(async (sub) => {
      await sub.edit([{ op: "insert", node: "entry", parent: "w1", kind: "entry" }]);
      sub.compensate(set("entry", "void"));
    });
    await until(() => bob.node("entry"));
    expect([ada.plainText("p1"), bob.plainText("p1")]).toEqual(["draft one", "draft one"]);
    throw new Error("changed my mind");
  };
  await expect(ada.transaction(work, { live: true })).rejects.toThrow("changed my mind");
  expect([ada.plainText("p1"), ada.node("entry")?.props]).toEqual(["one", { value: "void" }]);
  expect(ada.canUndo).toBe(false);
  await room.agree(ada, bob);
});

test("the lock cache agrees with the server about each part of a transaction's locks", async () => {
  const room = await newRoom();
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  const count = [{ op: "add", node: "n1", key: "n", by: 1 }] as const;
  const open = await draft(ada, async (tx) => {
    await tx.child((sub) => sub.edit([...type("p1", 0, "x"), ...count]));
    await tx.enqueue("w1", { node: "p3", kind: "paragraph" });
  });
  await bob.sync();
  expect(bob.locks.holders("p1").map((lock) => lock.state)).toContain("retained");
  const edits = [
    set("p1", 1),
    set("p2", 1),
    set("w1", 1),
    set("n1", 1),
    count,
    [{ op: "remove", node: "w1" }],
    [{ op: "insert", node: "p3", parent: "root", kind: "paragraph" }],
  ] as const;
  for (const session of [ada, bob]) {
    const [predicted, stored] = [edits.map((ops) => session.locks.canEdit(ops)), [] as boolean[]];
    for (const ops of edits)
      stored.push(
        await session.edit(ops).then(
          () => true,
          () => false,
        ),
      );
    expect(predicted).toEqual([false, true, true, false, true, false, false]);
    expect(stored).toEqual(predicted);
    await room.agree(ada, bob);
  }
  await open.end(true);
  expect(ada.locks.all()).toEqual([]);
});

test("a waiting transaction asks those in its way, and not its own client", async () => {
  const room = await newRoom();
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  const [own, other] = [await ada.lock("p1"), await bob.lock("p2")];
  const waiting = ada.transaction((tx) => tx.read("w1"));
  await Promise.all([untilWaiting(ada), untilWaiting(bob)]);
  expect([own.waiters.length, other.waiters.length]).toEqual([0, 1]);
  await other.release();
  expect(await waiting).toHaveLength(3);
});

test("requests behind a wait hold up neither the client's edits nor the signal", async () => {
  const room = await newRoom();
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  await bob.lock("p1");
  const controller = new AbortController();
  const edits: Promise<void>[] = [];
  const work = (tx: Transaction) => {
    for (let n = 0; n < 2000; n++) edits.push(tx.edit(set("p1", n)));
  };
  const waiting = ada.transaction(work, { signal: controller.signal });
  await untilWaiting(ada);
  await ada.edit(set("p2", 1));
  controller.abort("enough");
  await expect(waiting).rejects.toBe("enough");
  const outcomes = await Promise.allSettled(edits);
  expect(outcomes.every(({ status }) => status === "rejected")).toBe(true);
  expect(ada.locks.all().map((lock) => lock.user)).toEqual(["Bob"]);

  await ada.transaction((tx) => {
    for (let n = 0; n < 100; n++) tx.edit(type("p2", 3 + n, `${n % 10}`));
  });
  expect(ada.plainText("p2")).toBe(`two${"0123456789".repeat(10)}`);
});

test("an abort by the server settles a callback that is busy elsewhere", async () => {
  const room = await newRoom();
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  const silent = ada.transaction(() => never, { timeout_ms: 20 });
  await expect(silent).rejects.toMatchObject({ code: "aborted", reason: "timeout" });

  const [locked, signals] = [gate(), [] as AbortSignal[]];
  const robbed = ada.transaction(async (tx) => {
    signals.push(tx.signal);
    await tx.lock("p1");
    locked.open();
    await never;
  });
  await locked.opened;
  await Promise.all([
    bob.lock("p1", { preempt: true }),
    expect(robbed).rejects.toMatchObject({ code: "aborted", reason: "preempted" }),
  ]);
  expect(signals.map((signal) => signal.aborted)).toEqual([true]);
});
