// An agent and a person at the real editor, in one document.

import { expect, test } from "vitest";
import { agree, sharedBrowser, Tab } from "../editor/support.js";
import { Agent, content, LEASE, sharedServer } from "./support.js";

const newRoom = sharedServer();
sharedBrowser();

test("an agent rewrites one section while a person types in another, who loses no keystroke", async () => {
  const room = await newRoom();
  const agent = await Agent.on(room, LEASE);
  const whole = await agent.read();
  const [node, year] = [whole.id("## Rent"), whole.id("One year")];
  const ada = await Tab.open(room, "Ada");
  await ada.hold(year);

  let [typed, isDone] = ["", false];
  const typing = (async () => {
    for (let word = 0; !isDone; word++) {
      await ada.type(` w${word}`);
      typed += ` w${word}`;
      if (word % 5 < 4) continue;
      await ada.press("Enter");
      await ada.type("And");
      typed += "\n\nAnd";
    }
  })();
  const section = (n: number) =>
    `## Rent\n\nRent is **${900 + n}** a month.\n\n${n % 2 ? `- Fee ${n}\n- Tax` : `Draft ${n}.`}\n`;
  try {
    for (let round = 1; round <= 6; round++) {
      // Half of the rounds write the whole document. Each waits until Ada has typed past what it read.
      const scope = round % 2 ? node : undefined;
      const [read, own] = [await agent.read(scope), await agent.read(node)];
      const before = await content(room);
      await expect.poll(() => content(room)).not.toBe(before);
      const markdown = read.markdown.replace(own.markdown, section(round));
      await agent.ok("write_document", { markdown, base: read.seq, node: scope });
      await agent.ok("replace_text", { old: "a month.", new: "a calendar month.", node });
    }
  } finally {
    isDone = true;
  }
  await typing;

  const expected = `# Lease\n\n${section(6).replace("a month", "a calendar month")}
${LEASE.slice(LEASE.indexOf("## Term")).replace("One year.", `One year.${typed}`)}`;
  await expect.poll(() => content(room)).toBe(expected);
  await agree(room, ada);
  await ada.offers();

  await ada.hold(year);
  const refusal = await agent.refused("locked", "replace_text", {
    old: "One year",
    new: "Two years",
  });
  expect(refusal.items("blockers")).toMatchObject([{ name: "Ada" }]);
});
