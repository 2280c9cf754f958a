import type { Session } from "tenure-client";
import { expect, test } from "vitest";
import { IS_FIREFOX } from "../../../testing/browser.js";
import { sharedServerWithTokens } from "../misfortunes.js";
import { tokenFor } from "../visitors.js";
import { held, says, sharedBrowser, sharedServer, Tab, type } from "./support.js";

const open = sharedServer();
const openWithTokens = sharedServerWithTokens();
sharedBrowser();

/** Waits until the user's own suggestions insert and delete exactly these texts. */
async function marks({ text }: Tab, inserted: string[], deleted: string[] = []): Promise<void> {
  const texts = (look: string) => text.locator(`.tenure-mine.tenure-${look}`).allTextContents();
  await expect
    .poll(() => Promise.all([texts("insertion"), texts("deletion")]))
    .toEqual([inserted, deleted]);
}

async function proposes({ suggestions }: Session, ...deltas: object[][]): Promise<void> {
  const all = () => suggestions.list().map(({ ops }) => ops);
  await expect.poll(all).toEqual(deltas.map((delta) => [{ op: "text", node: "p1", delta }]));
}

test("Bob writes in Ada's paragraph with every key, as she types, and goes on after a reload", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  await ada.lock("p1");
  const bob = await Tab.open(room, "Bob");
  await bob.select("p1");
  const hers = async () => {
    for (const [at, key] of [..."Just "].entries()) await ada.edit(type("p1", at, key));
  };
  await Promise.all([bob.type(" mor timex"), hers()]);
  await bob.press("Backspace", ...Array(5).fill("ArrowLeft"), "e");
  await proposes(ada, [{ retain: 8 }, { insert: " more time" }]);
  await marks(bob, [" more time"]);
  await bob.told("Ada has that locked. What you type there is a suggestion.");

  await bob.select("p1", 2);
  await bob.press("Backspace", "Delete", "Backspace", "Delete");
  await marks(bob, [" more time"], ["Just"]);
  if (IS_FIREFOX) await bob.type("日本");
  else {
    const { draft, commit } = await bob.inputMethod();
    for (const text of ["に", "にほ", "にほん"]) await draft(text);
    await commit("日本");
  }
  const second = [{ insert: "日本" }, { delete: 4 }];
  await proposes(ada, [{ retain: 8 }, { insert: " more time" }], second);
  await marks(bob, ["日本", " more time"], ["Just"]);

  await bob.page.reload();
  await marks(bob, ["日本", " more time"], ["Just"]);
  await bob.select("p1");
  await bob.type(", please");
  await proposes(ada, [{ retain: 8 }, { insert: " more time, please" }], second);
  await bob.press("Enter");
  await bob.type("Thanks");
  await marks(bob, ["日本", " more time, please", "Thanks"], ["Just"]);
  await bob.press("Control+z", "Control+z");
  await marks(bob, ["日本", " more time, please"], ["Just"]);
  await bob.offers();

  await ada.suggestions.reject(ada.suggestions.list()[1]?.suggestion as string);
  await says(bob.unsaved, "Rejected. Ada did not take your suggestion.日本");
  await bob.click("Suggest");
  await bob.offers();
  await marks(bob, ["日本", " more time, please"], ["Just"]);
  await held(room, "Ada p1");
});

test("Suggesting mode takes no lock and changes nothing, and a commenter is always in it", async () => {
  const room = await openWithTokens();
  const ada = await room.join("Ada", { token: tokenFor("Ada", "editor") });
  const nodes = ada.nodes();
  const bob = await Tab.open(room, "Bob", { token: tokenFor("Bob", "editor") });
  await bob.hold("p1");
  await bob.click("Suggesting");
  await held(room);
  await bob.select("p1", 3, ["p2", 3]);
  await bob.press("Backspace");
  await marks(bob, [], ["two"]);
  await expect.poll(() => ada.suggestions.list()[0]?.ops).toEqual([{ op: "remove", node: "p2" }]);

  const cy = await Tab.open(room, "Cy", { token: tokenFor("Cy", "commenter") });
  await cy.select("p1");
  await cy.page
    .getByRole("button", { name: "Suggesting", pressed: true, disabled: true })
    .waitFor();
  await cy.press("Shift+ArrowLeft", "Control+b", "End", "Enter");
  await cy.type("three");
  await marks(cy, ["three"]);
  await says(cy.page.locator(".save-state"), "Saved");
  await expect
    .poll(() =>
      ada.suggestions
        .list()
        .slice(1)
        .flatMap(({ ops }) => ops),
    )
    .toMatchObject([
      { op: "text", delta: [{ retain: 2 }, { retain: 1, attributes: { bold: true } }] },
      { op: "insert", at: { after: "p1" }, text: [{ insert: "three" }] },
    ]);
  await held(room);
  expect(ada.nodes()).toEqual(nodes);

  await bob.click("Suggesting");
  await bob.select("p1", 0);
  await bob.type("Only ");
  await expect.poll(() => ada.node("p1")?.text).toEqual([{ insert: "Only one" }]);
});
