import type { Locator } from "playwright-core";
import type { JsonObject, Op } from "tenure-client";
import { expect, onTestFinished, test } from "vitest";
import { Server } from "../../../testing/server.js";
import { signToken } from "../../../testing/tokens.js";
import { HistoryPanel } from "../history-panel.js";
import { HOSTILE, SECRET } from "../visitors.js";
import type { Point } from "./person.js";
import { bitmap, bytesOf, RED } from "./pictures.js";
import { box, SHAPES, sharedRooms } from "./room.js";

const open = sharedRooms();

const set = (node: string, props: JsonObject): Op => ({ op: "set", node, props });

function shapesIn(place: Locator) {
  const items = place.getByRole("list", { name: "Shapes" }).getByRole("listitem");
  const read = async () => (await items.allInnerTexts()).map((it) => it.replace(/\s+/g, " "));
  return expect.poll(async () =>
    (await read()).map((it) => it.replace(/ (Restore|Remove)$/, "").trim()).sort(),
  );
}

/** Whether the picture of the past board has a pixel of this colour. */
function pictureHas(history: HistoryPanel, color: string) {
  const canvas = history.detail.getByRole("img", { name: "The board as it was" }).locator("canvas");
  return canvas.evaluate((it: HTMLCanvasElement, wanted) => {
    const context = it.getContext("2d") as CanvasRenderingContext2D;
    const { data } = context.getImageData(0, 0, it.width, it.height);
    const pixel = new Uint32Array(Uint8Array.from([...wanted.split(",").map(Number), 255]).buffer);
    return new Uint32Array(data.buffer).includes(pixel[0] as number);
  }, color);
}

test("the whole board goes back for everyone, but not past a lock, and one undo reverses that", async () => {
  const room = await open();
  const { robot } = room;
  const fileId = await robot.uploadFile(new Blob([Uint8Array.from(bytesOf(bitmap(RED)))]));
  await robot.edit([
    box("photo", 150, 120, { type: "image", width: 60, height: 60, fileId }),
    { op: "insert", node: "main", parent: "root", kind: "window" },
    { op: "insert", node: "p", parent: "main", kind: "paragraph", text: "Before" },
  ]);
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  const history = new HistoryPanel(ada.page);
  await history.open();
  await history.name("Agreed");
  const agreed = robot.nodes("board");

  await robot.edit([{ op: "move", node: "board", parent: "root" }]);
  // Bob's own Excalidraw has marked this shape as deleted, and has a later version of the other.
  await bob.click([50, 250]);
  await bob.keys("Delete");
  await bob.drag([450, 50], [450, 120]);
  await room.stores("b", { y: 70 });
  await robot.edit([
    { op: "remove", node: "photo" },
    box("new", 600, 200),
    set("label", { text: HOSTILE, originalText: HOSTILE }),
    { op: "text", node: "p", delta: [{ insert: "Not " }] },
  ]);
  await robot.lock(["main", "g1"]);
  await history.pick("Agreed");
  await shapesIn(history.detail).toEqual([
    "Added rectangle",
    "Changed arrow reshaped",
    "Changed rectangle moved",
    `Changed rectangle “${HOSTILE}” label changed from “Plan”`,
    "Removed image",
    "Removed rectangle",
  ]);
  expect(await pictureHas(history, RED)).toBe(true);

  await expect
    .poll(() => history.summaries())
    .toContain("Bob: Deleted the rectangle, and changed 2 other shapes");

  const adaSeesBobsLock = () => ada.page.locator('.tenure-held[data-node="b"]').count();
  await bob.deselect();
  await room.hasLocks("Robot explicit: main,g1");
  await expect.poll(adaSeesBobsLock).toBe(0);
  await history.askToRestore("Restore this version");
  await history.dialog.getByText("This takes back later work by Robot and Bob.").waitFor();
  // Ada confirms before she hears that a shape which is to go has got other work in it.
  ada.relay.stall("down");
  await robot.edit([set("new", { x: 620 })]);
  await history.confirm();
  ada.relay.flow();
  await history.dialog.getByText("someone changed it after the preview was made").waitFor();
  await history.dialog.getByRole("button", { name: "Restore", disabled: false }).waitFor();
  await room.stores("new", { x: 620 });

  const later = robot.nodes("board");
  // Ada does not hear of this lock, so her board shows the restore until the server refuses it.
  ada.relay.stall("down");
  await bob.press([450, 120]);
  await expect.poll(() => robot.locks.canEdit("b")).toBe(false);
  await history.confirm();
  await ada.sees("b", { y: 0 });
  ada.relay.flow();
  await history.dialog
    .getByText("Nothing was restored, because Bob had the rectangle locked.")
    .waitFor();
  await robot.sync();
  expect(robot.nodes("board")).toEqual(later);
  await room.agree(ada);

  await bob.page.mouse.up();
  await bob.deselect();
  await room.hasLocks("Robot explicit: main,g1");
  await expect.poll(adaSeesBobsLock).toBe(0);
  await history.confirm();
  await expect.poll(() => robot.nodes("board")).toEqual(agreed);
  expect([robot.childIds("root"), robot.plainText("p")]).toEqual([["main", "board"], "Not Before"]);
  await room.agree(ada, bob);
  await bob.seesColor([180, 150], RED);

  await ada.isTold("Restored. Undo takes it back.");
  await ada.keys("Control+z");
  await expect.poll(() => robot.nodes("board")).toEqual(later);
  await room.agree(ada, bob);
  expect(await ada.cards.count()).toBe(0);
});

