import { readFile } from "node:fs/promises";
import type { Page } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { Relay } from "../../../testing/relay.js";
import { Server } from "../../../testing/server.js";
import { HOSTILE, SECRET, sharedBrowser, tokenFor } from "../visitors.js";
import { drawingFile, give, type TestFile } from "../whiteboard/person.js";
import { addressOf, bitmap, dataUrlOf, filesWith, IMAGE, RED } from "../whiteboard/pictures.js";

const visit = sharedBrowser();
let server: Server;
beforeAll(async () => {
  server = await Server.start({ flags: ["--secret", SECRET] });
  server.token = tokenFor("root", "admin");
});
afterAll(() => server.stop());

const PHONE = { viewport: { width: 360, height: 640 } };
const PHOTO = bitmap(RED, 8);

/** The home page, for a token that allows these names. Such a token has no demonstration to wait for. */
async function home(sessions: string, role = "editor", query = ""): Promise<Page> {
  const { page } = await visit(
    `${server.url}/${query}#token=${tokenFor("ada", role, sessions)}`,
    PHONE,
  );
  await page.getByText("The demonstration of locks needs").waitFor();
  return page;
}

async function write(session: string, text: string): Promise<void> {
  await server.edit(encodeURIComponent(session), [
    { op: "insert", node: "main", parent: "root", kind: "window" },
    { op: "insert", node: "p", parent: "main", kind: "paragraph", text },
  ]);
}

async function contentOf(session: string, format = "markdown"): Promise<string> {
  const url = `${server.url}/v1/sessions/${encodeURIComponent(session)}/content?format=${format}`;
  const response = await fetch(url, { headers: { authorization: `Bearer ${server.token}` } });
  return (await response.text()).trim();
}

const button = (page: Page, name: string) => page.getByRole("button", { name });
const listed = (page: Page) => page.locator(".own-sessions bdi").allTextContents();
const addressIn = (page: Page) => {
  const { pathname, searchParams } = new URL(page.url());
  return { page: pathname, ...Object.fromEntries(searchParams) };
};
const fitsPhone = (page: Page) =>
  page.evaluate(() =>
    [...document.querySelectorAll("html, main")].every((it) => it.scrollWidth <= innerWidth),
  );

async function saved(
  page: Page,
  start: () => Promise<void>,
): Promise<{ name: string; text: string }> {
  const [download] = await Promise.all([page.waitForEvent("download"), start()]);
  return {
    name: download.suggestedFilename(),
    text: await readFile(await download.path(), "utf8"),
  };
}

async function choose(page: Page, format: string): Promise<void> {
  await button(page, "Download").click();
  await button(page, format).click();
}

test("a document and a board start from nothing, and are found again, each on its own page", async () => {
  const page = await home("一*", "editor", "?name=Ada&persist=off");
  const kept = { name: "Ada", persist: "off" };
  const start = async (what: string) => {
    await button(page, what).click();
    await page.getByLabel("Name", { exact: true }).fill("計画 50%/#1?");
    await button(page, "Start").click();
  };
  expect(await page.locator(".header nav a").count()).toBe(0);
  await start("New document");
  await page.locator(".tiptap:focus").waitFor();
  const session = "一計画 50% #1?";
  expect(addressIn(page)).toEqual({ page: "/editor", session, ...kept });
  expect(await fitsPhone(page)).toBe(true);
  const links = await page
    .locator(".header a")
    .evaluateAll((all) => all.map((it) => (it as HTMLAnchorElement).search));
  expect(links).toEqual(Array(3).fill(`?${new URLSearchParams({ session, ...kept })}`));

  await page.getByRole("link", { name: "Tenure" }).click();
  await start("New board");
  await page.locator("canvas.interactive").waitFor();
  for (const [name, path] of [
    [session, "/editor"],
    [`${session} 2`, "/whiteboard"],
  ]) {
    await page.getByRole("link", { name: "Tenure" }).click();
    await page.getByTitle(name as string, { exact: true }).click();
    await page.locator(".save-state").waitFor();
    expect(addressIn(page)).toEqual({ page: path, session: name, ...kept });
  }

  // The editor adds a document beside the board, and does not take the board for one.
  await page.getByRole("link", { name: "Editor" }).click();
  await page.locator('.save-state[data-state="saved"]').waitFor();
  const windows = async () =>
    (await server.read(encodeURIComponent(`${session} 2`))).nodes
      .filter(({ kind }) => kind === "window")
      .map(({ id }) => id);
  await expect.poll(windows).toEqual(["board", "main"]);
  expect(await page.locator(".tiptap").count()).toBe(1);
});

