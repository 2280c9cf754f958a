import { createHash } from "node:crypto";
import type { Op } from "tenure-client";
import { expect, test } from "vitest";
import { serveScripts } from "../../../testing/site.js";
import { agree, Person, settle, sharedServer } from "./support.js";

const open = sharedServer();

test("two marks of one type overlap, and are stored in one order whoever came first", async () => {
  const room = await open();
  const ada = await Person.open(room, "Ada", { extensions: ["comment"] });
  const bob = await Person.open(room, "Bob", { extensions: ["comment"] });
  const text = () => bob.run(({ session }) => session.node("p1")?.text);
  await ada.run((user) => user.in("one", 0, 2).setMark("comment", { id: "z" }));
  await ada.run((user) => void user.in("two"));
  await settle(ada, bob);
  await bob.run(({ editor: { state, view, schema } }) =>
    view.dispatch(state.tr.addMark(2, 4, schema.mark("comment", { id: "a" }))),
  );
  await agree(bob, ada);
  expect(await text()).toEqual([
    { insert: "o", attributes: { comment: { id: "z" } } },
    { insert: "n", attributes: { comment: [{ id: "a" }, { id: "z" }] } },
    { insert: "e", attributes: { comment: { id: "a" } } },
  ]);
  expect(await ada.page.locator("#Ada mark mark").textContent()).toBe("n");

  await bob.run(({ editor: { state, view, schema } }) =>
    view.dispatch(state.tr.removeMark(1, 4, schema.mark("comment", { id: "z" }))),
  );
  await agree(bob, ada);
  expect(await text()).toEqual([
    { insert: "o" },
    { insert: "ne", attributes: { comment: { id: "a" } } },
  ]);
});

test("two marks that the schema lets no text have at once are both kept through a split", async () => {
  const room = await open();
  const attributes = { link: [{ href: "/a" }, { href: "/b" }] };
  await room.server.edit(room.name, [
    { op: "text", node: "p1", delta: [{ retain: 3, attributes }] },
  ]);
  const ada = await Person.open(room, "Ada");
  await ada.run((user) => user.in("one", 1).splitBlock());
  const texts = await ada.run(({ session }) => session.children("w1").map(({ text }) => text));
  expect(texts[1]).toEqual([{ insert: "ne", attributes }]);
});

test("a mark on a block is refused, with the reason", async () => {
  const ada = await Person.open(await open(), "Ada", { extensions: ["markedBlocks"] });
  await ada.run((user) => user.in("one").wrapIn("section"));
  const edits = await ada.edit(({ editor: { state, view, schema } }) =>
    view.dispatch(state.tr.addNodeMark(1, schema.mark("bold"))),
  );
  expect(edits).toEqual([]);
  expect(await ada.refusals()).toEqual([
    expect.stringContaining('the mark "bold" on the block "paragraph" cannot be stored'),
  ]);
});

test("a block type is stored under its `storedAs`, beside an inline type of that name", async () => {
  const room = await open();
  const ada = await Person.open(room, "Ada", { extensions: ["bothImages"] });
  const bob = await Person.open(room, "Bob", { extensions: ["bothImages"] });
  await ada.run((user) => {
    user.in("one").insertContent({ type: "figure", attrs: { src: "/block" } });
    user.in("two").insertContent({ type: "image", attrs: { src: "/inline" } });
  });
  await agree(ada, bob);
  expect(await bob.run(({ session }) => session.children("w1").slice(1))).toMatchObject([
    { kind: "image", props: { src: "/block" } },
    { text: [{ insert: "two" }, { insert: { image: { src: "/inline" } } }] },
  ]);
});

