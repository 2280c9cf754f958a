import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { insertShapes } from "tenure-client/excalidraw/shapes";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { Relay } from "../../../testing/relay.js";
import { serveScripts } from "../../../testing/site.js";
import type { Host } from "./embedding-page.js";
import { Person } from "./person.js";
import { addressOf, bitmap, dataUrlOf, IMAGE, RED } from "./pictures.js";
import { type Room, sharedRooms } from "./room.js";

declare const host: Required<Host>;

const open = sharedRooms();
let script = "";

beforeAll(async () => {
  const { outputFiles } = await build({
    entryPoints: [fileURLToPath(new URL("embedding-page.tsx", import.meta.url))],
    conditions: ["tenure-source", "production"],
    external: ["@excalidraw/mermaid-to-excalidraw", "*.woff2"],
    define: { "process.env.NODE_ENV": '"development"' },
    bundle: true,
    format: "esm",
    outfile: "page.js",
    write: false,
  });
  const [code, styles] = outputFiles.map(({ text }) => text);
  // The system's fonts stand in for those that Excalidraw would fetch from a public CDN.
  script = `window.FontFace = new Proxy(FontFace, {
    construct: (Face, [family, , options]) => new Face(family, "local(Arial)", options),
  });
  document.head.appendChild(document.createElement("style")).append(${JSON.stringify(styles)});
  ${code}`;
});

async function embed(room: Room, listens = ""): Promise<Person> {
  const relay = await Relay.start(room.server.url);
  onTestFinished(() => relay.stop());
  const site = await serveScripts({ "/": script });
  const { page } = await room.visit(`${site}/#${relay.url},${room.robot.name},${listens}`);
  const person = new Person(page, relay);
  await person.sees("a", {});
  return person;
}

test("with no handler the board itself gives each refused text back", async () => {
  const room = await open();
  const ada = await embed(room);
  const list = ada.page.getByRole("log", { name: "Not saved" });
  for (const [id, text, at] of [
    ["a", "First", [20, 20]],
    ["c", "Second", [50, 250]],
  ] as const) {
    await ada.openLabel([...at]);
    await room.hasLocks(`Ada selection: ${id}`);
    const lock = await room.robot.lock(id, { preempt: true });
    await ada.editor.waitFor({ state: "detached" });
    await ada.type(text);
    await ada.keys("Escape");
    await lock.release();
  }
  await list.getByText("Robot took over your selection. You typed: First").waitFor();
  await ada.sees("c", { locked: false });
  await list.locator("section", { hasText: "Second" }).getByText("Put back").click();
  await expect.poll(() => room.labels("c")).toEqual(["Second"]);
  await list.getByText("Discard").click();
  await expect.poll(() => list.locator("section").count()).toBe(0);
});

test("a handler hears the text, a reset removes nothing, and unmounting loses nothing", async () => {
  const room = await open();
  const ada = await embed(room, "listens");
  await ada.openLabel([50, 250]);
  await ada.page.keyboard.insertText("forbidden");
  await expect
    .poll(() => ada.page.evaluate(() => host.notices))
    .toEqual([{ message: "Not on this board.", text: "forbidden" }]);
  await ada.keys("Escape");

  await ada.draw("r", [150, 120], [220, 180]);
  await expect.poll(() => room.added("rectangle")[0]?.props.width).toBe(70);
  await ada.page.evaluate(() => host.api.updateScene({ elements: [] }));
  await room.agree(ada);
  await ada.deselect();
  await room.hasLocks();
  await ada.page.evaluate(() => host.api.updateScene({ elements: [] }));
  await room.agree(ada);

  await ada.openLabel([50, 250]);
  await ada.editor.evaluate((editor: HTMLTextAreaElement) => {
    editor.value = "Last words";
    editor.dispatchEvent(new Event("input"));
    host.unmount();
  });
  await expect.poll(() => room.labels("c")).toEqual(["Last words"]);
  expect(room.added("rectangle")).toHaveLength(1);
  await room.hasLocks();
});

test("an application adds an image under its own id, and an SVG runs no script on its page", async () => {
  const room = await open();
  const ada = await embed(room);
  const photo = bitmap(RED);
  await ada.page.evaluate(
    ({ image, dataURL }) => {
      host.api.addFiles([{ id: "f", mimeType: "image/bmp", dataURL, created: 1 } as never]);
      const [model] = host.api.getSceneElements();
      const added = { ...model, ...image, index: null, boundElements: [], scale: [1, 1] };
      host.api.updateScene({ elements: [...host.api.getSceneElements(), added as never] });
    },
    { image: IMAGE, dataURL: dataUrlOf(photo) },
  );
  await room.stores("photo", { fileId: addressOf(photo) });

  // This page has no Content-Security-Policy, and the test fails on an alert.
  const body = '<script>alert(1)</script><rect width="90" height="90" fill="red"/>';
  const text = `<svg xmlns="http://www.w3.org/2000/svg" width="90" height="90" onload="alert(2)">${body}</svg>`;
  await ada.drop({ name: "logo.svg", text });
  await expect.poll(() => room.added("image")).toHaveLength(2);
  const { x, y } = room.added("image")[1]?.props ?? {};
  await ada.seesColor([Number(x) + 45, Number(y) + 45], RED);
});

test("a program with no browser adds shapes", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  const box = { id: "box", type: "rectangle", x: 150, y: 120, width: 90, height: 60 };
  const label = { ...box, id: "name", type: "text", x: 170, text: "Node", containerId: "box" };
  await room.robot.edit(insertShapes([label, box] as never, "board"));
  await ada.sees("name", { x: 170, containerId: "box" });
});