test("each kind of file starts a session of its own, and the page says what it left out", async () => {
  await write("f-notes", "Mine");
  const page = await home("f-*");
  const json = {
    type: "doc",
    content: [{ type: "paragraph", content: [{ type: "text", text: "Tiptap" }] }],
  };
  const html = `<meta charset="windows-1252"><h1>Café</h1><img src="${dataUrlOf(PHOTO)}"><video src="v.mp4"></video>`;
  const [photo, lost] = [addressOf(PHOTO), addressOf(bitmap(RED, 4))];
  const images = [photo, lost].map((src) => ({ insert: { image: { src } } }));
  const exported = {
    nodes: [
      {
        id: "p",
        parent: "root",
        kind: "paragraph",
        props: {},
        text: [{ insert: "\uFFFD" }, ...images],
      },
    ],
    files: { [photo.slice(-64)]: PHOTO.text },
  };
  const files: TestFile[] = [
    {
      name: "notes.md",
      text: `\uFEFF---\r\na: 1\r\n---\r\n# 契約\r\n\r\n![](${dataUrlOf(PHOTO)})`,
      encoding: "utf16le",
    },
    { name: "notes.txt", text: "# no heading\r\n*plain*\r\n" },
    { name: "tiptap.json", text: JSON.stringify(json) },
    { name: "page.html", text: html, encoding: "latin1" },
    { name: "copy.json", text: JSON.stringify(exported) },
    drawingFile([IMAGE, { ...IMAGE, id: "board", type: "ellipse" }, { id: "odd", type: "star" }], {
      files: filesWith(PHOTO),
    }),
    { name: "cut.json", text: '{"type": "doc",\n "content": [}' },
    { name: "latin.txt", text: "one\ncafé", encoding: "latin1" },
    { name: `${HOSTILE}.odt`, text: "PK" },
  ];
  await give(page.locator("h1"), "drop", files);
  const reports = page.locator(".outcomes article");
  await expect
    .poll(() => reports.allTextContents())
    .toEqual([
      expect.stringMatching(/^“notes.md” is now the document f-notes 2\. Left out:.*front matter/i),
      "“notes.txt” is now the document f-notes 3.",
      "“tiptap.json” is now the document f-tiptap.",
      expect.stringMatching(/^“page.html” is now the document f-page\. Left out:.*video/),
      `“copy.json” is now the document f-copy. Left out:${lost} (the export lacks it, or has it damaged)`,
      "“plan.excalidraw” is now the board f-plan. Left out:the star “odd” (of an unknown type)",
      expect.stringMatching(/^Could not start from “cut.json”: .*line 2/),
      expect.stringContaining("“latin.txt”: line 2 is not UTF-8 text."),
      expect.stringContaining(`“${HOSTILE}.odt”: a .odt file cannot be opened here.`),
    ]);
  const names = ["copy", "notes", "notes 2", "notes 3", "page", "plan", "tiptap"];
  await expect.poll(() => listed(page)).toEqual(names.map((it) => `f-${it}`));
  expect(await fitsPhone(page)).toBe(true);

  const image = `![](${addressOf(PHOTO)})`;
  expect(await contentOf("f-notes")).toBe("Mine");
  expect(await contentOf("f-copy", "html")).toContain(dataUrlOf(PHOTO));
  expect(await contentOf("f-notes 2")).toBe(`# 契約\n\n${image}`);
  expect((await contentOf("f-notes 3", "text")).split(/\n+/)).toEqual(["# no heading", "*plain*"]);
  expect(await contentOf("f-tiptap")).toBe("Tiptap");
  expect(await contentOf("f-page")).toBe(`# Café\n\n${image}`);
  const shapes = (await server.read("f-plan")).nodes.filter(({ kind }) => kind === "shape");
  expect(shapes.map(({ props }) => props.fileId ?? props.type)).toEqual([
    addressOf(PHOTO),
    "ellipse",
  ]);

  const chooser = page.waitForEvent("filechooser");
  await button(page, "Open a file").click();
  const buffer = Buffer.from(`Picked ![](${dataUrlOf(PHOTO)})`);
  await (await chooser).setFiles({ name: "f-picked.md", mimeType: "text/markdown", buffer });
  await page.locator(".tiptap").getByText("Picked").waitFor();
  for (const format of ["Markdown", "HTML", "Tiptap JSON"]) {
    expect((await saved(page, () => choose(page, format))).text).toContain(dataUrlOf(PHOTO));
  }
});

