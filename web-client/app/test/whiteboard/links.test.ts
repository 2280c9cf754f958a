import { expect, test } from "vitest";
import { box, sharedRooms } from "./room.js";

const open = sharedRooms();

test("a link scrolls to its shape and points it out, takes no lock, and says if it is gone", async () => {
  const room = await open();
  const text = { type: "text", width: 40, height: 25, text: "Far", originalText: "Far" };
  const label = { ...box("far label", 30, 40, text), parent: "far" };
  await room.robot.edit([box("far", 90_000, -40_000), label]);
  const address = (node: string) =>
    `${room.server.url}/whiteboard?${new URLSearchParams({ session: room.robot.name, node })}`;

  const { page } = await room.visit(address("far label"));
  const spotlight = page.getByRole("img", { name: "The shape in question" });
  const middle = async () => {
    const { x = 0, y = 0, width = 0, height = 0 } = (await spotlight.boundingBox()) ?? {};
    return { x: x + width / 2, y: y + height / 2, width };
  };
  const near = (value: number) => expect.closeTo(value, -2);
  await expect.poll(middle).toEqual({ x: near(550), y: near(375), width: 124 });
  await room.robot.sync();
  expect(room.robot.locks.all()).toEqual([]);

  await page.mouse.click(520, 345);
  await expect.poll(() => room.robot.locks.all().map(({ targets }) => targets)).toEqual([["far"]]);
  await spotlight.waitFor({ state: "detached" });

  await page.goto(address("gone"));
  await page.getByText("The shape that this link leads to is not on the board.").waitFor();
});
