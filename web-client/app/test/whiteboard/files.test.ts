import { expect, test } from "vitest";
import { drawingFile, type TestFile } from "./person.js";
import { box, sharedRooms } from "./room.js";

const open = sharedRooms();

const ELLIPSE = { id: "round", type: "ellipse", x: 150, y: 330, width: 60, height: 40, seed: 7 };
const PHOTO: TestFile = { name: "photo.jpg", type: "image/jpeg", text: "pixels" };

test("a file that is dropped right after a box is drawn adds to it, as one undo step", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  await ada.draw("r", [150, 120], [220, 180]);
  await expect.poll(() => room.added("rectangle")[0]?.props.width).toBe(70);
  await ada.drop(drawingFile([ELLIPSE]));
  await room.stores("round", { x: 150 });
  await room.agree(ada);
  expect(room.added("rectangle")).toHaveLength(1);

  await ada.keys("Control+z");
  await expect.poll(() => room.props("round")).toBeUndefined();
  expect(room.added("rectangle")).toHaveLength(1);
});

test("a file that is no drawing is explained, and a shape whose id is taken gets another", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  await ada.draw("r", [150, 120], [220, 180]);
  await ada.drop(PHOTO);
  await ada.isTold("“photo.jpg” was left out: it is not a picture that this browser can show.");
  await ada.drop({ name: "notes.pdf", type: "application/pdf", text: "%PDF" });
  await ada.isTold("“notes.pdf” was left out: it is not a drawing.");
  await ada.drop({ name: "cut.excalidraw", text: '{\n"type": "excalidraw",\n"elements": [] oops' });
  await expect
    .poll(() => ada.told.join())
    .toMatch(/“cut.excalidraw” was left out: .*line 3 column 16/);

  // Another shape that happens to have the id of one on the board is added beside that one.
  await ada.drop(drawingFile([ELLIPSE]), drawingFile([{ ...ELLIPSE, id: "a" }]));
  await expect.poll(() => room.added("ellipse")).toHaveLength(2);
  await room.agree(ada);
  expect(room.added("rectangle")).toHaveLength(1);
  expect(room.props("a")).toMatchObject({ type: "rectangle" });
  expect(await ada.cards.count()).toBe(0);
});

test("opening an old export brings back what is gone, unlocked, and reverts nothing", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  const lock = await room.robot.lock("c");
  await ada.sees("c", { locked: true });
  const { name, text } = drawingFile((await ada.look()).shapes);
  await lock.release();
  await room.robot.edit([
    { op: "set", node: "label", props: { text: "His", originalText: "His" } },
    { op: "remove", node: "c" },
  ]);
  await ada.sees("label", { text: "His" });

  await ada.page.getByTestId("main-menu-trigger").click();
  const chooser = ada.page.waitForEvent("filechooser");
  await ada.page.getByRole("button", { name: "Open" }).click();
  await (await chooser).setFiles({ name, mimeType: "application/json", buffer: Buffer.from(text) });
  await ada.isTold("5 shapes of “plan.excalidraw” were on the board already, and not changed.");
  await room.stores("c", { locked: false });
  expect(room.labels("a")).toEqual(["His"]);
  expect(await ada.page.getByRole("dialog").count()).toBe(0);
  await room.agree(ada);
});

test("a shape that is dropped offline is handed back if another has taken its id", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  await ada.goOffline();
  await ada.drop(drawingFile([ELLIPSE]));
  await ada.sees("round", {});
  const { id, ...props } = ELLIPSE;
  await room.robot.edit([box(id, 0, 0, { ...props, seed: 8 })]);
  ada.relay.flow();
  await ada.putBack();
  await expect.poll(() => room.added("ellipse").map((it) => it.props.seed)).toEqual([8, 7]);
});
