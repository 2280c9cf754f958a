// Two people take random turns on one board, while their tabs, links and tokens fail.
// `TENURE_SEEDS=50` runs more seeds, and `TENURE_SEED` names the first.
//
// The oracle: whatever was entered and not removed is on the board once, or on offer to its author.
// To check the offers, each is put back at the end, and all must then be on the board once.

import { expect, onTestFailed, test } from "vitest";
import { Dice } from "../../../sdk/test/dice.js";
import type { Room } from "../../../sdk/test/support.js";
import { IS_FIREFOX } from "../../../testing/browser.js";
import { sharedServerWithTokens } from "../misfortunes.js";
import { sharedProfiles } from "../visitors.js";
import { Account, Drafter } from "./drafter.js";
import { SHAPES } from "./room.js";

const open = sharedServerWithTokens();
const newProfile = sharedProfiles();

const FIRST_SEED = Number(process.env.TENURE_FIRST_SEED ?? 0);
const SEEDS = Array.from(
  { length: Number(process.env.TENURE_SEEDS ?? (IS_FIREFOX ? 1 : 2)) },
  (_, n) => FIRST_SEED + n,
);
const TURNS = Number(process.env.TENURE_TURNS ?? 40);
/** None merges shapes: that policy lets the later of two texts replace the other. */
const POLICIES = [{}, { writes: "locked" }];

type Action = (drafter: Drafter) => Promise<unknown> | undefined;

const leave = ({ browser, dice }: Drafter) =>
  dice.below(2) ? browser.reload() : browser.closeTab();

/** Each with its weight. */
const ACTIONS: Record<string, [weight: number, action: Action]> = {
  draws: [6, (it) => it.draw(it.dice.pick([..."rroap"]))],
  writes: [9, (it) => it.write()],
  drags: [6, (it) => it.move()],
  deletes: [3, (it) => it.delete()],
  pastes: [2, (it) => it.paste()],
  "drops files": [2, (it) => it.drop()],
  undoes: [4, (it) => it.undoOrRedo("Control+z")],
  redoes: [1, (it) => it.undoOrRedo("Control+Shift+z")],
  "puts back": [2, (it) => it.putBack()],
  "lets go": [3, (it) => it.board.keys("r", "v")],
  "goes offline": [4, (it) => void it.browser.goOffline()],
  "is stalled": [2, (it) => void it.browser.relay.stall(it.dice.pick(["up", "down"]))],
  "comes back": [4, (it) => it.browser.recover()],
  "comes back in mid-text": [2, (it) => it.write(() => it.browser.recover())],
  "is cut off in mid-stroke": [1, (it) => it.draw("p", async () => it.browser.goOffline())],
  "has the token expire": [1, (it) => it.browser.expireToken()],
  leaves: [1, leave],
  "leaves in mid-text": [1, (it) => it.write(() => leave(it))],
  "leaves in mid-stroke": [1, (it) => it.draw("p", () => leave(it))],
  crashes: [2, (it) => (IS_FIREFOX ? leave(it) : it.crash())],
};
const DECK = Object.entries(ACTIONS).flatMap(([name, [weight]]) =>
  Array<string>(weight).fill(name),
);

async function setUp(seed: number, names: string[], persist = true) {
  const [room, account, dice] = [await open(), new Account(), new Dice(seed)];
  const ungrouped = SHAPES.filter(({ node }) => !node.startsWith("g"));
  await room.server.edit(room.name, ungrouped);
  const policy = POLICIES[seed % POLICIES.length];
  await room.server.http("PUT", `/v1/sessions/${room.name}/policy`, policy);
  const watcher = await room.join("Watcher", { token: room.server.token });
  watcher.on("change", (change) => account.note(change));
  const people: Drafter[] = [];
  for (const name of names) {
    people.push(await Drafter.arrive(await newProfile(), room, name, { account, dice, persist }));
  }
  return { room, account, dice, people };
}

async function takeTurn(drafter: Drafter, action: string): Promise<void> {
  drafter.account.log.push(`${drafter.name} ${action}`);
  await drafter.prepare();
  await ACTIONS[action]?.[1](drafter);
}

async function faultsAtEnd(room: Room, account: Account, people: Drafter[]): Promise<string[]> {
  for (const drafter of people) await drafter.finish();
  for (const drafter of people) await drafter.putAllBack();
  const { nodes } = await room.server.read(room.name);
  return account.faults(nodes);
}

test.for(SEEDS)("nothing drawn or typed is lost (seed %i)", { timeout: 600_000 }, async (seed) => {
  const { room, account, dice, people } = await setUp(seed, ["ada", "bob"]);
  onTestFailed(({ task }) => console.log(account.log.join("\n"), task.result?.errors));
  for (let turn = 0; turn < TURNS; turn++) await takeTurn(dice.pick(people), dice.pick(DECK));
  expect(await faultsAtEnd(room, account, people)).toEqual([]);
  expect(account.authors.size - account.excused.size).toBeGreaterThan(TURNS / 10);
});

test("the oracle fails with persistence turned off", async () => {
  const { room, account, people } = await setUp(0, ["ada"], false);
  for (const action of ["goes offline", "draws", "leaves in mid-text"]) {
    await takeTurn(people[0] as Drafter, action);
  }
  expect(await faultsAtEnd(room, account, people)).toEqual([
    "ada's #000000 is there 0 times",
    "ada's red1x is there 0 times",
  ]);
});
