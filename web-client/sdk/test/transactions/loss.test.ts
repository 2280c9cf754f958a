import type { Transaction } from "tenure-client";
import { expect, test } from "vitest";
import { sharedServer, type, until } from "../support.js";
import { forgetPosition, type Raw, tapped } from "../tap.js";
import { gate, never, untilWaiting } from "./support.js";

const newRoom = sharedServer();

test("a lost connection settles everything, and nothing is sent again", async () => {
  const room = await newRoom();
  const sent: Raw[] = [];
  const [ada, relay] = await room.joinFar("Ada", tapped({ sent: (message) => sent.push(message) }));
  const lock = await (await room.join("Bob")).lock("p2");
  const inner: Promise<unknown>[] = [];
  const work = async (tx: Transaction) => {
    await tx.edit(type("p1", 0, "x"));
    inner.push(
      tx.child((sub) => sub.read("p2")),
      tx.child(() => never),
    );
    await Promise.all(inner);
  };
  const lost = ada.transaction(work, { live: true });
  await untilWaiting(ada);
  relay.cut();
  for (const promise of [lost, ...inner]) {
    await expect(promise).rejects.toMatchObject({ code: "unavailable" });
  }
  await expect(ada.transaction(() => {})).rejects.toMatchObject({ code: "unavailable" });
  sent.length = 0;
  relay.flow();
  await until(() => ada.status === "online");
  await lock.release();
  await ada.sync();
  expect(sent.filter((it) => it.type === "begin" || "txn" in it)).toEqual([]);
  expect([ada.plainText("p1"), ada.locks.all()]).toEqual(["one", []]);
});

/** A transaction whose commit has been sent, with one direction of its link stalled. */
async function committing(direction: "up" | "down", hello?: (hello: Raw) => void) {
  const room = await newRoom();
  const sent = gate();
  const tap = tapped({ hello, sent: ({ type }) => type === "commit" && sent.open() });
  const [ada, relay] = await room.joinFar("Ada", tap);
  const bob = await room.join("Bob");
  const outcome = ada.transaction(async (tx) => {
    await tx.edit(type("p1", 0, "x"));
    relay.stall(direction);
    return "result";
  });
  outcome.catch(() => {});
  await sent.opened;
  if (direction === "down") await until(() => bob.plainText("p1") === "xone");
  relay.cut();
  await until(() => ada.status === "offline");
  return { room, ada, relay, outcome };
}

test.each([
  ["the missed events", undefined],
  ["the whole state", forgetPosition],
])("a commit whose reply was lost succeeds, on a resume with %s", async (_, hello) => {
  const { room, ada, relay, outcome } = await committing("down", hello);
  relay.flow();
  expect([await outcome, ada.plainText("p1")]).toEqual(["result", "xone"]);
  await room.agree(ada);
});

test("a commit that never arrived fails", async () => {
  const { room, ada, relay, outcome } = await committing("up");
  relay.flow();
  await expect(outcome).rejects.toMatchObject({ code: "unavailable", ops: [{ node: "p1" }] });
  await room.agree(ada);
  expect(ada.plainText("p1")).toBe("one");
});

test("a commit in doubt is of unknown outcome if the client is forgotten or closed", async () => {
  const forgotten = await committing("down", ({ resume }) => {
    if (resume) resume.key = "wrong";
  });
  forgotten.relay.flow();
  await expect(forgotten.outcome).rejects.toMatchObject({ code: "unknown_outcome" });
  const closed = await committing("down");
  closed.ada.close();
  await expect(closed.outcome).rejects.toMatchObject({ code: "unknown_outcome" });
});

test("closing the session settles an open transaction, and refuses new ones", async () => {
  const room = await newRoom();
  const ada = await room.join("Ada");
  const open = ada.transaction(async (tx) => {
    await tx.edit(type("p1", 0, "x"));
    ada.close();
    await never;
  });
  await expect(open).rejects.toMatchObject({ code: "closed" });
  await expect(ada.transaction(() => {})).rejects.toMatchObject({ code: "closed" });
  await expect.poll(() => room.locks()).toEqual([]);
});

test("an abort that arrives together with the answer to `begin` is not missed", async () => {
  const room = await newRoom();
  const held: Raw[] = [];
  const received = (message: Raw) => {
    if (message.type === "aborted") return [...held, message];
    if (message.type !== "ok") return;
    held.push(message);
    return [];
  };
  const ada = await room.join("Ada", tapped({ received }));
  const silent = ada.transaction(() => never, { timeout_ms: 1 });
  await expect(silent).rejects.toMatchObject({ code: "aborted", reason: "timeout" });
});
