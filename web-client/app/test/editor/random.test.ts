// Two real editors take random turns, over slow links that break, and through reloads, closed and
// crashed tabs and expired tokens. `TENURE_SEEDS=50` runs more seeds, from `TENURE_FIRST_SEED`.

import type { Node } from "tenure-client";
import { expect, test } from "vitest";
import { Dice } from "../../../sdk/test/dice.js";
import { IS_FIREFOX } from "../../../testing/browser.js";
import { Person, sharedServerWithTokens } from "../misfortunes.js";
import { sharedProfiles } from "../visitors.js";
import { EnteredCharacters } from "./entered.js";
import { type EditorElement, stored, Tab } from "./support.js";

const open = sharedServerWithTokens();
const newProfile = sharedProfiles();

const FIRST_SEED = Number(process.env.TENURE_FIRST_SEED ?? 0);
const SEEDS = Array.from(
  { length: Number(process.env.TENURE_SEEDS ?? (IS_FIREFOX ? 1 : 3)) },
  (_, index) => FIRST_SEED + index,
);
const POLICIES = [{}, { merge: ["*"] }, { writes: "locked" }];

const KEYS = `Enter Enter Enter Backspace Backspace Delete Shift+Enter Control+b Control+e
  Control+Alt+2 Control+Alt+c Control+Shift+8 Control+Shift+7 Control+Shift+b Tab Shift+Tab`.split(
  /\s+/,
);
const TABLE_COMMANDS = ["addRowAfter", "addColumnAfter", "deleteRow", "splitCell"] as const;
/** In these, each `#` becomes a character that is used nowhere else. */
const WORDS = ["#a#", "word# ", "😀#", "é#", "#"];
const PASTES = [
  "<p>#</p><p><i>#</i></p>",
  "<ul><li>#<ol><li>#</li></ol></li></ul>",
  "<hr><h1>#</h1>",
  "<table><tr><td rowspan=2>#<td>#<tr><td></table>",
  '<ul><li><input type=checkbox> <mark>#</mark><img src="https://example.com/a.png"></ul>',
];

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
    if (made !== shown) reportError(new Error(`the user made "${made}", which became "${shown}"`));
  });
}

/** Without the empty blocks that an editor adds where a container has lost a required one. */
function withoutFillers(shown: Node[], nodes: Node[]): Node[] {
  const ids = new Set(nodes.map(({ id }) => id));
  return shown.filter(({ id, text }) => ids.has(id) || text.length > 0);
}

/** Drops HTML from another program on the caret. */
function dropAtCaret(element: EditorElement, html: string): void {
  const { editor } = element;
  editor.commands.scrollIntoView();
  const { left, top, bottom } = editor.view.coordsAtPos(editor.state.selection.head);
  const dataTransfer = new DataTransfer();
  dataTransfer.setData("text/html", html);
  const init = { clientX: left + 1, clientY: (top + bottom) / 2, bubbles: true, cancelable: true };
  const event = new DragEvent("drop", init);
  element.dispatchEvent(Object.defineProperty(event, "dataTransfer", { value: dataTransfer }));
}

