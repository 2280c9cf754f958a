// Storage that fails or hangs, and sessions that end, at the worst moments.

import type { Op } from "tenure-client";
import { expect, test } from "vitest";
import { sharedServer, type, until } from "../support.js";
import { Device } from "./device.js";

const open = sharedServer();

const COUNT: Op[] = [{ op: "add", node: "w1", key: "n", by: 1 }];

test.each([false, true])(
  "`close` leaves what is kept and hands back the rest (failure known: %s)",
  async (isKnown) => {
    const device = await Device.in(await open());
    const first = await device.open();
    const { session } = first;
    await device.goOffline(first);
    session.edit(type("p1", 0, "kept "));
    await first.kept();
    device.isFull = true;
    session.edit(type("p2", 0, "not kept "));
    if (isKnown) await until(() => session.storageError);
    session.close();
    expect(session.canLeave).toBe(false);
    await expect.poll(() => session.handedBack.map(({ text }) => text)).toEqual(["not kept "]);

    device.isFull = false;
    const next = (await device.open()).session;
    expect([next.plainText("p1"), next.plainText("p2")]).toEqual(["kept one", "two"]);
  },
);

test("an edit sent as a client that the journal never recorded is not applied twice", async () => {
  const room = await open();
  const device = await Device.in(room);
  const first = await device.open();
  await until(() => device.rows.size === 1);
  await device.goOffline(first);
  const copy = await device.open();
  const stored = copy.session.edit(COUNT);
  await copy.kept();
  device.isFull = true;
  device.relay.flow();
  await stored;
  copy.crash();
  device.isFull = false;
  device.relay.flow();
  const { session } = await device.open();
  await room.agree(session);
  expect(session.node("w1")?.props).toEqual({ n: 1 });
});

test("an edit that was withdrawn in flight is not said to be unsaved", async () => {
  const room = await open();
  const device = await Device.in(room);
  const first = await device.open();
  device.relay.stall("down");
  const waiting = new AbortController();
  const lock = first.session.optimisticLock("p1", { signal: waiting.signal });
  lock.edit(type("p1", 3, " once"));
  await expect.poll(async () => JSON.stringify(await room.server.read(room.name))).toMatch("once");
  waiting.abort();
  first.session.close();
  device.relay.flow();
  const { session } = await device.open();
  expect(session.handedBack).toMatchObject([{ text: " once", error: { code: "unknown_outcome" } }]);
});

test("storage that never answers is reported", async () => {
  const device = await Device.in(await open());
  const page = await device.open();
  await device.goOffline(page);
  device.isHung = true;
  page.session.edit(COUNT);
  await expect.poll(() => page.session.storageError?.message).toMatch("does not answer");
});

test("a session that an admin has ended stops settling other pages' work", async () => {
  const room = await open();
  const device = await Device.in(room);
  const pages = [await device.open(), await device.open()];
  await device.goOffline(...pages);
  for (const { session } of pages) {
    session.edit(COUNT);
    session.close();
  }
  const { session } = await device.open();
  expect(device.openOwners.size).toBe(2);
  // The settler's journal cannot be written, so its edit waits.
  device.isHung = true;
  device.relay.flow();
  await until(() => session.status === "online");
  await room.server.http("DELETE", `/v1/sessions/${room.name}/clients/${session.self.client}`);
  await until(() => session.status === "closed");
  expect(device.openOwners.size).toBe(1);
});
