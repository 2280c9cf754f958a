// The cost of a keystroke to the editor page, in a window of 2,000 paragraphs: beside the same
// Tiptap editor without Tenure, and with 5,000 comments and suggestions on the other paragraphs.

import { expect, test } from "vitest";
import { sharedBrowser, sharedServer } from "../test/editor/support.js";
import { type Costs, KEYS_IN_TURN, measure, type Pair, SIDES } from "./editor/pair.js";
import { plainPair } from "./editor/plain-pair.js";
import { tenurePair } from "./editor/tenure-pair.js";

const TURNS = Math.ceil(Number(process.env.TENURE_KEYSTROKES ?? 200) / KEYS_IN_TURN);
const ANNOTATIONS = 5000;
const MOST_OVER_PLAIN = 1.25;
const MOST_WITH_ANNOTATIONS = 1.2;

const open = sharedServer({ durable: true });
sharedBrowser();

const mean = (values: number[]) => values.reduce((sum, it) => sum + it, 0) / values.length;

/** Prints what a keystroke costs each pair, and fails if the second costs over `most` times the first. */
async function compare(pairs: Record<string, Pair>, most: number): Promise<void> {
  const [baseName, name] = Object.keys(pairs);
  const [base, costs] = (await measure(Object.values(pairs), TURNS)) as [Costs, Costs];
  const rows = SIDES.map((side) => {
    const ratios = costs[side].map((cost, turn) => cost / (base[side][turn] as number));
    const ratio = mean(costs[side]) / mean(base[side]);
    expect.soft(ratio, side).toBeLessThanOrEqual(most);
    return {
      keystroke: side,
      [`${baseName}, ms`]: mean(base[side]).toFixed(2),
      [`${name}, ms`]: mean(costs[side]).toFixed(2),
      ratio: ratio.toFixed(2),
      "in a turn": `${Math.min(...ratios).toFixed(2)} to ${Math.max(...ratios).toFixed(2)}`,
    };
  });
  console.table(rows);
}

test("a keystroke beside plain Tiptap", { timeout: 900_000 }, async () => {
  const tenure = await tenurePair(await open());
  await compare({ Tiptap: await plainPair(tenure.pages.local), Tenure: tenure }, MOST_OVER_PLAIN);
});

test("what 5,000 annotations add to a keystroke", { timeout: 900_000 }, async () => {
  const none = await tenurePair(await open());
  const annotated = await tenurePair(await open(), ANNOTATIONS);
  await compare({ none, annotated }, MOST_WITH_ANNOTATIONS);
});
