import { expect, onTestFinished, test } from "vitest";
import { Server } from "../../../testing/server.js";
import { SECRET, signToken } from "../../../testing/tokens.js";
import type { UserSettings } from "./page.js";
import { agree, Person, Room, settle, sharedServer } from "./support.js";

const open = sharedServer();

const HTML = "<h1>Terms</h1><ul><li>first</li></ul>";
const NEW: UserSettings = { root: "new", initialContent: HTML, extensions: ["uniqueId"] };
const EMPTY_WINDOW = { op: "insert", node: "new", parent: "root", kind: "window" } as const;

test.each([
  { where: "an empty window", root: "new", ops: [EMPTY_WINDOW] },
  { where: "a window that does not exist", root: "new", ops: [] },
  {
    where: "the session's root",
    root: "root",
    ops: ["w1", "n1"].map((node) => ({ op: "remove" as const, node })),
  },
])("two tabs at one instant load one copy into $where", async ({ root, ops }) => {
  const room = await open();
  if (ops.length > 0) await room.server.edit(room.name, ops);
  const link = await room.relay();
  const settings = { ...NEW, root, url: link.url };
  const tabs = [await Person.join(room, "Ada", settings), await Person.join(room, "Bob", settings)];
  link.stall("up");
  for (const tab of tabs) await tab.run((user) => user.open());
  link.flow();
  for (const tab of tabs) await tab.shows("Terms", "first");
  await expect.poll(() => room.locks()).toEqual([]);
  await agree(...tabs, await Person.open(room, "Cy", settings));
  for (const tab of tabs) {
    await tab.shows("Terms", "first");
    expect(await tab.refusals()).toEqual([]);
    const left = await tab.run(({ session }) => [session.handedBack, session.canUndo]);
    expect(left).toEqual([[], false]);
  }
  const { nodes } = await room.server.read(room.name);
  const blocks = nodes.slice(nodes.findIndex(({ kind }) => kind === "heading"));
  expect(new Set(blocks.flatMap(({ props }) => props.id ?? [])).size).toBe(4);
});

test("JSON is loaded too, with fresh ids, and not again once the document has been emptied", async () => {
  const room = await open();
  const paragraph = {
    type: "paragraph",
    attrs: { nodeId: "p1" },
    content: [{ type: "text", text: "Terms" }],
  };
  const settings = { root: "new", initialContent: { type: "doc", content: [paragraph] } };
  const ada = await Person.open(room, "Ada", settings);
  await ada.shows("Terms");
  await ada.run(({ session }) =>
    session.edit([{ op: "remove", node: `${session.childIds("new")}` }]),
  );
  const bob = await Person.open(room, "Bob", settings);
  await settle(bob, ada);
  expect(await room.locks()).toEqual([]);
  await bob.shows("");
});

test("a document that has content is left alone", async () => {
  const room = await open();
  const ada = await Person.open(room, "Ada", { initialContent: HTML });
  await settle(ada);
  expect(await ada.run(({ session }) => session.node("w1")?.props)).toEqual({});
  await ada.shows("one", "two");
});

test.each([
  { loaded: false, outline: ["Terms", "first"] },
  { loaded: true, outline: ["Other"] },
])("offline it waits, and then loads unless another has: $loaded", async ({ loaded, outline }) => {
  const room = await open();
  const link = await room.relay();
  const ada = await Person.join(room, "Ada", { ...NEW, url: link.url });
  link.cut();
  await expect.poll(() => ada.run(({ session }) => session.status)).not.toBe("online");
  await ada.run((user) => user.open());
  await ada.shows("");
  if (loaded)
    await (await Person.open(room, "Bob", { ...NEW, initialContent: "Other" })).shows("Other");
  link.flow();
  await expect.poll(() => ada.run(({ session }) => session.status)).toBe("online");
  await ada.shows(...outline);
  expect(await ada.refusals()).toEqual([]);
});

test("a connection that breaks in mid-load leaves one copy", async () => {
  const room = await open();
  const link = await room.relay();
  const ada = await Person.join(room, "Ada", { ...NEW, url: link.url });
  link.stall("down");
  await ada.run((user) => user.open());
  link.cut();
  link.flow();
  await ada.shows("Terms", "first");
  expect(await ada.refusals()).toEqual([]);
});

test("content that does not fit the schema is reported, and nothing is stored", async () => {
  const room = await open();
  const initialContent = { type: "doc", content: [{ type: "chart" }] };
  const ada = await Person.open(room, "Ada", { root: "new", initialContent });
  expect(await ada.refusals()).toEqual([
    expect.stringMatching(/^bad_request: `initialContent`.*chart/),
  ]);
  expect(await ada.run(({ session }) => session.node("new"))).toBeUndefined();
});

test("a viewer writes nothing and is refused nothing, and sees what an editor then loads", async () => {
  const config = '[policy]\nwrites = "locked"\n';
  const server = await Server.start({ config, flags: ["--secret", SECRET] });
  onTestFinished(() => server.stop());
  const room = new Room(server);
  const extensions: UserSettings["extensions"] = ["uniqueId", "tableOfContents", "trailingNode"];
  const as = (name: string, role: string, more?: UserSettings) =>
    Person.open(room, name, { ...NEW, extensions, token: signToken(name, 600, role), ...more });
  const admin = await as("Cy", "admin", { initialContent: undefined });
  const viewer = await as("Bob", "viewer");
  await settle(viewer, admin);
  expect(await admin.run(({ session }) => session.nodes())).toHaveLength(1);

  await as("Ada", "editor", { extensions: [] });
  await viewer.shows("Terms", "first", "");
  const readers = [viewer, await as("Di", "viewer"), await as("Ed", "editor")];
  for (const reader of readers) {
    await reader.run((user) => user.in("Terms").focus());
    await settle(reader);
    expect(await reader.run(({ edits, refusals }) => [...edits, ...refusals])).toEqual([]);
  }
});
