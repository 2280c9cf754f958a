// Two real editors take random turns over slow links that break. `TENURE_SEEDS=50` runs more seeds.

import type { Node } from "tenure-client";
import { expect, test } from "vitest";
import { type EditorElement, says, sharedBrowser, sharedServer, stored, Tab } from "./support.js";

const open = sharedServer();
sharedBrowser();

const SEEDS = Array.from({ length: Number(process.env.TENURE_SEEDS ?? 3) }, (_, seed) => seed);
const TURNS = 150;
const POLICIES = [{}, { merge: ["*"] }, { writes: "locked" }];

const KEYS = `Enter Enter Enter Backspace Backspace Delete Shift+Enter Control+b Control+e Control+z
  Control+z Control+Shift+z Control+Alt+2 Control+Alt+c Control+Shift+8 Control+Shift+7
  Control+Shift+b Tab Shift+Tab`.split(/\s+/);
const WORDS = ["aa", "word ", "😀", "é", "日本"];
const PASTES = [
  "<p>x</p><p><i>y</i></p>",
  "<ul><li>i<ol><li>j</li></ol></li></ul>",
  "<hr><h1>h</h1>",
];

/** The Park-Miller generator. */
function generator(seed: number): () => number {
  let state = 1 + seed * 7919;
  return () => {
    state = (state * 48271) % 2147483647;
    return state / 2147483647;
  };
}

function selectAt({ editor }: EditorElement, [place, span]: readonly [number, number]): void {
  const places: number[] = [];
  editor.state.doc.descendants((node, pos) => {
    for (let offset = 0; node.isTextblock && offset <= node.content.size; offset++) {
      const before = node.textBetween(Math.max(0, offset - 1), offset);
      if (!/[\ud800-\udbff]/.test(before)) places.push(pos + 1 + offset);
    }
  });
  const index = Math.floor(place * places.length);
  const from = places[index] ?? 0;
  editor.commands.setTextSelection({ from, to: places[index + span] ?? from });
  editor.view.focus();
}

/** An editor would also end equal to the server if it mistranslated edits and then showed that. */
function checkEditsStand({ editor }: EditorElement): void {
  editor.on("transaction", ({ transaction, appendedTransactions }) => {
    if (!transaction.docChanged || transaction.getMeta("addToHistory") === false) return;
    const [made, shown] = [appendedTransactions.at(-1) ?? transaction, editor.state].map(
      ({ doc }) => doc.textBetween(0, doc.content.size, "|", "\ufffc"),
    );
    if (made !== shown) console.error(`the user made "${made}", which became "${shown}"`);
  });
}

/** Without the empty blocks that an editor adds where a container has lost a required one. */
function withoutFillers(shown: Node[], nodes: Node[]): Node[] {
  const ids = new Set(nodes.map(({ id }) => id));
  return shown.filter(({ id, text }) => ids.has(id) || text.length > 0);
}

test.each(SEEDS)("two editors end equal to the server (seed %i)", async (seed) => {
  const random = generator(seed);
  const pick = <T>(items: readonly T[]) => items[Math.floor(random() * items.length)] as T;
  const room = await open();
  await room.server.http(
    "PUT",
    `/v1/sessions/${room.name}/policy`,
    POLICIES[seed % POLICIES.length],
  );
  const authors: string[] = [];
  (await room.join("Watcher")).on("change", ({ author }) => authors.push(author?.user ?? ""));
  const people = [];
  for (const name of ["Ada", "Bob"]) {
    const relay = await room.relay();
    const tab = await Tab.open(room, name, relay);
    await tab.text.evaluate(checkEditsStand);
    people.push({ name, relay, tab });
  }

  for (let turn = 0; turn < TURNS; turn++) {
    const { tab, relay } = pick(people);
    const roll = random();
    if (roll < 0.25) await tab.text.evaluate(selectAt, [random(), pick([0, 0, 0, 2, 9])] as const);
    else if (roll < 0.92) {
      await tab.text.evaluate(({ editor }: EditorElement) => editor.view.focus());
      if (roll < 0.55) await tab.page.keyboard.insertText(pick(WORDS));
      else if (roll < 0.86) await tab.press(pick(KEYS));
      else await tab.paste(pick(PASTES));
    } else if (roll < 0.98) relay.delayMs = pick([0, 0, 30, 100]);
    else {
      relay.cut();
      relay.flow();
    }
  }

  for (const { tab } of people) await says(tab.page.locator(".save-state"), "Saved");
  const nodes = await stored(room);
  for (const { tab, name } of people) {
    await expect.poll(async () => withoutFillers(await tab.nodes(), nodes)).toEqual(nodes);
    await tab.text.evaluate(({ editor }: EditorElement) => editor.state.doc.check());
    await expect.poll(() => authors.filter((user) => user === name).length).toBeGreaterThan(2);
  }
});
