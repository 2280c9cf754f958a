import { createHash } from "node:crypto";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import type { Locator } from "playwright-core";
import { expect, onTestFinished, test } from "vitest";
import { sharedProfiles } from "../visitors.js";
import { copied, png, pngAddress, pngFile, transfer } from "./clipboard.js";
import { outline } from "./outline.js";
import { agree, Room, says, sharedBrowser, sharedServer, stored, Tab } from "./support.js";

const open = sharedServer({ config: "[limits]\nfile_bytes = 2000\n" });
sharedBrowser();
const newProfile = sharedProfiles();

/** Nothing listens here, and the test fails if a page asks for it. */
const FOREIGN = "http://127.0.0.1:1/chart.png";

function addressOf(width: number): string {
  return `tenure-file:${createHash("sha256").update(png(width)).digest("hex")}`;
}

function image(width: number, more = ""): string {
  return `<image{${more}src=${addressOf(width)}}>`;
}

/** Waits until the pictures of these widths have loaded. */
async function pictures(within: Locator, ...widths: number[]): Promise<void> {
  const loaded = (all: HTMLImageElement[]) => all.map((it) => it.naturalWidth).filter(Boolean);
  await expect.poll(() => within.locator("img").evaluateAll(loaded)).toEqual(widths);
}

async function holds(room: Room, text: string): Promise<void> {
  await expect.poll(async () => outline(await stored(room))).toBe(text);
}

test("images come from a paste, a drop and the toolbar, and others see them", async () => {
  const room = await open();
  const [ada, bob] = [await Tab.open(room, "Ada"), await Tab.open(room, "Bob")];
  await ada.hold("p1");
  await ada.paste(`<a href="https://example.com/"><img alt=12 src="${pngAddress(11)}"></a>`);
  // What a browser's "Copy image" gives.
  await ada.paste({ "text/html": `<img src="${FOREIGN}">`, files: [pngFile(12)] });
  await pictures(ada.text, 11, 12);
  await transfer(ada.text.getByText("two"), "drop", { files: [pngFile(13)] });
  await pictures(ada.text, 11, 12, 13);
  const { type: mimeType, bytes: buffer } = pngFile(40);
  await ada.page.locator(".toolbar [type=file]").setInputFiles({ name: "a.png", mimeType, buffer });
  await pictures(bob.text, 11, 12, 13, 40);

  await ada.press("Shift+ArrowLeft");
  await ada.click("Alt text");
  await ada.type("A chart\n");
  const first = `onelink{href=https://example.com/}(${image(11, "alt=12,")})${image(12)}`;
  await holds(room, `${first}|two${image(13)}${image(40, "alt=A chart,")}`);
  await agree(room, ada, bob);
  expect(await bob.text.getByAltText("A chart").count()).toBe(1);
});

test("Word's pictures are taken from its RTF, and a drawn shape takes no picture's place", async () => {
  const room = await open();
  const ada = await Tab.open(room, "Ada");
  const picture = (width: number) =>
    `{\\*\\shppict{\\pict\\picscalex50\\picwgoal${width * 30}\\pichgoal15\\pngblip{\\*\\blipuid ab}\r\n` +
    `${png(width).toString("hex")}}}{\\nonshppict{\\pict\\wmetafile8 0100}}`;
  const tag = (width: number) => `<img width=${width} height=1 src="file:///C:/clip${width}.png">`;
  await ada.hold("p1");
  await ada.paste({
    "text/html": `<p>a${tag(50)}${tag(20)}${tag(30)}</p>`,
    "text/rtf": `{\\rtf1 a \\{ {\\header ${picture(50)}}${picture(20)}${picture(30)}}`,
    // Word for the Mac adds a picture of the whole selection.
    files: [pngFile(99)],
  });
  await ada.told("Left out: images whose data did not come along.");
  await pictures(ada.text, 20, 30);
  expect((await agree(room, ada))[0]?.text.at(-1)).toEqual({
    insert: { image: { src: addressOf(30), width: 30, height: 1 } },
  });
});

test("a file that cannot be an image changes nothing, and is named", async () => {
  const ada = await Tab.open(await open(), "Ada");
  const bytes = Buffer.from("%PDF");
  const files = [{ type: "application/pdf", bytes }, { type: "image/png", bytes }, pngFile(3000)];
  for (const kind of ["paste", "drop"] as const) {
    await ada.select("p1", 0, ["p1", 3]);
    expect(await transfer(ada.text.getByText("one"), kind, { files })).toBe(false);
    await ada.told(
      "Left out: images that are too large; images in a format that browsers cannot show; " +
        "files that are not images.",
    );
    await ada.shows("one", "two");
  }
});

/** Makes the page's pastes wait for their images, until the returned function is called. */
async function holdImages({ page }: Tab): Promise<() => Promise<unknown>> {
  await page.evaluate(() => {
    const decode = createImageBitmap;
    const released = new Promise((resolve) => addEventListener("release", resolve));
    const held = (image: Blob) => released.then(() => decode(image));
    Object.assign(window, { createImageBitmap: held });
  });
  return () => page.evaluate(() => dispatchEvent(new Event("release")));
}

test("a paste that waits for its images lands where it was made, or is handed back", async () => {
  const room = await open();
  const ada = await Tab.open(room, "Ada");
  let release = await holdImages(ada);
  await ada.select("p2", 1, ["p2", 2]);
  await ada.paste(`A<img src="${pngAddress(11)}">`);
  await ada.paste(`B<img src="${pngAddress(12)}">`);
  await ada.type("keys");
  await ada.hold("p1", 0);
  await ada.type("early ");
  await release();
  await pictures(ada.text, 11, 12);
  await ada.type("late ");
  await holds(room, `early late one|tA${image(11)}B${image(12)}keyso`);

  release = await holdImages(ada);
  await ada.paste(`C<img src="${pngAddress(13)}">`);
  await ada.hold("p2");
  await room.server.edit(room.name, [{ op: "remove", node: "p1" }]);
  await ada.shows("tABkeyso");
  await release();
  await says(ada.unsaved, "Someone else removed that first.");
  await pictures(ada.unsaved, 13);
});

