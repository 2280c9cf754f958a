// Release 1's editor binding against today's server.

import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { bundle } from "../../../sdk/test/in-browser.js";
import { sharedServer, type } from "../../../sdk/test/support.js";
import { newPage } from "../../../testing/browser.js";
import { serveScripts } from "../../../testing/site.js";
import { content } from "../mcp/support.js";

const open = sharedServer({ flags: ["--grace", "5m", "--ping", "5m"] });
const path = (relative: string) => fileURLToPath(new URL(relative, import.meta.url));

test("an old editor types beside new content, and leaves what it cannot show as it is", async () => {
  const room = await open();
  const [page, faults] = [await newPage(), [] as string[]];
  page.on("pageerror", (error) => faults.push(`${error}`));
  page.on("console", (line) => line.type() === "error" && faults.push(line.text()));
  // The released files are outside the folder that has the packages.
  const nodePaths = [path("../../../node_modules")];
  const site = await serveScripts({ "/": await bundle(path("editor-page.ts"), { nodePaths }) });
  await page.goto(
    `${site}#${new URLSearchParams({ server: room.server.url, session: room.name })}`,
  );
  const ada = await room.join("Ada");
  const [first, second] = [page.locator("p").first(), page.locator("p").nth(1)];

  await first.click();
  await page.keyboard.type(" more");
  await expect.poll(() => ada.plainText("p1")).toBe("one more");
  await expect.poll(() => ada.peers).toMatchObject([{ state: { caret: { head: ["p1", 8] } } }]);

  const added = "| Year |\n| --- |\n| 2027 |\n\n- [x] Keys\n";
  await content(room, { method: "PUT", body: `one more\n\n**two**\n\n${added}` });
  const written = await content(room);
  await page.locator('[data-kind="table"]').waitFor({ state: "attached" });
  const comment = await ada.comments.add({ node: "p1", range: [4, 8], text: "Which?" });
  await ada.suggestions.accept(await ada.suggestions.add(type("p2", 3, "!")), { revision: 1 });
  const request = { targets: ["p2"], ttl_ms: 600_000 };
  await room.server.http("POST", `/v1/sessions/${room.name}/leases?name=Indexer`, request);
  await expect.poll(() => second.getAttribute("data-holder")).toBe("Indexer");
  expect(await second.textContent()).toBe("two!");

  // Not Home: soon after it gets the focus, ProseMirror undoes a move to the start of the document.
  for (const _ of "more") await page.keyboard.press("ArrowLeft");
  await expect.poll(() => ada.peers).toMatchObject([{ state: { caret: { head: ["p1", 4] } } }]);
  await page.keyboard.type("day ");
  const expected = written.replace("one", "one day").replace("**two**", "**two**!");
  await expect.poll(() => content(room)).toBe(expected);
  await ada.sync();
  expect(ada.comments.get(comment)?.range).toEqual([8, 12]);
  await page.keyboard.press("Control+z");
  await expect.poll(() => ada.plainText("p1")).not.toContain("day ");
  expect(faults).toEqual([]);
});