/** Plays the turns, and returns what is wrong with the characters that were entered. */
async function play(
  seed: number,
  turns: number,
  persist: boolean,
  suggests = false,
): Promise<string[]> {
  const dice = new Dice(seed);
  const room = await open();
  const policy = POLICIES[seed % POLICIES.length];
  await room.server.http("PUT", `/v1/sessions/${room.name}/policy`, policy);
  const entered = new EnteredCharacters();
  const tabOf = (person: Person) => new Tab(person.page);
  const watch = (person: Person) => tabOf(person).text.evaluate(checkEditsStand);
  const people: Person[] = [];
  for (const name of ["ada", "bob"]) {
    const query = { idle: "600", suggest: suggests ? "on" : "off" };
    const options = { page: "editor", persist, query } as const;
    people.push(await Person.arrive(await newProfile(), room, name, options));
    await watch(people.at(-1) as Person);
  }

  const input =
    (work: (tab: Tab, person: Person) => Promise<unknown>) => async (person: Person) => {
      await tabOf(person).text.evaluate(({ editor }: EditorElement) => editor.view.focus());
      await entered.watch(person, () => work(tabOf(person), person));
    };
  const fresh = (person: Person, patterns: string[]) => entered.fill(person, dice.pick(patterns));
  const typeWord = input((tab, person) => tab.page.keyboard.insertText(fresh(person, WORDS)));
  const reopen = (how: (person: Person) => Promise<unknown>) => async (person: Person) => {
    await how(person);
    await watch(person);
  };
  const crash = async (person: Person) => {
    if (dice.below(2)) await expect.poll(() => person.isKept()).toBe(true);
    if (!(await person.crash())) entered.noteCrash(person);
  };
  const putBack = async (person: Person) => {
    const cards = person.page.locator(".unsaved section", { hasNotText: "Perhaps" });
    const button = cards.getByRole("button", { name: "Insert at caret" }).first();
    if (await button.isVisible()) await entered.watch(person, () => button.dispatchEvent("click"));
  };
  const select = (person: Person) =>
    tabOf(person).text.evaluate(selectAt, [
      dice.below(1000) / 1000,
      dice.pick([0, 0, 0, 2, 9]),
    ] as const);
  const undoOrRedo = input(async (tab, person) => {
    const key = dice.pick(["Control+z", "Control+z", "Control+Shift+z"]);
    await entered.allowCopies(person, () => tab.press(key));
  });
  const paste = input(async (tab, person) => {
    const run = () => tab.paste(fresh(person, PASTES));
    // A paste fills every selected cell.
    const isRepeated = (await tab.text.locator(".selectedCell").count()) > 1;
    await (isRepeated ? entered.allowCopies(person, run) : run());
  });
  const changeTable = input((tab) =>
    tab.text.evaluate(
      ({ editor }: EditorElement, name) => editor.commands[name](),
      dice.pick([...TABLE_COMMANDS]),
    ),
  );
  const actions: [weight: number, name: string, act: (person: Person) => unknown][] = [
    [40, "select", select],
    [55, "type", typeWord],
    [40, "key", input((tab) => tab.press(dice.pick(KEYS)))],
    [12, "undo", undoOrRedo],
    [8, "paste", paste],
    [5, "drop", input((tab, person) => tab.text.evaluate(dropAtCaret, fresh(person, PASTES)))],
    [6, "table", changeTable],
    [5, "put back", putBack],
    [suggests ? 12 : 0, "mode", ({ page }) => page.getByLabel("Suggesting").dispatchEvent("click")],
    [8, "delay", ({ relay }) => (relay.delayMs = dice.pick([0, 0, 30, 100]))],
    [5, "offline", (person) => person.goOffline()],
    [8, "recover", (person) => person.recover()],
    [1, "expire", (person) => person.expireToken()],
    [3, "reload", reopen((person) => person.reload())],
    [2, "close", reopen((person) => person.closeTab())],
    [IS_FIREFOX || !persist ? 0 : 2, "crash", reopen(crash)],
  ];
  const weighted = actions.flatMap((action) => Array.from({ length: action[0] }, () => action));

  for (let turn = 0; turn < turns; turn++) {
    const [person, [, name, act]] = [dice.pick(people), dice.pick(weighted)];
    entered.action = `${name}, turn ${turn}`;
    await act(person);
    if (await person.isKept()) entered.noteKept(person);
  }
  // Whatever the dice gave, every run has one page end while it is offline with unsaved work.
  const [ada] = people as [Person];
  ada.goOffline();
  await typeWord(ada);
  await ada.reload();

  for (const person of people) await person.settle();
  const nodes = await stored(room);
  if (suggests) {
    // A suggested split or move has a copy of text that the document has too.
    const suggestions = (
      await room.join("reader", { token: room.server.token })
    ).suggestions.list();
    const faults = await entered.faults(JSON.stringify([nodes, suggestions]));
    return faults.filter((fault) => fault.endsWith("is lost"));
  }
  for (const person of people) {
    const tab = tabOf(person);
    await expect.poll(async () => withoutFillers(await tab.nodes(), nodes)).toEqual(nodes);
    await tab.text.evaluate(({ editor }: EditorElement) => editor.state.doc.check());
  }
  expect(entered.required).toBeGreaterThan(turns / 15);
  return entered.faults(JSON.stringify(nodes));
}

test.each(SEEDS)(
  "all that was entered is in the document once, or on offer (seed %i)",
  { timeout: 300_000 },
  async (seed) => expect(await play(seed, 150, true)).toEqual([]),
);

test.each(SEEDS.slice(0, Math.ceil(SEEDS.length / 3)))(
  "where editors suggest, all that was entered is in the document, suggested or on offer (seed %i)",
  { timeout: 300_000 },
  async (seed) => expect(await play(seed, 60, true, true)).toEqual([]),
);

test.skipIf(IS_FIREFOX)(
  "with persistence off, that check fails",
  { timeout: 300_000 },
  async () => {
    expect(await play(0, 20, false)).toContainEqual(expect.stringContaining("is lost"));
  },
);
