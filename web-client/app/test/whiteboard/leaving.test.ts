// What is drawn, typed or handed back outlives the page.

import { expect, test } from "vitest";
import { sharedServerWithTokens, Person as Unlucky } from "../misfortunes.js";
import { sharedProfiles } from "../visitors.js";
import { Person } from "./person.js";
import { Board, box, SHAPES } from "./room.js";

const open = sharedServerWithTokens();
const newProfile = sharedProfiles();

/** Ada on a board. A reload keeps her page, so both of her faces stay good. */
async function arrive(): Promise<{ room: Board; browser: Unlucky; ada: Person }> {
  const place = await open();
  await place.server.edit(place.name, SHAPES);
  const robot = await place.join("Robot", { token: place.server.token });
  const browser = await Unlucky.arrive(await newProfile(), place, "ada", { page: "whiteboard" });
  const ada = new Person(browser.page, browser.relay);
  await ada.sees("a", {});
  return { room: new Board(place.server, robot), browser, ada };
}

test("a reload in mid-stroke or in mid-label, while offline, loses none of it", async () => {
  const { room, browser, ada } = await arrive();
  await ada.goOffline();
  await ada.keys("p");
  await ada.press([150, 120]);
  await ada.moveTo([200, 150], 2);
  // The last point comes too late for any timer.
  const { origin } = await ada.look();
  const isWarned = await ada.page.evaluate(async ([left, top]) => {
    const point = { clientX: left + 250, clientY: top + 180, buttons: 1, bubbles: true };
    document
      .querySelector("canvas.interactive")
      ?.dispatchEvent(new PointerEvent("pointermove", point));
    await new Promise(requestAnimationFrame);
    return !dispatchEvent(new Event("beforeunload", { cancelable: true }));
  }, origin);
  expect(isWarned).toBe(true);
  await browser.reload();
  await ada.page.mouse.up();

  await ada.sees("c", {});
  await ada.openLabel([50, 250]);
  await ada.type("To the last key");
  await browser.reload();
  await expect
    .poll(async () => (await ada.look()).shapes.map(({ originalText }) => originalText))
    .toContain("To the last key");
  await browser.settle();
  await expect.poll(() => room.labels("c")).toEqual(["To the last key"]);
  expect(room.added("freedraw")).toMatchObject([{ props: { width: 100, height: 60 } }]);
});

test("what no longer fits is offered by the next page, and by the one after that", async () => {
  const { room, browser, ada } = await arrive();
  await ada.goOffline();
  await ada.openLabel([20, 20]);
  await ada.type("Her plan");
  await ada.deselect();
  await ada.openLabel([50, 250]);
  await ada.type("Her label");
  await ada.deselect();
  await ada.drag([450, 50], [450, 90]);
  await browser.reload();
  const his = box("his", 30, 37, { type: "text", height: 25, text: "His", originalText: "His" });
  await room.robot.edit([
    { op: "remove", node: "a" },
    { op: "set", node: "b", props: { x: 410 } },
    { ...his, parent: "c" } as typeof his,
  ]);

  await browser.settle();
  await ada.isOffered("Her plan", "Her label");
  await expect.poll(() => room.labels("c")).toEqual(["His"]);
  await browser.reload();
  await ada.isOffered("Her plan", "Her label");
  await ada.putBack();
  await ada.putBack();
  await expect
    .poll(() => room.robot.nodes("board").flatMap(({ props }) => props.text ?? []))
    .toEqual(["His", "Her plan", "Her label"]);
  await browser.saveState.getByText("Saved", { exact: true }).waitFor();
  await room.agree(ada);
});
