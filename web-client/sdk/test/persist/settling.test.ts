// What the next page does with the work that the last one left.

import type { Op, Session } from "tenure-client";
import { expect, onTestFinished, test, vi } from "vitest";
import { Room, refusalsOf, sharedServer, type, until } from "../support.js";
import { Device } from "./device.js";

const open = sharedServer();

/** Unlike text, a count shows an edit that is applied twice even if nothing else has changed. */
const count = (key: string): Op[] => [{ op: "add", node: "w1", key, by: 1 }];
const counts = async (room: Room) => (await room.server.read(room.name)).nodes[1]?.props;
const codes = (session: Session) => session.handedBack.map(({ error }) => error.code);

async function backOnline(device: Device, session: Session): Promise<void> {
  device.relay.flow();
  await until(() => session.status === "online" && session.unsaved === 0);
}

test("offline, the next page opens the kept copy with its edits, and sends them on return", async () => {
  const room = await open();
  const device = await Device.in(room);
  const first = await device.open();
  await first.session.edit(type("p2", 3, " stored"));
  await device.goOffline(first);
  for (const [index, key] of [..." unsent"].entries())
    first.session.edit(type("p1", 3 + index, key));
  expect([first.session.saveState, first.session.canLeave]).toEqual(["saving", false]);
  await first.kept();
  expect(first.session.saveState).toBe("kept");
  first.crash();

  const { session } = await device.open();
  expect([session.status, session.saveState, session.unsaved]).toEqual(["offline", "kept", 1]);
  expect([session.plainText("p1"), session.plainText("p2")]).toEqual(["one unsent", "two stored"]);
  await backOnline(device, session);
  await room.agree(session);
  expect([session.plainText("p1"), session.saveState]).toEqual(["one unsent", "saved"]);
});

test("what the server has just stored is in the copy, though no write after `beforeunload` ends", async () => {
  const page = new EventTarget();
  vi.stubGlobal("addEventListener", page.addEventListener.bind(page));
  onTestFinished(() => void vi.unstubAllGlobals());
  const room = await open();
  const device = await Device.in(room);
  const first = await device.open();
  await until(() => device.rows.size > 0);
  await (await room.join("Bob")).edit(type("p1", 3, " stored"));
  await until(() => first.session.plainText("p1") === "one stored");
  page.dispatchEvent(new Event("beforeunload"));
  first.crash();

  const { session } = await device.open();
  expect([session.status, session.plainText("p1")]).toEqual(["offline", "one stored"]);
});

test("with nothing kept, or for another user, a server out of reach rejects as before", async () => {
  const device = await Device.in(await open());
  const first = await device.open();
  first.session.close();
  device.relay.cut();
  await expect(device.open({ name: "Bob" })).rejects.toMatchObject({ code: "unavailable" });
  expect((await device.open()).session.status).toBe("offline");
  const second = await device.open();
  expect([second.session.status, second.session.plainText("p1")]).toEqual(["offline", "one"]);
});

test("an edit that may have been sent goes again only if the server did not apply it", async () => {
  const room = await open();
  const device = await Device.in(room);
  const first = await device.open();
  device.relay.stall("down");
  first.session.edit(count("applied"));
  await expect.poll(() => counts(room)).toEqual({ applied: 1 });
  device.relay.stall("up");
  first.session.edit(count("lost"));
  await first.kept();
  first.crash();

  const { session } = await device.open();
  await backOnline(device, session);
  expect([await counts(room), codes(session)]).toEqual([{ applied: 1, lost: 1 }, []]);
});

test("an edit kept as unsent is not sent until the journal has its id", async () => {
  const room = await open();
  const device = await Device.in(room);
  const first = await device.open();
  await device.goOffline(first);
  first.session.edit(count("n"));
  await first.kept();
  const watcher = await room.join("Bob");
  first.freeze();
  device.relay.flow();
  await until(() => first.session.status === "online");
  await watcher.sync();
  expect(await counts(room)).toEqual({});
  first.crash();

  const { session } = await device.open();
  await backOnline(device, session);
  expect([await counts(room), codes(session)]).toEqual([{ n: 1 }, []]);
});

