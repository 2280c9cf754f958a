// Pages edit, crash and come back at random. `TENURE_SEEDS=50` runs more seeds.

import { setTimeout } from "node:timers/promises";
import type { Op } from "tenure-client";
import { expect, test } from "vitest";
import { Dice } from "../dice.js";
import { sharedServer, type, until } from "../support.js";
import { Device } from "./device.js";

const open = sharedServer();

const SEEDS = Array.from({ length: Number(process.env.TENURE_SEEDS ?? 2) }, (_, seed) => seed);
const TURNS = 120;

test.each(SEEDS)("seed %i: what was kept is stored once or handed back", async (seed) => {
  const dice = new Dice(seed);
  const room = await open();
  const device = await Device.in(room);
  const bob = await room.join("Bob");
  let page = await device.open();
  page.session.close();
  page = await device.open();
  const words: string[] = [];
  /** The words that no crash may take. The rest were entered since the page last said so. */
  let safe = 0;
  const atRisk = new Set<string>();

  for (let turn = 0; turn < TURNS; turn++) {
    const word = `<${turn}>`;
    const node = dice.pick(["p1", "p2", "n1"]);
    const enter = (ops: Op[]) => words.push(word) && page.session.edit(ops).catch(() => {});
    const actions = [
      () => void enter(type(node, 0, word)),
      () => void enter(type(node, 0, word)),
      () => void enter([{ op: "add", node: "w1", key: word, by: 1 }]),
      () => void enter([{ op: "insert", node: word, parent: "w1", kind: "note", text: word }]),
      () => bob.edit(type(node, 0, ".")).catch(() => {}),
      () => setTimeout(dice.pick([0, 5, 20])),
      () =>
        dice.pick([
          () => device.relay.cut(),
          () => device.relay.stall(dice.pick(["up", "down"])),
        ])(),
      () => device.relay.flow(),
      async () => {
        device.isFull = dice.pick([true, false, false, false]);
        if (!device.isFull && !page.session.storageError) await page.kept();
      },
      async () => {
        if (!device.isFull && !page.session.storageError && dice.below(2)) await page.kept();
        else for (const lost of words.slice(safe)) atRisk.add(lost);
        page.crash();
        if (dice.pick([true, false])) device.relay.flow();
        page = await device.open();
      },
    ];
    await dice.pick(actions)();
    if (page.session.canLeave) safe = words.length;
  }

  device.isFull = false;
  device.relay.flow();
  const { session } = page;
  await until(() => session.status === "online" && session.unsaved === 0);
  await room.agree(session, bob);
  const text = session.nodes().map(({ id }) => session.plainText(id));
  const offered = JSON.stringify(session.handedBack.map(({ text, ops }) => [text, ops]));
  for (const word of words) {
    const times =
      text.join("").split(word).length - 1 + Number(session.node("w1")?.props[word] ?? 0);
    expect(times, word).toBeLessThan(2);
    if (!atRisk.has(word)) expect(times === 1 || offered.includes(word), word).toBe(true);
  }
  expect(words.length - atRisk.size).toBeGreaterThan(5);
});