test("images that a file only points to are named, and never asked for", async () => {
  const page = await home("i-*");
  const asked: string[] = [];
  page.on("request", (request) => asked.push(request.url()));
  const text = "![Plan](images/a.png) ![](/b.png) ![](http://127.0.0.1:1/c.png)";
  await give(page.locator("h1"), "drop", [{ name: "paths.md", text }]);
  await expect
    .poll(() => page.locator(".outcomes li").allTextContents())
    .toEqual([
      "2 images, such as “images/a.png” (not in the file, which has only a path)",
      expect.stringContaining("the image “http://127.0.0.1:1/c.png” (not in the file"),
    ]);
  await page.locator(".outcomes a").click();
  await page.getByText("Plan: The document has only this image’s path: images/a.png").waitFor();
  expect(asked.filter((url) => url.endsWith(".png"))).toEqual([]);
});

test("a viewer is asked for a token, and then pages through and filters what it allows", async () => {
  const names = [...Array.from({ length: 14 }, (_, n) => `v-${n + 10}`), `v-${HOSTILE}`, "v-Été"];
  await Promise.all([...names, "secret"].map((name) => write(name, "Text")));
  const { page } = await visit(`${server.url}/`, PHONE);
  await page.route(/mine=true/, (route) =>
    route.continue({ url: `${route.request().url()}&limit=5` }),
  );
  await page.getByLabel("Token").fill(tokenFor("cy", "viewer", "v-*"));
  await button(page, "Continue").click();
  await expect.poll(() => listed(page)).toEqual(names.slice(0, 12));
  await page.getByLabel("Filter by name").fill("ETE");
  await expect.poll(() => listed(page)).toEqual(["v-Été"]);
  await page.getByLabel("Filter by name").fill("");
  await button(page, "Show more").click();
  await expect.poll(() => listed(page)).toEqual(names);
  expect(await button(page, "New document").count()).toBe(0);
  expect(await fitsPhone(page)).toBe(true);

  await page.getByRole("link", { name: "v-10" }).click();
  const { name, text } = await saved(page, () => choose(page, "Plain text"));
  expect([name, text.trim()]).toEqual(["v-10.txt", "Text"]);
});

test("a token that lists its names gets one that is free, or is told that none is", async () => {
  await write("first", "Mine");
  const page = await home("first,second");
  await give(page.locator("h1"), "drop", [
    { name: "a.md", text: "A" },
    { name: "b.md", text: "B" },
  ]);
  await expect
    .poll(() => page.locator(".outcomes article").allTextContents())
    .toEqual([
      "“a.md” is now the document second.",
      "Could not start from “b.md”: every name that your token allows is in use.",
    ]);
  expect(await contentOf("first")).toBe("Mine");
});

test("a download waits for the latest keys, and says when it lacks any", async () => {
  await write("draft", "Start");
  const relay = await Relay.start(server.url);
  onTestFinished(() => relay.stop());
  const { page } = await visit(`${relay.url}/icon.svg`);
  let held: (() => void)[] | undefined;
  let drop: (() => void) | undefined;
  await page.routeWebSocket(/ws$/, (socket) => {
    if (drop) return socket.close();
    const upstream = socket.connectToServer();
    drop = () => socket.close();
    socket.onMessage((message) =>
      held ? held.push(() => upstream.send(message)) : upstream.send(message),
    );
  });
  await page.goto(`${relay.url}/editor?session=draft#token=${tokenFor("ada", "editor")}`);
  const type = async (text: string) => {
    await page.locator(".tiptap p").click();
    await page.keyboard.press("End");
    await page.keyboard.type(text);
  };
  await page.locator(".tiptap").waitFor();
  held = [];
  await type(" and more");
  const late = await saved(page, async () => {
    await choose(page, "Markdown");
    await page.locator('[aria-label="Download"][aria-busy="true"]').waitFor();
    const waiting = held ?? [];
    held = undefined;
    for (const send of waiting) send();
  });
  expect(late.text.trim()).toBe("Start and more");

  drop?.();
  await page.getByText("Offline.").waitFor();
  await type(", offline");
  await choose(page, "Markdown");
  await page.getByText("Your latest changes have not reached the server").waitFor();
  const partial = await saved(page, () => button(page, "Download anyway").click());
  expect(partial.text.trim()).toBe("Start and more");

  relay.cut();
  await choose(page, "Markdown");
  await page.getByText("Nothing was downloaded: the server cannot be reached.").waitFor();
});