test("edits sent while the storage was full are not sent again, and are reported as unknown", async () => {
  const room = await open();
  const device = await Device.in(room);
  const first = await device.open();
  await device.goOffline(first);
  first.session.edit(count("n"));
  await first.kept();
  device.isFull = true;
  await backOnline(device, first.session);
  expect(first.session.storageError?.name).toBe("QuotaExceededError");
  first.crash();
  device.isFull = false;

  // A page that never reaches the server must leave the next one able to tell.
  const second = await device.open();
  second.session.edit(type("p1", 0, "x"));
  await second.kept();
  second.crash();
  const { session } = await device.open();
  await backOnline(device, session);
  expect(await counts(room)).toEqual({ n: 1 });
  expect(session.handedBack[0]).toMatchObject({
    error: { code: "unknown_outcome" },
    ops: count("n"),
  });
});

test("once the storage has room again, work is kept again", async () => {
  const device = await Device.in(await open());
  const first = await device.open();
  await device.goOffline(first);
  device.isFull = true;
  first.session.edit(type("p1", 0, "x"));
  await until(() => first.session.storageError);
  expect([first.session.saveState, first.session.canLeave]).toEqual(["saving", false]);
  device.isFull = false;
  await first.kept();
  expect(first.session.storageError).toBeUndefined();
  first.crash();
  expect((await device.open()).session.plainText("p1")).toBe("xone");
});

test("if the server has forgotten the client, only what was never sent goes again", async () => {
  const room = await Room.alone({});
  const device = await Device.in(room);
  const first = await device.open();
  const nodes = first.session.nodes().slice(1);
  device.relay.stall("up");
  first.session.edit(type("p1", 0, "sent "));
  await first.kept();
  await device.goOffline(first);
  first.session.edit(type("p2", 0, "unsent "));
  await first.kept();
  first.crash();
  await room.server.kill();
  await room.server.run();
  const inserts = nodes.map(({ id, ...rest }) => ({ op: "insert", node: id, ...rest }) as Op);
  await room.server.edit(room.name, inserts);

  const { session } = await device.open();
  await backOnline(device, session);
  expect([session.plainText("p1"), session.plainText("p2")]).toEqual(["one", "unsent two"]);
  expect(session.handedBack).toMatchObject([{ text: "sent ", error: { code: "unknown_outcome" } }]);
});

test("what no longer fits is handed back with its formatting, until it is dismissed", async () => {
  const room = await open();
  const device = await Device.in(room);
  const first = await device.open();
  await device.goOffline(first);
  const bold = { insert: "late", attributes: { bold: true } };
  first.session.edit([{ op: "text", node: "p1", delta: [{ retain: 3 }, bold] }]);
  await first.kept();
  first.crash();
  await room.server.edit(room.name, type("p1", 0, "Bob's "));
  device.relay.flow();

  const second = await device.open();
  const content = [
    { id: "w1", text: [] },
    { id: "p1", kind: "paragraph", text: [bold] },
  ];
  expect(second.session.handedBack).toMatchObject([{ error: { code: "stale" }, content }]);
  await second.kept();
  second.crash();
  const third = await device.open();
  expect(third.session.handedBack).toEqual(second.session.handedBack);
  expect(third.session.saveState).toBe("handed_back");
  third.session.dismiss(third.session.handedBack[0]?.id as string);
  third.session.close();
  expect((await device.open()).session.saveState).toBe("saved");
});

test("an edit under a chosen lock is not stored without it, and a crashed page's locks end", async () => {
  const room = await open();
  const device = await Device.in(room);
  const first = await device.open();
  const lock = await first.session.lock("p1");
  await device.goOffline(first);
  lock.edit(type("p1", 0, "x"));
  await first.kept();
  first.crash();
  const { session } = await device.open();
  await backOnline(device, session);
  expect([session.plainText("p1"), codes(session)]).toEqual(["one", ["not_held"]]);
  await expect.poll(() => room.locks()).toEqual([]);
});

