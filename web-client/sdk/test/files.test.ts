// Files: adding, fetching, and what happens to an edit whose file is not stored.

import { createHash } from "node:crypto";
import type { Op, Position, Session } from "tenure-client";
import { expect, onTestFinished, test, vi } from "vitest";
import { Server } from "../../testing/server.js";
import { SECRET, signToken } from "../../testing/tokens.js";
import { Device } from "./persist/device.js";
import { Room, sharedServer, type, until } from "./support.js";

const open = sharedServer({ config: "[limits]\nfile_bytes = 3000000\nfiles_bytes = 4000000\n" });

const png = (size: number, fill = 1) =>
  new Blob([Buffer.from("89504e47", "hex"), Buffer.alloc(size - 4, fill)]);
const image = (node: string, src: string): Op[] => [
  { op: "text", node, delta: [{ insert: { image: { src } } }] },
];
const hashOf = async (blob: Blob) =>
  createHash("sha256")
    .update(Buffer.from(await blob.arrayBuffer()))
    .digest("hex");
const fetched = async (session: Session, address: string) =>
  `tenure-file:${await hashOf(await session.file(address))}`;
const keptFiles = (device: Device) =>
  [...device.rows.values()].flatMap(({ files }) => [...files.keys()]);

test("whoever sees an address can fetch its file, and other edits do not wait for it", async () => {
  const room = await open();
  const [[ada, link], bob] = [await room.joinFar("Ada"), await room.join("Bob")];
  const fetches: Promise<Blob>[] = [];
  link.stall("up");
  const address = await ada.addFile(png(2_500_000));
  expect(address).toBe(`tenure-file:${await hashOf(png(2_500_000))}`);
  bob.subscribe("p1", () => fetches.push(bob.file(address)));
  const order: string[] = [];
  ada.edit(image("p1", address)).then(() => order.push("image"));
  ada.edit(type("p2", 0, "x")).then(() => order.push("text"));
  expect(await fetched(ada, address)).toBe(address);
  link.flow();
  await room.agree(ada, bob);
  expect(order).toEqual(["text", "image"]);
  expect(await fetches[0]).toMatchObject({ size: 2_500_000, type: "image/png" });
  expect(await fetched(bob, address)).toBe(address);
});

test("a refused file hands back its edit, stays readable, and is tried again", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  await expect(ada.addFile(png(3_000_001))).rejects.toMatchObject({ code: "too_large" });
  await ada.uploadFile(png(3_000_000));
  await expect(ada.uploadFile(png(1_500_000, 2))).rejects.toMatchObject({ code: "too_large" });
  const address = await ada.addFile(png(1_500_000, 3));
  for (const node of ["p1", "p2"]) {
    await expect(ada.edit(image(node, address))).rejects.toMatchObject({ code: "too_large" });
  }
  await room.agree(ada);
  expect(ada.node("p1")?.text).toEqual([{ insert: "one" }]);
  expect(ada.handedBack.map(({ content }) => content.at(-1)?.text)).toEqual(
    [0, 1].map(() => [{ insert: { image: { src: address } } }]),
  );
  expect(await fetched(ada, address)).toBe(address);
});

test("a file that is added offline outlives its page, and leaves the device once stored", async () => {
  const room = await open();
  const device = await Device.in(room);
  const first = await device.open();
  await device.goOffline(first);
  const address = await first.session.addFile(png(5000));
  first.session.edit(image("p1", address));
  await first.kept();
  first.crash();

  const { session } = await device.open();
  expect([session.status, await fetched(session, address)]).toEqual(["offline", address]);
  device.relay.flow();
  await room.agree(session);
  expect([session.handedBack, await fetched(await room.join("Bob"), address)]).toEqual([
    [],
    address,
  ]);
  await until(() => keptFiles(device).length === 0);
});

test("a handed-back file moves with its entry to another tab, and goes when dismissed", async () => {
  const room = await open();
  await (await room.join("Bob")).uploadFile(png(3_000_000));
  const device = await Device.in(room);
  const pages = [await device.open(), await device.open()];
  const addresses: string[] = [];
  for (const [index, page] of pages.entries()) {
    addresses.push(await page.session.addFile(png(1_100_000, index + 2)));
    await page.session.edit(image("p1", addresses[index] as string)).catch(() => {});
    await page.kept();
  }
  for (const page of pages) page.crash();
  device.relay.flow();
  const third = await device.open();
  await until(() => third.session.handedBack.length === 2 && device.rows.size === 1);
  await third.kept();
  third.crash();

  const { session } = await device.open();
  for (const address of addresses) expect(await fetched(session, address)).toBe(address);
  for (const { id } of session.handedBack) session.dismiss(id);
  await until(() => keptFiles(device).length === 0);
});

test("files travel under the session's token", async () => {
  const room = new Room(await Server.start({ flags: ["--secret", SECRET] }));
  onTestFinished(() => room.server.stop());
  const ada = await room.join("Ada", { token: () => signToken("ada", 600) });
  const viewer = await room.join("Vi", { token: signToken("vi", 600, "viewer") });
  const address = await ada.uploadFile(new Blob(["<?xml?>\n<svg ></svg>"]));
  expect((await viewer.file(address)).type).toBe("image/svg+xml");
  await expect(viewer.addFile(png(10))).rejects.toMatchObject({ code: "forbidden" });
  const unknown = `tenure-file:${"0".repeat(64)}`;
  await expect(viewer.file(unknown)).rejects.toMatchObject({ code: "missing" });
  await expect(viewer.file("tenure-file:../x")).rejects.toMatchObject({ code: "bad_request" });
});

