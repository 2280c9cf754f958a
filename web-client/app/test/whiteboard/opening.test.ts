import { inflateSync } from "node:zlib";
import { expect, test } from "vitest";
import { drawingFile } from "./person.js";
import { addressOf, bitmap, filesWith, IMAGE, RED } from "./pictures.js";
import { sharedRooms } from "./room.js";

const open = sharedRooms("[limits]\nops_per_edit = 30\ntargets_per_lock = 30\n");

const shape = (id: unknown, type: string, more: object = {}) => ({
  ...{ id, type, x: 600, y: 0, width: 40, height: 30 },
  ...more,
});
const STROKE = shape("stroke", "freedraw", {
  points: [
    [0, 0, 0.2],
    [40, 30, 0.5],
  ],
});

test("a drawing of five shapes and an image arrives whole, in its order, as one undo step", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  const shapes = ["s1", "s2", "s3", "s4", "s5"].map((id) => shape(id, "ellipse"));
  const before = room.robot.childIds("board");
  await ada.drop(
    drawingFile([...shapes.slice(0, 2), IMAGE, ...shapes.slice(2)], {
      files: filesWith(bitmap(RED)),
    }),
  );
  await room.stores("photo", { fileId: addressOf(bitmap(RED)) });
  expect(room.robot.childIds("board")).toEqual([...before, "s1", "s2", "photo", "s3", "s4", "s5"]);
  await ada.seesColor([180, 150], RED);
  await ada.keys("Control+z");
  await expect.poll(() => room.robot.childIds("board")).toEqual(before);
  expect(ada.told).toEqual([]);
});

test("an old and odd drawing in UTF-16 opens, and each bad shape is left out alone and named", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  const html = "<script>parent.alert(1)</script>";
  const elbow = {
    elbowed: true,
    points: [
      [0, 0],
      [20, 0],
      [20, 30],
      [40, 30],
    ],
  };
  const { name, text } = drawingFile([
    STROKE,
    shape("drawn", "draw", {
      points: [
        [0, 0],
        [40, 30],
      ],
      strokeSharpness: "round",
    }),
    shape("short", "arrow", { startBinding: { elementId: 7, focus: 0, gap: 1 } }),
    shape(7, "rectangle", { boundElementIds: ["short"], strokeWidth: "0.1", fillStyle: "dots" }),
    shape("old", "text", { text: "Old", font: "16px Virgil" }),
    { id: "unsized", type: "text", x: 600, y: 50, text: "No size" },
    shape("/a b", "ellipse", {
      boundElements: [{ id: "constructor", type: "text" }],
      locked: true,
    }),
    shape("constructor", "text", { text: "Label", fontSize: 10 }),
    shape("twin", "ellipse", { x: 610, frameId: "frame", customData: { at: 1.23456789 } }),
    shape("twin", "ellipse", { x: 620 }),
    shape("frame", "magicframe"),
    shape("elbow", "arrow", { ...elbow, endBinding: { elementId: "twin", fixedPoint: [0, 0.4] } }),
    shape("video", "embeddable", { link: `${room.server.url}/` }),
    shape("page", "iframe", { customData: { generationData: { status: "done", html } } }),
    shape("gone", "ellipse", { isDeleted: true }),
    null,
    shape("star", "star"),
    shape("nowhere", "ellipse", { x: "left" }),
    shape("knot", "line", {
      points: [
        [0, 0],
        [null, "x"],
      ],
    }),
  ]);
  await ada.drop({ name, text: `\uFEFF${text}`, encoding: "utf16le" });
  await ada.isTold(
    "Left out of “plan.excalidraw”: element 16 (not a shape), the star “star” (of an unknown type), " +
      "the ellipse “nowhere” (its x cannot be read), the line “knot” (its points cannot be read).",
  );
  await room.stores("stroke", {
    points: [
      [0, 0],
      [40, 30],
    ],
    pressures: [0.2, 0.5],
  });
  await room.stores("drawn", { type: "line", roundness: { type: 2 } });
  await room.stores("short", { startBinding: { elementId: "7" } });
  await room.stores("7", { strokeWidth: 0.25, fillStyle: "solid" });
  await room.stores("old", { fontSize: 16, fontFamily: 1 });
  await room.stores("twin", { x: 610, frameId: "frame", customData: { at: 1.23456789 } });
  await room.stores("elbow", { ...elbow, endBinding: { elementId: "twin" } });
  expect(room.props("unsized")?.width).toBeGreaterThan(30);
  const [labelled, ...twins] = room.added("ellipse");
  expect([labelled?.props.locked, room.labels(labelled?.id ?? ""), twins.length]).toEqual([
    true,
    ["Label"],
    2,
  ]);
  await room.agree(ada);
  expect(await ada.page.locator("iframe").count()).toBe(0);
  expect(await ada.cards.count()).toBe(0);

  const { elements } = await ada.download();
  expect(elements).toHaveLength(7 + 14);
  expect(elements.slice(-2).map(({ type }) => type)).toEqual(["embeddable", "iframe"]);
});