test("an image whose upload is refused is on a card, through a reload, and can be put back", async () => {
  const room = await Room.alone({ durable: true, config: "[limits]\nfiles_bytes = 50\n" });
  const ada = await Tab.open(room, "Ada");
  await ada.hold("p1");
  await ada.paste({ files: [pngFile(11)] });
  await says(ada.unsaved, "That is more than this server takes");
  await pictures(ada.text);
  await ada.page.locator('.save-state[data-can-leave="true"]').waitFor();
  await room.server.kill();
  await room.server.run({ durable: true });
  await ada.page.reload();
  const bob = await Tab.open(room, "Bob");
  await pictures(ada.unsaved, 11);
  await ada.hold("p2");
  await ada.click("Insert at caret");
  await pictures(bob.text, 11);
  await holds(room, `one|two${image(11)}`);
});

test("words that were refused with an image go back without it, and the image can be saved", async () => {
  const room = await Room.alone({ config: `[limits]\nfiles_bytes = ${png(11).length}\n` });
  const ada = await Tab.open(room, "Ada");
  await ada.hold("p1");
  await ada.paste(`A<img src="${pngAddress(11)}">B<img src="${pngAddress(12)}">C`);
  await says(ada.unsaved, "a session’s images may take up 0.1 kB in all.");
  await ada.hold("p2");
  await ada.click("Insert without the image");
  await holds(room, `one|twoA${image(11)}BC`);
  await pictures(ada.unsaved, 12);
  await ada.offers("");
  const [file] = await Promise.all([
    ada.page.waitForEvent("download"),
    ada.click("Save the image"),
  ]);
  expect(file.suggestedFilename()).toMatch(/\.png$/);
  expect(await readFile(await file.path())).toEqual(png(12));
});

test("a paragraph with an image does not become code, by a join, a command or a rule", async () => {
  const room = await open();
  const plan = { insert: { image: { src: "plan.png" } } };
  await room.server.edit(room.name, [
    { op: "set", node: "p1", kind: "codeBlock" },
    { op: "text", node: "p2", delta: [{ retain: 3 }, plan] },
  ]);
  const ada = await Tab.open(room, "Ada");
  await ada.hold("p2", 0);
  for (const keys of [["Backspace"], ["Control+Alt+c"], ["`", "`", "`", "Space"]]) {
    await ada.press(...keys);
    await ada.told("A code block holds only text");
  }
  await holds(room, "codeBlock[one]|``` two<image{src=plan.png}>");

  await ada.select("p2");
  await ada.press("Backspace", "Control+Alt+c");
  await holds(room, "codeBlock[one]|codeBlock[``` two]");
});

test("a copy carries an image's bytes to another session", async () => {
  const [here, there] = [await open(), await open()];
  const [ada, bob] = [await Tab.open(here, "Ada"), await Tab.open(there, "Bob")];
  await ada.hold("p1");
  await ada.paste({ files: [pngFile(11)] });
  await pictures(ada.text, 11);
  await ada.select("p1", 2, ["p1", 4]);
  await expect.poll(() => copied(ada.text)).toContain(`src="${pngAddress(11)}"`);
  const html = await copied(ada.text);
  await bob.hold("p1");
  await bob.paste(html.replace(pngAddress(11), ""));
  await bob.told("Left out: images whose data did not come along.");
  await bob.paste(html);
  await holds(there, `oneee${image(11)}|two`);
});

test("no image is fetched from another origin, by the text, a card, a copy or a paste", async () => {
  const room = await open();
  const text = [{ insert: { image: { src: FOREIGN, alt: "Chart", srcset: FOREIGN } } }];
  await room.server.edit(room.name, [
    { op: "insert", node: "inline", parent: "w1", kind: "paragraph", text },
    { op: "insert", node: "block", parent: "w1", kind: "image", props: { src: FOREIGN } },
  ]);
  await (await room.join("Bob")).lock("p1");
  const ada = await Tab.openWithoutSuggesting(room, "Ada");
  await ada.select("inline", 0, ["inline", 1]);
  const html = await copied(ada.text);
  expect(html).toContain(` src="${FOREIGN}"`);
  await ada.hold("p2");
  await ada.paste(`<img src="${FOREIGN}" srcset="${FOREIGN} 2x">`);
  await ada.select("p1");
  await ada.paste(html);
  await ada.unsaved.getByRole("button", { name: "Insert at caret" }).waitFor();
  await ada.hold("p2");
  await ada.click("Insert at caret");
  await expect
    .poll(async () => outline(await stored(room)))
    .toContain(`two<image{src=${FOREIGN}}><image{alt=Chart,src=${FOREIGN},srcset=${FOREIGN}}>|`);
});

test("an image is loaded from an origin that the operator allows", async () => {
  const other = createServer((_, response) => response.end(png(11)));
  await once(other.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void other.close().closeAllConnections());
  const origin = `http://127.0.0.1:${(other.address() as AddressInfo).port}`;
  const room = await Room.alone({ flags: ["--image-origins", origin] });
  // Without the usual watch for requests to other origins.
  const page = await (await newProfile()).newPage();
  onTestFinished(() => page.context().close());
  await page.goto(`${room.server.url}/editor?session=${room.name}&name=Ada`);
  const ada = new Tab(page);
  await ada.hold("p1");
  await ada.paste(`<img src="${origin}/a.png">`);
  await pictures(ada.text, 11);
});
