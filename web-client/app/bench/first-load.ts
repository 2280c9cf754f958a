// The bytes that each page's first load takes, for docs/performance.md.

import { onTestFinished, test } from "vitest";
import { newPage } from "../../testing/browser.js";
import { Server } from "../../testing/server.js";
import { loadedFiles, PAGES } from "../test/deployed/first-load.js";

test("the first load of each page", async () => {
  const server = await Server.start();
  onTestFinished(() => server.stop());
  console.log("| Page | Files | Bytes, uncompressed | Bytes sent |\n|---|--:|--:|--:|");
  for (const [name, { path, shows }] of Object.entries(PAGES)) {
    const page = await newPage();
    await page.goto(server.url + path, { waitUntil: "networkidle" });
    const files = await loadedFiles(page, shows);
    const total = (key: "bytes" | "decodedBytes") =>
      files.reduce((sum, file) => sum + file[key], 0).toLocaleString("en");
    console.log(`| ${name} | ${files.length} | ${total("decodedBytes")} | ${total("bytes")} |`);
    await page.context().close();
  }
});
