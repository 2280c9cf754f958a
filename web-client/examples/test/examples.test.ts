import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { afterAll, beforeAll, expect, test } from "vitest";
import { Server } from "../../testing/server.js";

const OUTPUT = {
  nested: [
    'Ada typed "Hello" meanwhile',
    "w2 failed and is retried: the spelling service timed out",
    "w1: The Supplier delivers.",
    "w2: The Supplier delivers.",
    "w3: The Supplier delivers.",
    "Bob saw 0 or 3 windows rewritten",
  ],
  locking: ["a has 75 and b has 125", "a transfer was run again"],
  snapshot: ["exported: Draft 1, Draft 1", "now: Draft 2, Draft 2"],
  optimistic: [
    'order changed; handed back: [{"op":"set","node":"order","props":{"total":30}}]',
    "saved a total of 36",
  ],
  timestamp: ["theme: dark, font: serif"],
  tree: [
    "the second has marked the book, while the first is still in the section",
    "book: 12, chapter: 12, section: 12",
  ],
  speculation: [
    "translated 30 days",
    "translated 60 days",
    "the draft is approved",
    "kept 60 jours; the document says 60 jours",
  ],
};

let server: Server;
beforeAll(async () => {
  server = await Server.start();
});
afterAll(() => server.stop());

test.each(Object.entries(OUTPUT))("the %s example runs as documented", async (name, lines) => {
  const command = ["run", "--silent", "example", "--", name, server.url];
  const cwd = new URL("../..", import.meta.url);
  const { stdout } = await promisify(execFile)("npm", command, { cwd });
  expect(stdout.trimEnd().split("\n")).toEqual(lines);
});
