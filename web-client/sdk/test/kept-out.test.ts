import { expect, onTestFinished, test, vi } from "vitest";
import { watchRefusals } from "../../testing/watch.js";
import { sharedServer, type, until } from "./support.js";
import { type Raw, type Tap, tapped } from "./tap.js";

const open = sharedServer();

/** Bob has typed in p1, and has then seen Ada lock it. */
async function bobKeptOut(received?: Tap["received"]) {
  const room = await open();
  const told: Raw[] = [];
  const sent = (message: Raw) => message.type === "kept_out" && told.push(message);
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob", tapped({ sent, received }))];
  await bob.edit(type("p1", 0, "classified"));
  await ada.lock("p1");
  await until(() => !bob.locks.canEdit("p1"));
  const undoIsRefused = () =>
    expect(bob.undo({ keep: true })).rejects.toMatchObject({ code: "locked" });
  return { room, ada, bob, told, undoIsRefused };
}

test("admins learn of an undo that the cache refuses and of an edit that the server does, but of no query", async () => {
  const { room, bob, told, undoIsRefused } = await bobKeptOut();
  const refusals = await watchRefusals(room.server, room.name);
  expect([bob.locks.blockers("p1").length, bob.locks.canLock("p1")]).toEqual([1, false]);
  await expect(bob.edit(type("p1", 0, "x"))).rejects.toMatchObject({ code: "locked" });
  expect(told).toEqual([]);
  await undoIsRefused();
  await expect.poll(refusals).toEqual(["Bob socket: p1 by Ada", "Bob cache: p1 by Ada"]);
  expect(told).toEqual([{ type: "kept_out", target: "p1", scope: "node", mode: "X" }]);
});

test("the claim that is sent is the one that a lock is in the way of", async () => {
  const { room, ada, bob } = await bobKeptOut();
  const refusals = await watchRefusals(room.server, room.name);
  await ada.lock("n1");
  await until(() => !bob.locks.canEdit("n1"));
  bob.locks.attempt([...type("p2", 0, "x"), { op: "remove", node: "w1" }]);
  bob.locks.attempt([{ op: "insert", node: "new", parent: "n1", kind: "note" }]);
  await expect.poll(refusals).toEqual(["Bob cache: p1 by Ada", "Bob cache: n1 by Ada"]);
});

test("repeats are sent once a second, and only a few different claims", async () => {
  const { ada, bob, told, undoIsRefused } = await bobKeptOut();
  await ada.lock("/");
  await until(() => !bob.locks.canEdit("/"));
  const start = performance.now();
  const clock = vi.spyOn(performance, "now").mockReturnValue(start);
  onTestFinished(() => clock.mockRestore());
  for (let round = 0; round < 20; round++) await undoIsRefused();
  expect(told.length).toBe(1);
  clock.mockReturnValue(start + 1001);
  await undoIsRefused();
  expect(told.length).toBe(2);
  for (let path = 0; path < 100; path++) bob.locks.attempt(`/${path}`);
  expect(told.length).toBe(5);
});

test("an older server is told nothing", async () => {
  const { told, undoIsRefused } = await bobKeptOut(({ reads_kept_out: _, ...rest }) => [rest]);
  await undoIsRefused();
  expect(told).toEqual([]);
});
