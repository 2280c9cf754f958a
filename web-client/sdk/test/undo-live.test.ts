// Undo around someone else's live transaction, which is what an atomic lease has.

import type { Op } from "tenure-client";
import { expect, test } from "vitest";
import { sharedServer, type } from "./support.js";

const open = sharedServer();
const REPLACE: Op[] = [{ op: "text", node: "p1", delta: [{ insert: "Half" }, { delete: 7 }] }];
const REMOVE: Op[] = [
  { op: "insert", node: "p3", parent: "w1", kind: "paragraph" },
  { op: "remove", node: "p1" },
];

/** Ada has two steps in p1, the second of which also changes p2. */
async function typed() {
  const room = await open();
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  for (const ops of [type("p1", 3, " a"), [...type("p1", 5, " b"), ...type("p2", 3, " b")]]) {
    await ada.edit(ops);
    ada.endUndoStep();
  }
  await room.agree(ada, bob);
  const texts = () => ["p1", "p2"].map((id) => ada.plainText(id));
  return { room, ada, bob, texts };
}

test.each([
  ["replaces the text", REPLACE],
  ["removes the node", REMOVE],
])("a transaction that %s and aborts leaves the steps whole", async (_, ops) => {
  const { room, ada, bob, texts } = await typed();
  const cy = await room.join("Cy");
  const rewrite = bob.transaction(
    async (tx) => {
      await tx.edit(ops);
      await cy.edit(type("p2", 0, "Cy: "));
      await ada.edit(type("n1", 0, "x"));
      await ada.undo({ keep: true });
      const refusal = { code: "locked", blockers: [{ name: "Bob" }] };
      await expect(ada.undo({ keep: true })).rejects.toMatchObject(refusal);
      throw new Error("given up");
    },
    { live: true },
  );
  await expect(rewrite).rejects.toThrow("given up");
  await room.agree(ada, bob);
  await ada.undo({ keep: true });
  expect(texts()).toEqual(["one a", "Cy: two"]);
  await ada.undo({ keep: true });
  expect(texts()).toEqual(["one", "Cy: two"]);
});

test("the steps follow what a transaction commits, without what a child of it gave up", async () => {
  const { room, ada, bob, texts } = await typed();
  await bob.transaction(
    async (tx) => {
      await tx.edit(type("p1", 0, "Bob: "));
      const child = tx.child(async (sub) => {
        await sub.edit([{ op: "text", node: "p1", delta: [{ delete: 12 }] }]);
        throw new Error("given up");
      });
      await expect(child).rejects.toThrow("given up");
    },
    { live: true },
  );
  await room.agree(ada, bob);
  await ada.undo({ keep: true });
  expect(texts()).toEqual(["Bob: one a", "two"]);
});

test("a step that is skipped meanwhile leaves the older ones true to the text", async () => {
  const { room, ada, bob, texts } = await typed();
  const rewrite = bob.transaction(
    async (tx) => {
      await tx.edit(type("p1", 0, "Bob: "));
      await room.agree(ada);
      ada.skipUndo();
      throw new Error("given up");
    },
    { live: true },
  );
  await expect(rewrite).rejects.toThrow("given up");
  await room.agree(ada, bob);
  await ada.undo();
  expect(texts()).toEqual(["one b", "two b"]);
});
