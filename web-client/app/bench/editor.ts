// The cost of a keystroke to the editor page, in a window of 2,000 paragraphs, and what
// 5,000 comments and suggestions on the other paragraphs add to it.

import type { Op } from "tenure-client";
import { expect, test } from "vitest";
import {
  agree,
  type EditorElement,
  type Room,
  sharedBrowser,
  sharedServer,
  Tab,
  type,
} from "../test/editor/support.js";
import { meter, PARAGRAPHS, SENTENCE } from "./support.js";

const KEYSTROKES = Number(process.env.TENURE_KEYSTROKES ?? 200);
const ANNOTATIONS = 5000;
const MOST_GROWTH = 1.2;
const TARGET_MS = 8;
const SIDES = ["local", "remote"] as const;

const open = sharedServer();
sharedBrowser();

function percentile(values: number[], share: number): number {
  return Number(values.toSorted((a, b) => a - b)[Math.floor(values.length * share)]?.toFixed(2));
}

type Costs = Record<"local" | "remote", { script: number[]; all: number[] }>;

/** Half are comments, and half suggestions. The paragraphs around the typist's have their share. */
async function annotate(room: Room, count: number): Promise<void> {
  const cy = await room.join("Cy");
  const nodes = cy.childIds("w1").filter((id) => id.startsWith("b") && id !== "b1000");
  for (let index = 0; index < count; index++) {
    const [node = "", at] = [
      nodes[index % nodes.length],
      4 + 20 * Math.floor(index / nodes.length),
    ];
    if (index % 2 === 0) cy.comments.add({ node, range: [at, at + 8], text: "Is this right?" });
    else cy.suggestions.add(type(node, at, "really "));
    if (index % 100 === 0) await cy.settled();
  }
  await cy.settled();
  expect(cy.comments.list().length + cy.suggestions.list().length).toBe(count);
  cy.close();
}

/** Ada and Bob in a new room. `press` measures one key of hers in both tabs. */
async function typists(
  annotations: number,
): Promise<{ press(key: string): Promise<void>; finish(): Promise<Costs> }> {
  const room = await open();
  const ops = Array.from({ length: PARAGRAPHS - 2 }, (_, index): Op => {
    return { op: "insert", node: `b${index}`, parent: "w1", kind: "paragraph", text: SENTENCE };
  });
  await room.server.edit(room.name, ops);
  await annotate(room, annotations);
  const [ada, bob] = [await Tab.open(room, "Ada"), await Tab.open(room, "Bob")];
  await ada.hold("b1000");
  await bob.hold("b1002");
  for (const { text } of [ada, bob]) {
    await text
      .locator(".tenure-own")
      .evaluate((block) => block.scrollIntoView({ block: "center" }));
    if (annotations > 0) await text.locator(".tenure-own + * [data-annotation]").first().waitFor();
  }
  const [local, remote] = [await meter(ada.page), await meter(bob.page)];
  const read = async () => ({ local: await local(), remote: await remote() });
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

  const costs: Costs = { local: { script: [], all: [] }, remote: { script: [], all: [] } };
  let typed = SENTENCE;
  return {
    async press(key) {
      await arrivals.evaluate((state) => state.expect());
      const before = await read();
      await ada.type(key);
      await arrivals.evaluate((state) => state.arrived);
      await Promise.all([frame(ada), frame(bob)]);
      const after = await read();
      typed += key;
      for (const side of SIDES) {
        costs[side].script.push(after[side].script - before[side].script);
        costs[side].all.push(after[side].all - before[side].all);
      }
    },
    async finish() {
      const block = (await agree(room, ada, bob)).find(({ id }) => id === "b1000");
      expect(block?.text).toEqual([{ insert: typed }]);
      return costs;
    },
  };
}

function rowsOf(costs: Costs, annotations: number) {
  return SIDES.map((keystroke) => ({
    keystroke,
    annotations,
    "script, median ms": percentile(costs[keystroke].script, 0.5),
    "script, 95% ms": percentile(costs[keystroke].script, 0.95),
    "main thread, median ms": percentile(costs[keystroke].all, 0.5),
  }));
}

test("a keystroke among 2,000 paragraphs", { timeout: 600_000 }, async () => {
  const { press, finish } = await typists(0);
  for (let count = 0; count < KEYSTROKES; count++)
    await press(SENTENCE.charAt(count % SENTENCE.length));
  const rows = rowsOf(await finish(), 0);
  console.table(rows);
  for (const row of rows) expect(row["script, median ms"]).toBeLessThan(TARGET_MS);
});

test("what 5,000 annotations add to a keystroke", { timeout: 900_000 }, async () => {
  // The rooms take turns, so that both meet the same load on the machine.
  const rooms = [await typists(0), await typists(ANNOTATIONS)] as const;
  for (let count = 0; count < KEYSTROKES; count++)
    for (const { press } of rooms) await press(SENTENCE.charAt(count % SENTENCE.length));
  const [plain, annotated] = [await rooms[0].finish(), await rooms[1].finish()];
  console.table([...rowsOf(plain, 0), ...rowsOf(annotated, ANNOTATIONS)]);
  for (const side of SIDES) {
    for (const time of ["script", "all"] as const) {
      const growth = percentile(annotated[side][time], 0.5) / percentile(plain[side][time], 0.5);
      expect.soft(growth, `${side}, ${time}`).toBeLessThanOrEqual(MOST_GROWTH);
    }
  }
});