test("selected shapes go back with their arrows, frames and groups, under someone else's drag", async () => {
  const room = await open();
  const { robot, server } = room;
  const bound = (elementId: string, fixedPoint: Point) => ({
    elementId,
    focus: 0,
    gap: 5,
    fixedPoint,
  });
  const line = (x: number, y: number) => ({
    width: x,
    height: y,
    points: [
      [0, 0],
      [x, y],
    ],
  });
  await robot.edit([
    box("frame", -20, -20, {
      type: "frame",
      backgroundColor: "transparent",
      width: 140,
      height: 140,
    }),
    set("a", { frameId: "frame" }),
    {
      ...box("pays", 230, 40, { type: "text", text: "pays", width: 40, height: 25 }),
      parent: "arrow",
    } as Op,
  ]);
  await robot.history.nameVersion("Agreed");
  await robot.edit([
    ...[set("a", { y: -150 }), set("frame", { y: -170 })],
    ...[set("b", { y: 60 }), set("arrow", { y: -100, ...line(290, 210) })],
    set("pays", { y: -5 }),
    { op: "remove", node: "g2" },
    box("elbow", 105, -100, {
      ...{ type: "arrow", elbowed: true, ...line(100, 0) },
      startBinding: bound("a", [1.05, 0.5]),
    }),
  ]);
  await server.http("PUT", `/v1/sessions/${robot.name}/policy`, { writes: "locked" });
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  const history = new HistoryPanel(ada.page);
  await history.open();
  await ada.click([20, -130]);
  await ada.page.keyboard.down("Shift");
  await ada.click([300, 250]);
  await ada.page.keyboard.up("Shift");
  await ada.hasSelected("a", "g1");
  await bob.press([50, 250]);
  await bob.moveTo([70, 250], 2);
  await room.stores("c", { x: 20 });

  await history.pick("Agreed");
  await shapesIn(history.detail).toContain("Changed arrow “pays” reshaped");
  await history.detail.getByRole("button", { name: "Restore the arrow “pays”" }).click();
  await history.dialog.getByText("restore the shape, and the arrow follows").waitFor();
  await history.dialog.getByText("Otherwise the arrow “pays” is already as it was").waitFor();
  await ada.page.keyboard.press("Escape");
  await history.restore("Restore the selection");
  await room.stores("a", { y: 0, frameId: null });
  expect(room.props("g2")).toMatchObject({ groupIds: ["pair"] });
  expect(room.props("b")).toMatchObject({ y: 60 });
  expect(room.props("arrow")).toMatchObject({ x: 105, y: 50, ...line(290, 60) });
  const { x, y, points } = room.props("elbow") as { x: number; y: number; points: Point[] };
  expect([x, y, points.at(-1)]).toEqual([105, 50, [100, -150]]);
  for (const [n, [px, py]] of points.slice(1).entries()) {
    expect(px === points[n]?.[0] || py === points[n]?.[1]).toBe(true);
  }

  await bob.sees("g2", { x: 400 });
  await bob.moveTo([90, 250], 2);
  await bob.page.mouse.up();
  await room.stores("c", { x: 40 });
  await room.agree(ada, bob);
  expect(bob.told).toEqual([]);

  // A shape that is gone cannot be selected, so it is restored from the list.
  await bob.click([450, 110]);
  await bob.keys("Delete");
  await room.stores("arrow", { endBinding: null });
  await robot.withLock("arrow", (lock) => lock.edit([set("arrow", line(290, 0))]), { wait: true });
  await history.pick("Agreed");
  await history.detail
    .getByRole("listitem")
    .filter({ hasText: "Removed" })
    .getByRole("button")
    .click();
  await history.dialog.getByText("This takes back later work by Robot and Bob.").waitFor();
  await shapesIn(history.dialog).toContainEqual(expect.stringMatching(/arrow.*end attached/));
  await history.confirm();
  await room.stores("arrow", { endBinding: { elementId: "b" } });
  await room.agree(ada, bob);
});

test("a viewer sees the board as it was, and can neither name nor restore", async () => {
  const { visit } = await open();
  const server = await Server.start({ flags: ["--secret", SECRET] });
  onTestFinished(() => server.stop());
  server.token = signToken("ada", 600);
  await server.edit("plan", SHAPES);
  const { page } = await visit(
    `${server.url}/whiteboard?session=plan#token=${signToken("cy", 600, "viewer")}`,
  );
  const history = new HistoryPanel(page);
  await history.open();
  await history.pick("Added the rectangle “Plan” and 5 other shapes");
  await shapesIn(history.detail).toContain("Added rectangle “Plan”");
  expect(await pictureHas(history, "255,236,153")).toBe(true);
  expect(await history.panel.getByRole("button", { name: /^(Restore|Name)/ }).count()).toBe(0);
});
