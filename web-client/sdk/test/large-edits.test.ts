// Edits past the limits of one message.

import type { Op } from "tenure-client";
import { expect, test } from "vitest";
import { Device } from "./persist/device.js";
import { Room, sharedServer, type, until } from "./support.js";

const LIMITS =
  "[limits]\nops_per_edit = 10\nmessage_bytes = 2000\nops_per_transaction = 100\ntargets_per_lock = 10\n";
const open = sharedServer({ config: LIMITS });

const ids = (count: number) => Array.from({ length: count }, (_, index) => `n-${index}`);
const inserts = (count: number): Op[] =>
  ids(count).map((node) => {
    return { op: "insert", node, parent: "w1", kind: "paragraph", text: "ü".repeat(100) };
  });
const removals = (count: number): Op[] => ids(count).map((node) => ({ op: "remove", node }));

test("a large edit is one change for others, and is undone and redone whole", async () => {
  const room = await open();
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  const sizes: number[] = [];
  bob.on("change", () => sizes.push(bob.childIds("w1").length));
  await ada.edit(inserts(60), { large: true });
  await ada.edit(removals(60), { large: true });
  await ada.undo();
  await ada.undo();
  await ada.redo();
  await room.agree(ada, bob);
  expect(sizes).toEqual([62, 2, 62, 2, 62]);
});

test("without the option, or past a transaction's limits, it throws and shows nothing", async () => {
  const ada = await (await open()).join("Ada");
  const tooLarge = expect.objectContaining({ code: "too_large" });
  expect(() => ada.edit(inserts(11))).toThrow(tooLarge);
  expect(() => ada.edit(inserts(101), { large: true })).toThrow(tooLarge);
  expect(() => ada.edit(type("p1", 0, "x".repeat(2000)), { large: true })).toThrow(tooLarge);
  expect([ada.childIds("w1"), ada.plainText("p1")]).toEqual([["p1", "p2"], "one"]);
});

test("a lock in the way of its last operation refuses all of it", async () => {
  const room = await open();
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  await bob.lock("p2");
  const refused = ada.edit([...inserts(60), ...type("p2", 0, "x")], { large: true });
  await expect(refused).rejects.toMatchObject({ code: "locked" });
  await room.agree(ada, bob);
  expect([bob.childIds("w1").length, ada.handedBack[0]?.ops.length]).toEqual([2, 61]);
});

test("it outlives its page, and a link that breaks between its parts", async () => {
  const room = await open();
  const device = await Device.in(room);
  const first = await device.open();
  device.relay.bandwidth.up = 5000;
  const before = device.relay.carried.up;
  first.session.edit(inserts(90), { large: true });
  await first.kept();
  await until(() => device.relay.carried.up > before + 3000);
  first.crash();
  device.relay.bandwidth.up = Infinity;
  device.relay.flow();
  const { session } = await device.open();
  await room.agree(session);
  expect([session.childIds("w1").length, session.handedBack]).toEqual([92, []]);
});

test("where every write needs a lock, its undo takes as many as it needs", async () => {
  const room = await Room.alone({ config: `${LIMITS}[policy]\nwrites = "locked"\n` });
  const ada = await room.join("Ada");
  await ada.withLock("w1", (lock) => lock.edit(inserts(35), { large: true }));
  await ada.undo();
  await room.agree(ada);
  expect(ada.childIds("w1")).toEqual(["p1", "p2"]);
});
