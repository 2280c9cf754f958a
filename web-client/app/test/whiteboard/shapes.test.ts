import { expect, onTestFinished, test } from "vitest";
import { Server } from "../../../testing/server.js";
import { SECRET, tokenFor, underSubPath } from "../visitors.js";
import { clipboardOf } from "./person.js";
import { box, sharedRooms } from "./room.js";

const open = sharedRooms();

test("nodes that cannot be drawn are kept, and writes may need locks", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  const junk = [
    box("vast", 0, 0, { width: 1e12, fillStyle: "hachure" }),
    box("pointless", 0, 0, { type: "freedraw" }),
    box("knotted", 0, 0, { type: "arrow", points: [null, "x"] }),
    box("grouped", 0, 0, { groupIds: 7 }),
    box("__proto__", 0, 0),
    box("page", 0, 0, { type: "iframe" }),
    { op: "insert", node: "prose", parent: "board", kind: "paragraph", text: "Hi" } as const,
  ];
  await room.robot.edit([
    ...junk,
    box("bare", 130, 330, { type: "arrow" }),
    box("linked", 130, 120, { link: "javascript:alert(1)", font: 1, scale: 2 }),
  ]);
  await ada.sees("linked", { link: "about:blank" } as object);
  expect((await ada.look()).shapes).toHaveLength(9);

  await room.server.http("PUT", `/v1/sessions/${room.robot.name}/policy`, { writes: "locked" });
  // Once she sees a later edit, she has heard of the policy.
  await room.server.edit(room.robot.name, [{ op: "set", node: "linked", props: { x: 135 } }]);
  await ada.sees("linked", { x: 135 });
  await ada.drag([20, 20], [20, -20]);
  await room.stores("a", { y: -40 });
  await ada.keys("Delete", "r");
  await ada.drag([550, 320], [620, 380]);
  await expect
    .poll(() => room.robot.children("board").at(-1)?.props)
    .toMatchObject({ x: 550, width: 70 });
  expect(room.robot.node("a")).toBeUndefined();
  expect(junk.filter((op) => !room.robot.node(op.node))).toEqual([]);
  expect(ada.told).toEqual([]);
});

test("under a sub-path the first editor makes the sample, with our fonts, and a viewer only looks", async () => {
  const { visit } = await open();
  const guarded = await Server.start({ flags: ["--secret", SECRET] });
  onTestFinished(() => guarded.stop());
  const url = `${await underSubPath(guarded.url)}whiteboard#token=`;
  const viewer = await visit(url + tokenFor("vi", "viewer"));
  await viewer.page.getByText("This session has no board yet").waitFor();
  const editor = await visit(url + tokenFor("ed", "editor"));
  await editor.page.getByTitle(/^Rectangle/).waitFor();
  await viewer.page.locator(".excalidraw--view-mode").waitFor();
  const hasFont = () =>
    [...document.fonts].some((font) => font.family === "Excalifont" && font.status === "loaded");
  await viewer.page.waitForFunction(hasFont);
});

test("an arrow stays attached to a shape that another holds, and can be drawn to one", async () => {
  const room = await open();
  await room.robot.lock("a");
  const bob = await room.join("Bob");
  const ends = (start: string, end: string) => ({
    startBinding: { elementId: start },
    endBinding: { elementId: end },
  });
  await bob.click([200, 50]);
  await bob.drag([395, 50], [300, 196]);
  await room.stores("arrow", ends("a", "g1"));
  await bob.keys("ArrowUp");
  await room.stores("arrow", { y: 49 });

  // While an arrow is selected, a held shape still cannot be selected.
  await bob.keys("Control+a");
  await bob.hasSelected("arrow", "b", "c", "g1", "g2");
  await bob.deselect();
  expect(room.props("arrow")).toMatchObject(ends("a", "g1"));
  await bob.draw("a", [50, 195], [50, 105]);
  await expect.poll(() => room.added("arrow")[0]?.props).toMatchObject(ends("c", "a"));
  await bob.drag([-30, -30], [130, 130]);
  await bob.hasSelected();
  expect(bob.told).toEqual([]);
  expect(room.props("a")).not.toHaveProperty("locked");
});

test("a line that is given up after its first point is removed", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  await ada.keys("l");
  await ada.click([150, 120]);
  await ada.moveTo([200, 170], 2);
  await expect.poll(() => room.added("line")[0]?.props.width).toBe(50);
  await ada.keys("Escape");
  await expect.poll(() => room.added("line")).toEqual([]);
});

test("a pasted shape that is too large costs only itself, and can be put back smaller", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  await ada.moveTo([600, -30]);
  const shape = { x: 0, y: 0, width: 50, height: 50 };
  await ada.paste(
    clipboardOf([
      { ...shape, id: "small", type: "ellipse" },
      { ...shape, id: "vast", type: "rectangle", width: 60_000, height: 600 },
    ]),
  );
  await expect.poll(() => room.added("ellipse")).toHaveLength(1);
  await expect.poll(() => ada.cards.textContent()).toContain("is over 50000 pixels");
  await ada.putBack();
  await expect.poll(() => room.added("rectangle")[0]?.props.height).toBeCloseTo(500, 0);
  await ada.isOffered();
});