test("a drawing that is too large for one message or one lock is opened, moved and undone", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  await ada.drop(
    drawingFile(Array.from({ length: 70 }, (_, y) => shape(`s${y}`, "ellipse", { y }))),
  );
  await expect.poll(() => room.added("ellipse")).toHaveLength(70);
  await ada.keys("Control+a", "ArrowRight");
  await room.stores("s69", { x: 601 });
  await room.hasLocks("Ada selection: board");
  await ada.keys("Control+z", "Control+z");
  await expect.poll(() => room.added("ellipse")).toEqual([]);
  expect(ada.told).toEqual([]);
});

test("a library of the first format is added, with its picture, and its item is used", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  const library = { type: "excalidrawlib", version: 1, library: [[STROKE, IMAGE, null]] };
  const text = `\uFEFF${JSON.stringify({ ...library, files: filesWith(bitmap(RED)) })}`;
  await ada.drop({ name: "parts.excalidrawlib", text });
  await ada.isTold("Left out of “parts.excalidrawlib”: element 3 (not a shape).");
  await ada.page.locator(".library-unit__active .library-unit__dragger").click();
  await expect.poll(() => room.added("image")[0]?.props.fileId).toBe(addressOf(bitmap(RED)));
  expect(room.added("freedraw")).toHaveLength(1);
});

test("what Excalidraw exports while a shape is held has it unlocked, and opens again", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  await ada.usePlainDialogs();
  await room.robot.edit([{ op: "set", node: "b", props: { locked: true } }]);
  const lock = await room.robot.lock("c");
  await ada.sees("c", { locked: true });
  const button = (name: string) => ada.page.getByRole("button", { name });
  const lockedIn = (json: Buffer) =>
    JSON.parse(String(json)).elements.flatMap((it: { id: string; locked: boolean }) =>
      it.locked ? it.id : [],
    );
  await ada.page.getByTestId("main-menu-trigger").click();
  await ada.page.getByTestId("json-export-button").click();
  expect(lockedIn(await ada.saved(() => button("Save to file").click()))).toEqual(["b"]);

  await ada.deselect();
  await ada.sees("c", { locked: true });
  await ada.keys("Control+Shift+E");
  await ada.page.locator("[name=exportEmbedSwitch]").click();
  const png = await ada.saved(() => button("Export to PNG").click());
  const svg = await ada.saved(() => button("Export to SVG").click());
  const payload = /payload-start -->(.*)<!-- payload-end/s.exec(String(svg))?.[1] ?? "";
  const { encoded } = JSON.parse(Buffer.from(payload, "base64").toString("latin1"));
  expect(lockedIn(inflateSync(Buffer.from(encoded, "latin1")))).toEqual(["b"]);
  await ada.keys("Escape");
  await lock.release();
  for (const [name, bytes] of [
    ["plan.png", png],
    ["plan.svg", svg],
  ] as const) {
    await room.robot.edit([
      { op: "remove", node: "b" },
      { op: "remove", node: "c" },
    ]);
    await expect.poll(() => ada.shape("c")).toBeUndefined();
    await ada.drop({ name, text: bytes.toString("base64"), encoding: "base64" });
    await room.stores("c", { locked: false });
    await room.stores("b", { locked: true });
  }
});
