// The exported tags, on the app's page.

import { expect, test } from "vitest";
import { held, says, sharedBrowser, sharedServer, Tab } from "../editor/support.js";
import { tableOps } from "./support.js";

const open = sharedServer();
sharedBrowser();

test("tags on neighbouring cells hide neither each other nor the caret's cell, and work", async () => {
  const room = await open();
  await room.server.edit(room.name, tableOps(["abcde", "fghij"].map((row) => [...row])));
  const bobs = await (await room.join("Bob")).lock("g");
  await (await room.join("Cynthia")).lock("h");
  const ada = await Tab.open(room, "Ada");
  await ada.hold("b");
  const overlaps = async () => {
    const shown = [
      ada.tag("b"),
      ada.tag("g"),
      ada.tag("h"),
      ada.text.getByText("b", { exact: true }),
    ];
    const boxes = (await Promise.all(shown.map((it) => it.boundingBox()))).flatMap(
      (it) => it ?? [],
    );
    const inset = boxes.map(({ x, y, width, height }) => ({
      x,
      y: y + 2,
      right: x + width,
      bottom: y + height - 2,
    }));
    const pairs = inset.flatMap((a, index) => inset.slice(index + 1).map((b) => ({ a, b })));
    return pairs.map(
      ({ a, b }) => a.x < b.right && b.x < a.right && a.y < b.bottom && b.y < a.bottom,
    );
  };
  await ada.tag("h").waitFor();
  await expect.poll(overlaps).toEqual(Array(6).fill(false));

  await ada.click("Wait", ada.page.getByRole("group", { name: "Locked by Bob" }));
  await says(ada.tag("g"), "you are next");
  await bobs.release();
  await held(room, "Ada g", "Cynthia h");
});
