// What `persist` adds to the main thread's time for a keystroke, among 2,000 paragraphs.

import { setTimeout } from "node:timers/promises";
import type { Page } from "playwright-core";
import type { Op, Session } from "tenure-client";
import { expect, test } from "vitest";
import { type Room, sharedBrowser, sharedServer, visit } from "../test/editor/support.js";
import { meter, PARAGRAPHS, SENTENCE } from "./support.js";

const KEYSTROKES = 200;
/** About 80 words a minute. Writes are timed, so slower typing shares each among fewer keys. */
const KEY_INTERVAL_MS = 150;
const ROUNDS = 3;
const TARGET_MS = 0.2;

const open = sharedServer();
sharedBrowser();

declare const session: Session;

async function openPage(room: Room, server: string, persist: boolean): Promise<Page> {
  const page = await visit(`${server}/icon.svg`);
  // As text, because the test runner would rewrite these imports.
  await page.evaluate(`(async () => {
    const { connect } = await import("/client.js");
    const { indexedDbStore } = await import("/persist.js");
    const options = { name: "Ada", persist: ${persist} ? indexedDbStore() : undefined };
    globalThis.session = await connect("${server}", "${room.name}", options);
  })()`);
  return page;
}

async function typeSteadily([count, intervalMs]: readonly [number, number]): Promise<void> {
  for (let typed = 0; typed < count; typed++) {
    session.optimisticLock("b1000", { via: "key" });
    const delta = [{ retain: session.plainText("b1000").length }, { insert: "x" }];
    session.edit([{ op: "text", node: "b1000", delta }]);
    await new Promise((resolve) => globalThis.setTimeout(resolve, intervalMs));
  }
}

/** The main thread's milliseconds for one keystroke: the edit, its answer, and every write. */
async function costOfKeystroke(isOnline: boolean, persist: boolean): Promise<number> {
  const room = await open();
  const ops = Array.from({ length: PARAGRAPHS - 2 }, (_, index): Op => {
    return { op: "insert", node: `b${index}`, parent: "w1", kind: "paragraph", text: SENTENCE };
  });
  await room.server.edit(room.name, ops);
  const relay = await room.relay();
  const page = await openPage(room, relay.url, persist);
  if (!isOnline) relay.cut();
  await page.evaluate(typeSteadily, [20, KEY_INTERVAL_MS] as const);
  const read = await meter(page);
  const before = await read();
  await page.evaluate(typeSteadily, [KEYSTROKES, KEY_INTERVAL_MS] as const);
  await setTimeout(1000);
  const after = await read();
  expect(await page.evaluate(() => session.canLeave)).toBe(isOnline || persist);
  await page.close();
  return (after - before) / KEYSTROKES;
}

const median = (values: number[]) => values.toSorted((a, b) => a - b)[values.length >> 1] as number;

test("a keystroke with and without `persist`", { timeout: 1_200_000 }, async () => {
  const rows = [];
  for (const isOnline of [true, false]) {
    const [off, on]: [number[], number[]] = [[], []];
    for (let round = 0; round < ROUNDS; round++) {
      const costs = await Promise.all([false, true].map((it) => costOfKeystroke(isOnline, it)));
      off.push(costs[0] as number);
      on.push(costs[1] as number);
    }
    const added = on.map((cost, round) => cost - (off[round] as number));
    rows.push({
      link: isOnline ? "online" : "offline",
      "without, ms": median(off).toFixed(3),
      "with, ms": median(on).toFixed(3),
      "added, ms": median(added).toFixed(3),
      "added, each round": added.map((it) => it.toFixed(3)).join(" "),
    });
  }
  console.table(rows);
  for (const row of rows) expect(Number(row["added, ms"])).toBeLessThan(TARGET_MS);
});