test("a lock on a new node waits for the node's file, and a later selection keeps its turn", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  const src = await ada.addFile(png(2_000_000, 4));
  ada.edit([{ op: "insert", node: "photo", parent: "root", kind: "image", props: { src } }]);
  ada.select("photo");
  const resized = ada.edit([{ op: "set", node: "photo", props: { width: 80 } }]);
  ada.select("p1");
  await resized;
  await ada.sync();
  expect((await room.server.locks(room.name)).map(({ targets }) => targets)).toEqual([["p1"]]);

  const other = await ada.addFile(png(500_000, 5));
  ada.edit([{ op: "insert", node: "next", parent: "root", kind: "image", props: { src: other } }]);
  ada.select("next");
  const moved = ada.edit([{ op: "set", node: "next", props: { x: 1 } }]);
  ada.select("p2");
  ada.select([]);
  await moved;
  await ada.sync();
  expect(await room.server.locks(room.name)).toEqual([]);
});

test.for([
  ["open", "moves on"],
  ["open", "moves on and ends"],
  ["locked", "moves on"],
  ["locked", "moves on and ends"],
  ["locked", "ends and starts elsewhere"],
])("with %s writes, an edit that waits for its file is stored if the selection %s", async (row) => {
  const [writes, selection] = row;
  const room = await open();
  await room.server.http("PUT", `/v1/sessions/${room.name}/policy`, { writes });
  const [ada, link] = await room.joinFar("Ada");
  // Only the socket is slow, so the file is stored before the lock's answer comes.
  const direct = fetch;
  const spy = vi
    .spyOn(globalThis, "fetch")
    .mockImplementation((url, init) => direct(`${url}`.replace(link.url, room.server.url), init));
  onTestFinished(() => spy.mockRestore());
  link.stall("down");
  const src = await ada.addFile(png(100));
  ada.select("p2");
  const edits = [ada.edit(image("p2", src)), ada.edit(type("p2", 1, "x"))];
  if (selection === "ends and starts elsewhere") ada.select([]);
  ada.select("p1");
  if (selection === "moves on and ends") ada.select([]);
  else edits.push(ada.edit(type("p1", 0, "y")));
  await until(() => !ada.hasUnstoredFile(src));
  link.flow();
  await Promise.all(edits);
  await ada.sync();
  await room.agree(ada);
  const targets = (await room.locks()).flatMap(({ targets }) => targets);
  expect(targets).toEqual(selection === "moves on and ends" ? [] : ["p1"]);
});

test.each<[string, Position, Op]>([
  ["removes the block before it", { after: "p1" }, { op: "remove", node: "p1" }],
  ["moves the block before it", { after: "p1" }, { op: "move", node: "p1", parent: "w1" }],
  [
    "adds a block before it",
    { after: "p1" },
    { op: "insert", node: "next", parent: "w1", kind: "paragraph", at: { after: "p1" } },
  ],
  ["adds a block after it", "end", { op: "insert", node: "next", parent: "w1", kind: "paragraph" }],
])("an image keeps its place if, during its upload, its author %s", async (_, at, later) => {
  const room = await open();
  const ada = await room.join("Ada");
  const props = { src: await ada.addFile(png(100)) };
  ada.edit([{ op: "insert", node: "photo", parent: "w1", kind: "image", at, props }]);
  ada.edit([later]);
  const shown = ada.childIds("w1");
  await room.agree(ada);
  expect([ada.childIds("w1"), ada.handedBack]).toEqual([shown, []]);
});

test("an edit that only waited its turn behind a refused file is stored", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  await ada.uploadFile(png(3_000_000));
  const props = { src: await ada.addFile(png(1_100_000, 2)) };
  const photo = ada.edit([{ op: "insert", node: "photo", parent: "w1", kind: "image", props }]);
  await ada.edit([{ op: "insert", node: "next", parent: "w1", kind: "paragraph" }]);
  await expect(photo).rejects.toMatchObject({ code: "too_large" });
});

test("a file that erasing has removed is uploaded again for an undo, and for an edit on its way", async () => {
  const room = await open();
  const [[ada, link], bob] = [await room.joinFar("Ada"), await room.join("Bob")];
  const undone = await ada.uploadFile(png(100, 1));
  await ada.edit([{ op: "set", node: "p1", props: { src: undone } }]);
  await ada.edit([{ op: "remove", node: "p1" }]);
  const underWay = await ada.uploadFile(png(100, 2));
  link.stall("up");
  const edited = ada.edit(image("p2", underWay));
  await bob.edit([{ op: "set", node: "root", props: { title: "x" } }]);
  await bob.history.erase({ before: bob.seq });
  await expect(bob.file(undone)).rejects.toMatchObject({ code: "missing" });

  link.flow();
  await edited;
  await until(() => ada.hasUnstoredFile(undone) && !ada.hasUnstoredFile(underWay));
  expect(await fetched(bob, underWay)).toBe(underWay);
  ada.undo();
  ada.undo();
  await room.agree(ada, bob);
  expect(bob.node("p1")?.props).toEqual({ src: undone });
  expect(await fetched(bob, undone)).toBe(undone);
});
