import { expect, test } from "vitest";
import { card, isFocused, reads } from "../editor/margin.js";
import { sharedRooms } from "./room.js";

const open = sharedRooms();

test("a shape that someone holds takes comments, whose keys are no shortcuts and whose pin follows it", async () => {
  const room = await open();
  const { robot } = room;
  const lock = await robot.lock("a");
  const ada = await room.join("Ada");
  const { page } = ada;
  await page.getByRole("button", { name: "Comment on a shape" }).press("Enter");
  await page.getByRole("button", { name: "Comment on the rectangle “Plan”" }).press("Enter");
  await isFocused(page.getByRole("textbox", { name: "Comment" }));
  await page.keyboard.type("red or green?");
  await page.keyboard.press("Control+Enter");
  await expect
    .poll(() => robot.comments.list())
    .toMatchObject([{ node: "a", range: null, text: "red or green?" }]);
  expect(robot.locks.all()).toMatchObject([{ name: "Robot" }]);
  await robot.comments.reply(robot.comments.list()[0]?.comment ?? "", "Green.");
  await reads(page.getByRole("article").locator(".words"), "red or green?", "Green.");

  const pin = page.getByRole("button", { name: "1 thread on the rectangle “Plan”" });
  const top = async () => (await pin.boundingBox())?.y ?? 0;
  const before = await top();
  await lock.edit([{ op: "set", node: "a", props: { y: 60 } }]);
  await expect.poll(top).toBeGreaterThan(before + 20);
  await pin.click();
  await expect.poll(() => page.getByRole("article").count()).toBe(0);
  await pin.press("Enter");
  await isFocused(card(ada, "Green."));

  // On a phone the cards are at the foot, and the shape must come out from under them.
  await pin.click();
  await page.setViewportSize({ width: 390, height: 700 });
  await page.getByRole("button", { name: "Comments and suggestions, 1 open" }).click();
  await lock.edit([{ op: "set", node: "a", props: { y: 900 } }]);
  await pin.waitFor({ state: "detached" });
  await card(ada, "Green.").click();
  const isClearOf = async (cover: string) => {
    const [shape, sheet] = await Promise.all(
      [".commented", cover].map((it) => page.locator(it).boundingBox()),
    );
    return shape && sheet && shape.y > 0 && shape.y + shape.height / 2 < sheet.y;
  };
  await expect.poll(() => isClearOf(".comments-panel")).toBe(true);
  await page.getByRole("button", { name: "Close" }).click();
  await expect.poll(() => isClearOf(".comments-tray")).toBe(true);

  await lock.edit([{ op: "remove", node: "a" }]);
  await page.getByRole("button", { name: "Comments and suggestions, 1 open" }).click();
  await card(ada, "has been deleted").waitFor();
});
