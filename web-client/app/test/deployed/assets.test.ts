// The files that the binary serves. `scripts/check-install` runs this on the installed binaries too.

import type { Page } from "playwright-core";
import { expect, test } from "vitest";
import { bitmap, bytesOf, RED } from "../whiteboard/pictures.js";
import { sharedRooms } from "../whiteboard/room.js";
import { loadedFiles, PAGES } from "./first-load.js";

const open = sharedRooms();
const NOT_LOADED = "a part of the app could not be loaded";

/** From now on the page asks for names that the server does not have, as after an upgrade. */
async function outliveServer(page: Page, files = "**/assets/*"): Promise<void> {
  await page.route(files, (route) =>
    route.continue({ url: route.request().url().replace("/assets/", "/assets/old-") }),
  );
}

test("every page loads compressed, and a second visit asks for no hashed file", async () => {
  const { server, visit } = await open();
  const { page } = await visit(`${server.url}/icon.svg`);
  for (const { path, shows } of Object.values(PAGES)) {
    await page.goto(server.url + path);
    const files = await loadedFiles(page, shows);
    const large = files.filter((it) => /\.(css|js)$/.test(it.path) && it.decodedBytes > 4096);
    expect(large).not.toEqual([]);
    expect(large.filter((it) => it.bytes > it.decodedBytes / 2)).toEqual([]);
  }
  await page.goto(server.url + PAGES.editor.path);
  const again = await loadedFiles(page, PAGES.editor.shows);
  const requested = again.filter((it) => it.wasRequested).map((it) => it.path);
  expect(requested).toContain("/editor");
  expect(requested.filter((path) => path.startsWith("/assets/"))).toEqual([]);
});

test("the client is the same in every encoding, and is revalidated", async () => {
  const { server } = await open();
  const texts = new Set<string>();
  for (const encoding of ["identity", "gzip", "br"]) {
    const headers = { "accept-encoding": encoding };
    const response = await fetch(`${server.url}/client.js`, { headers });
    expect(response.headers.get("content-encoding") ?? "identity").toBe(encoding);
    expect(response.headers.get("cache-control")).toBe("no-cache");
    texts.add(await response.text());
  }
  expect(texts.size).toBe(1);
  for (const path of ["/client.js.gz", "/hashed-names.txt"]) {
    expect((await fetch(server.url + path)).status, path).toBe(404);
  }
});

test("the notices name what is bundled, and nothing that is only installed", async () => {
  const { server } = await open();
  const notices = await (await fetch(`${server.url}/third-party-notices.txt`)).text();
  const listed = [...notices.matchAll(/^- (\S+) \S+: /gm)].map(([, name]) => name);
  // Of a page, of the SDK's bundle, inside another package's bundle, and two fonts.
  const bundled = [
    "@excalidraw/excalidraw",
    "react",
    "@noble/hashes",
    "lie",
    "Virgil",
    "Assistant",
  ];
  expect(listed).toEqual(expect.arrayContaining(bundled));
  for (const installed of ["sass", "ws", "vitest"]) expect(listed).not.toContain(installed);
  expect(notices).toContain("Copyright (c) Meta Platforms, Inc. and affiliates.");
  expect(notices).toContain("SIL OPEN FONT LICENSE Version 1.1");
});

test("a board that outlives its files says what it cannot load, and goes on saving", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  const { page } = ada;
  await outliveServer(page);
  await page.getByRole("button", { name: "History" }).click();
  await ada.isTold("History could not be loaded. Reload the page.");
  await ada.click([180, 150]);
  await ada.draw("o", [150, 120], [220, 170]);
  await expect.poll(() => room.added("ellipse")).toHaveLength(1);
  await ada.deselect();
  await room.hasLocks();
  await room.robot.history.restore({ to: 1 });
  await expect.poll(() => ada.told.join()).toContain("took back some of your work");

  await page.unrouteAll();
  await ada.usePlainDialogs();
  const chooser = page.waitForEvent("filechooser");
  await page.getByTitle(/^Insert image/).click();
  await outliveServer(page);
  // Excalidraw loads the code that shrinks a picture on demand. Without it, the pointer has no preview.
  const failed = await page.evaluateHandle(() => {
    const reasons: string[] = [];
    addEventListener("unhandledrejection", (event) => {
      event.preventDefault();
      reasons.push(String(event.reason));
    });
    return reasons;
  });
  const buffer = bytesOf(bitmap(RED));
  await (await chooser).setFiles({ name: "photo.bmp", mimeType: "image/bmp", buffer });
  await expect.poll(() => failed.jsonValue()).toEqual([expect.stringContaining("/assets/")]);
  await ada.click([300, 150]);
  await expect.poll(() => room.added("image")[0]?.props.fileId).toMatch(/^tenure-file:/);
});

test("the other pages say so too, and none goes blank", async () => {
  const { server, robot, visit } = await open();
  const { page } = await visit(`${server.url}/editor?session=${robot.name}`);
  await page.getByRole("button", { name: "Download" }).click();
  await outliveServer(page);
  await page.getByRole("button", { name: ".excalidraw" }).click();
  await page.getByText(`Nothing was downloaded: ${NOT_LOADED}`).waitFor();

  await page.unrouteAll();
  await outliveServer(page, "**/assets/DashboardPage-*");
  await page.goto(`${server.url}/dashboard`);
  await page.getByText(NOT_LOADED).waitFor();
  await page.unrouteAll();
  await page.getByRole("button", { name: "Reload" }).click();
  await page.locator(PAGES.dashboard.shows).first().waitFor();
});