test("where every write needs a lock, the next page takes what its edits need", async () => {
  const room = await open();
  await room.server.http("PUT", `/v1/sessions/${room.name}/policy`, { writes: "locked" });
  const device = await Device.in(room);
  const first = await device.open();
  await device.goOffline(first);
  first.session.select("p1");
  first.session.edit(type("p1", 3, "!"));
  first.session.edit([{ op: "insert", node: "p3", parent: "w1", kind: "paragraph", text: "new" }]);
  first.session.select("p3");
  first.session.edit(type("p3", 3, "er"));
  const refusals = refusalsOf(first.session);
  first.session.close();
  expect([refusals, first.session.handedBack]).toEqual([[], []]);

  const { session } = await device.open();
  await backOnline(device, session);
  await room.agree(session);
  expect([session.plainText("p1"), session.plainText("p3")]).toEqual(["one!", "newer"]);
});

test("one page settles all that several have left", async () => {
  const room = await open();
  const device = await Device.in(room);
  const pages = [await device.open(), await device.open(), await device.open()];
  await device.goOffline(...pages);
  for (const [index, { session }] of pages.entries()) {
    session.edit(count(`page ${index}`));
    session.edit(type("p1", 0, `<${index}>`));
    session.close();
  }
  const { session } = await device.open();
  expect([session.unsaved, session.saveState]).toEqual([6, "kept"]);
  await backOnline(device, session);
  await until(() => device.rows.size === 1);
  expect(await counts(room)).toEqual({ "page 0": 1, "page 1": 1, "page 2": 1 });
  await room.agree(session);
  const texts = [session.plainText("p1"), ...session.handedBack.map(({ text }) => text)];
  expect(texts.join("").match(/\d/g)?.sort()).toEqual(["0", "1", "2"]);
});

test("a page that wakes to find its edits adopted drops them, and hands back the rest", async () => {
  const room = await open();
  const device = await Device.in(room);
  const sleeper = await device.open();
  await device.goOffline(sleeper);
  sleeper.session.edit(count("n"));
  await sleeper.kept();
  const wake = sleeper.freeze();
  sleeper.session.edit(type("p1", 0, "never kept"));
  const { session } = await device.open();
  wake();
  await backOnline(device, session);
  await backOnline(device, sleeper.session);
  await room.agree(session, sleeper.session);
  expect(await counts(room)).toEqual({ n: 1 });
  expect(sleeper.session.handedBack).toMatchObject([{ text: "never kept" }]);
  expect(sleeper.session.self.client).not.toBe(session.self.client);
});

test("a damaged journal is reported and left alone, and the page opens without it", async () => {
  const device = await Device.in(await open());
  const first = await device.open();
  first.session.close();
  const [row] = device.rows.values();
  row?.entries.splice(0, 1, '{"nodes":');
  const logged = vi.spyOn(console, "error").mockImplementation(() => {});
  onTestFinished(() => logged.mockRestore());
  const { session } = await device.open();
  await session.edit(type("p1", 0, "x"));
  expect(String(logged.mock.calls)).toContain("cannot be read");
  expect(row?.entries[0]).toBe('{"nodes":');
});

test("after an hour offline, many edits are replayed once, and not for each missed event", async () => {
  const room = await open();
  const device = await Device.in(room);
  const page = await device.open();
  const { session } = page;
  const insert = (node: string): Op[] => [{ op: "insert", node, parent: "w1", kind: "paragraph" }];
  await device.goOffline(page);
  for (let index = 0; index < 150; index++) session.edit(insert(`ada ${index}`));
  for (const node of ["a", "b", "c"]) await room.server.edit(room.name, insert(node));
  const today = Date.now;
  const clock = vi.spyOn(Date, "now").mockImplementation(() => today() + 3_600_000);
  onTestFinished(() => clock.mockRestore());
  const remoteChanges: unknown[] = [];
  session.on("change", ({ nodes }) => nodes.size > 0 && remoteChanges.push([...nodes.keys()]));
  await backOnline(device, session);
  await room.agree(session);
  expect([remoteChanges, session.childIds("w1").length]).toEqual([[["a", "b", "c"]], 155]);
});
