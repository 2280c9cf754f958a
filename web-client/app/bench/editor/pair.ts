// Two tabs on the same 2,000 paragraphs, and what typing in one of them costs both.

import { setTimeout } from "node:timers/promises";
import type { Page } from "playwright-core";
import { meter, SENTENCE } from "../support.js";

/** The indexes of the paragraphs that have the two carets. */
export const CARETS = { local: 1002, remote: 1004 };
export const SIDES = ["local", "remote"] as const;
export type Side = (typeof SIDES)[number];

export const KEYS_IN_TURN = 20;
const WARM_UP_TURNS = 3;
/** About 80 words a minute. */
const KEY_INTERVAL_MS = 150;
/** Long enough for what follows a pause in the typing, such as the word "Saved". */
const PAUSE_MS = 800;

export interface Pair {
  /** The typist's tab, and the other one. */
  pages: Record<Side, Page>;
  press(key: string): Promise<void>;
  /** Fails unless both tabs have this text in the typist's paragraph. */
  expectText(text: string): Promise<void>;
}

/** Milliseconds of the main thread for one keystroke, in each turn. */
export type Costs = Record<Side, number[]>;

/** The keys of one turn, and the pause after them. No script of the benchmark's runs in a tab. */
export async function typeOneTurn(pair: Pair, turn: number): Promise<string> {
  const start = (turn * KEYS_IN_TURN) % SENTENCE.length;
  const keys = SENTENCE.repeat(2).slice(start, start + KEYS_IN_TURN);
  for (const key of keys) await Promise.all([pair.press(key), setTimeout(KEY_INTERVAL_MS)]);
  await setTimeout(PAUSE_MS);
  return keys;
}

/**
 * The pairs take turns, so that all meet the same load on the machine. The first turns
 * are not counted: the browser is still collecting the garbage of opening the page.
 */
export async function measure(pairs: readonly Pair[], turns: number): Promise<Costs[]> {
  const runs = [];
  for (const pair of pairs) {
    const [local, remote] = [await meter(pair.pages.local), await meter(pair.pages.remote)];
    const read = async () => ({ local: await local(), remote: await remote() });
    runs.push({ pair, read, text: SENTENCE, costs: { local: [], remote: [] } as Costs });
  }
  for (let turn = 0; turn < WARM_UP_TURNS + turns; turn++) {
    for (const run of runs) {
      const before = await run.read();
      run.text += await typeOneTurn(run.pair, turn);
      const after = await run.read();
      if (turn < WARM_UP_TURNS) continue;
      for (const side of SIDES) run.costs[side].push((after[side] - before[side]) / KEYS_IN_TURN);
    }
  }
  for (const { pair, text } of runs) await pair.expectText(text);
  return runs.map(({ costs }) => costs);
}