test.each(["image", "inlineImage"] as const)("an %s alone is handed back", async (extension) => {
  const room = await open();
  const lock = await (await room.join("Bob")).lock("w1");
  const ada = await Person.open(room, "Ada", { extensions: [extension] });
  await ada.run((user) => {
    user.in("one").setImage({ src: "/plan" });
    user.type(" ");
  });
  const shown = () => ada.run((user) => user.handedBack().map((it) => it.join("").trim()));
  expect(await shown()).toEqual(["/plan"]);
  await lock.release();
  await settle(ada);
  expect(await ada.run((user) => user.in("two") && user.insertHandedBack())).toBe(true);
  expect(await ada.page.locator("#Ada img[src='/plan']").count()).toBe(1);
});

test("an image that was to replace another is handed back", async () => {
  const room = await open();
  const delta = [{ insert: { image: { src: "/old" } } }];
  await room.server.edit(room.name, [{ op: "text", node: "p1", delta }]);
  await (await room.join("Bob")).lock("p1");
  const ada = await Person.open(room, "Ada", { extensions: ["inlineImage"] });
  await ada.run((user) => user.in("one", 0, 1).setImage({ src: "/new" }));
  await ada.isHandedBack(["/new"]);
});

const GIF = Buffer.from("R0lGODlhAQABAAAAACwAAAAAAQABAAACAkQBADs=", "base64");
const SVG = '<svg xmlns="http://www.w3.org/2000/svg" width="1" height="1"/>';

function imageOps(...addresses: string[]): Op[] {
  return addresses.map((src) => {
    return { op: "insert", node: src, parent: "w1", kind: "image", props: { src } };
  });
}

/** Each image's state, with the scheme of the address that it is shown from. */
function imagesOf({ user }: Person): Promise<string[]> {
  return user.evaluate(({ element }) =>
    Array.from(element.querySelectorAll<HTMLElement>(".tenure-image"), (it) =>
      `${it.dataset.state} ${it.querySelector("img")?.src.split(":")[0] ?? ""}`.trim(),
    ),
  );
}

test("a session's files are shown, but none from an address that could run as a page", async () => {
  const room = await open();
  const bob = await room.join("Bob");
  const files = [GIF, SVG, "<script>alert(1)</script>"].map((it) => bob.addFile(new Blob([it])));
  await bob.edit(imageOps(...(await Promise.all(files)), "javascript:alert(1)"));
  const ada = await Person.open(room, "Ada", { extensions: ["fileImage"] });
  await expect.poll(() => imagesOf(ada)).toEqual(["shown blob", "shown data", "broken", "broken"]);
});

test("an image that is out of reach, and then missing, is shown once it is there", async () => {
  const room = await open();
  const address = `tenure-file:${createHash("sha256").update(GIF).digest("hex")}`;
  await room.server.edit(room.name, imageOps(address));
  const link = await room.relay();
  const ada = await Person.join(room, "Ada", { extensions: ["fileImage"], url: link.url });
  link.cut();
  await expect.poll(() => ada.run(({ session }) => session.status)).not.toBe("online");
  await ada.run((user) => user.open());
  await expect.poll(() => imagesOf(ada)).toEqual(["offline"]);
  link.flow();
  await expect.poll(() => imagesOf(ada)).toEqual(["missing"]);
  await fetch(`${room.server.url}/v1/sessions/${room.name}/files`, { method: "POST", body: GIF });
  await expect.poll(() => imagesOf(ada)).toEqual(["shown blob"]);
});

test("nothing is asked of another origin unless it is listed", async () => {
  const room = await open();
  const [listed, other] = [await serveScripts({}), await serveScripts({})];
  await room.server.edit(room.name, imageOps(`${other}/a.png`, `${listed}/b.png`));
  const ada = await Person.join(room, "Ada", { extensions: ["fileImage"], origins: [listed] });
  const requests: string[] = [];
  ada.page.on("request", (request) => requests.push(request.url()));
  await ada.run((user) => user.open());
  await expect.poll(() => imagesOf(ada)).toEqual(["blocked", "broken"]);
  expect(requests).toEqual([`${listed}/b.png`]);
  const placeholder = await ada.page.locator("#Ada .tenure-image").first().textContent();
  expect(placeholder).toBe(`Images from ${new URL(other).host} are not loaded here.`);
});
