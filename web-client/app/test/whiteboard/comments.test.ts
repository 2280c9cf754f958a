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

  await lock.edit([{ op: "remove", node: "a" }]);
  await page.getByRole("button", { name: "Comments and suggestions, 1 open" }).click();
  await card(ada, "has been deleted").waitFor();
});
