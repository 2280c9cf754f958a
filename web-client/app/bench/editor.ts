// The cost of a keystroke to the editor page, in a window of 2,000 paragraphs.

import type { Op } from "tenure-client";
import { expect, test } from "vitest";
import {
  agree,
  type EditorElement,
  sharedBrowser,
  sharedServer,
  Tab,
} from "../test/editor/support.js";
import { meter, PARAGRAPHS, SENTENCE } from "./support.js";

const KEYSTROKES = 200;
const TARGET_MS = 8;

const open = sharedServer();
sharedBrowser();

function percentile(values: number[], share: number): number {
  return Number(values.toSorted((a, b) => a - b)[Math.floor(values.length * share)]?.toFixed(1));
}

test("a keystroke among 2,000 paragraphs", { timeout: 600_000 }, async () => {
  const room = await open();
  const ops = Array.from({ length: PARAGRAPHS - 2 }, (_, index): Op => {
    return { op: "insert", node: `b${index}`, parent: "w1", kind: "paragraph", text: SENTENCE };
  });
  await room.server.edit(room.name, ops);
  const [ada, bob] = [await Tab.open(room, "Ada"), await Tab.open(room, "Bob")];
  await ada.hold("b1000");
  await bob.hold("b1002");
  const [local, remote] = [await meter(ada.page), await meter(bob.page)];
  const read = () => Promise.all([local(), remote()]);
  // One wait for each keystroke, with no polling to add to the page's script time.
  const arrivals = await bob.text.evaluateHandle((element) => {
    const { editor } = element as EditorElement;
    const state = { arrived: Promise.resolve(), expect: () => {} };
    state.expect = () => {
      state.arrived = new Promise((resolve) => editor.once("update", () => resolve()));
    };
    return state;
  });
  const frame = ({ page }: Tab) => page.evaluate(() => new Promise(requestAnimationFrame));

  const costs: Record<string, { script: number[]; all: number[] }> = {};
  for (let count = 0; count < KEYSTROKES; count++) {
    await arrivals.evaluate((state) => state.expect());
    const before = await read();
    await ada.type(SENTENCE.charAt(count % SENTENCE.length));
    await arrivals.evaluate((state) => state.arrived);
    await Promise.all([frame(ada), frame(bob)]);
    const after = await read();
    for (const [side, name] of [
      [0, "local"],
      [1, "remote"],
    ] as const) {
      costs[name] ??= { script: [], all: [] };
      costs[name].script.push(after[side].script - before[side].script);
      costs[name].all.push(after[side].all - before[side].all);
    }
  }

  const rows = Object.entries(costs).map(([keystroke, { script, all }]) => ({
    keystroke,
    "script, median ms": percentile(script, 0.5),
    "script, 95% ms": percentile(script, 0.95),
    "main thread, median ms": percentile(all, 0.5),
  }));
  console.table(rows);
  const typed = (await agree(room, ada, bob)).find(({ id }) => id === "b1000");
  expect(typed?.text).toEqual([{ insert: SENTENCE + SENTENCE.repeat(3).slice(0, KEYSTROKES) }]);
  for (const row of rows) expect(row["script, median ms"]).toBeLessThan(TARGET_MS);
});
