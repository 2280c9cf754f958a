import { expect, test } from "vitest";
import { clipboardOf, drawingFile, give, type Point } from "./person.js";
import { addressOf, BLUE, bitmap, bytesOf, dataUrlOf, filesWith, IMAGE, RED } from "./pictures.js";
import { type Room, sharedRooms } from "./room.js";

const open = sharedRooms("[limits]\nfile_bytes = 100000\n");

/** Waits until the board has `count` images, and gives the last one's id and middle. */
async function lastImage(
  room: Room,
  count: number,
  width = 80,
): Promise<{ id: string; at: Point }> {
  await expect.poll(() => room.added("image")[count - 1]?.props.width).toBe(width);
  const { id = "", props = {} } = room.added("image").at(-1) ?? {};
  return { id, at: [Number(props.x) + width / 2, Number(props.y) + width / 2] };
}

test("an image from the tool reaches another person, is cropped, undone and exported", async () => {
  const room = await open();
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  await ada.usePlainDialogs();
  const photo = bitmap(RED);
  const chooser = ada.page.waitForEvent("filechooser");
  await ada.page.getByTitle(/^Insert image/).click();
  await (await chooser).setFiles({
    name: photo.name,
    mimeType: "image/bmp",
    buffer: bytesOf(photo),
  });
  await ada.page.waitForFunction(() =>
    document.querySelector<HTMLElement>("canvas.interactive")?.style.cursor.startsWith("url"),
  );
  await ada.click([180, 150]);
  const { id, at } = await lastImage(room, 1);
  expect(room.props(id)?.fileId).toBe(addressOf(photo));
  await bob.seesColor(at, RED);

  await ada.keys("Enter");
  await ada.drag([at[0] + 42, at[1]], [at[0] + 20, at[1]]);
  await expect.poll(() => room.props(id)?.crop).toMatchObject({ x: 0, naturalWidth: 80 });
  await bob.seesColor([at[0] + 32, at[1]], "255,255,255");
  await ada.keys("Escape", "Control+z");
  await room.stores(id, { width: 80, crop: null });

  const { elements, files } = await bob.download();
  expect(files[elements.find((it) => it.id === id)?.fileId ?? ""]?.dataURL).toBe(dataUrlOf(photo));
  await ada.deselect();
  await ada.keys("Control+Shift+e");
  const svg = await ada.saved(() =>
    ada.page.getByRole("button", { name: "Export to SVG" }).click(),
  );
  expect(String(svg)).toContain(dataUrlOf(photo));

  await ada.keys("Escape");
  await ada.deselect();
  await ada.keys("Control+z");
  await expect.poll(() => room.added("image")).toEqual([]);
  await ada.keys("Control+Shift+z");
  await bob.seesColor(at, RED);
});

test("pictures are pasted and dropped, also offline, and no other site is asked for one", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  await ada.moveTo([180, 150]);
  await give(ada.page.locator("canvas.interactive"), "paste", [bitmap(RED)]);
  await ada.seesColor((await lastImage(room, 1)).at, RED);

  await ada.moveTo([320, 150]);
  await ada.paste(clipboardOf([IMAGE], filesWith(bitmap(BLUE, 40))));
  await ada.seesColor((await lastImage(room, 2, 60)).at, BLUE);

  // The test fails if the page asks for anything but its own server's files.
  const elsewhere = `${room.server.url}/photo.png`;
  await ada.paste(
    clipboardOf([IMAGE], { f: { id: "f", mimeType: "image/png", dataURL: elsewhere } }),
  );
  await ada.isTold(
    "Left out of the paste: the picture of the image “photo” (it is not in the file).",
  );
  await ada.paste("Caption", `<p>Caption<img src="${elsewhere}"></p>`);
  await ada.isTold(`Left out of the paste: the image ${elsewhere} (on another site).`);
  await expect.poll(() => room.added("text").map((it) => it.props.text)).toEqual(["Caption"]);

  // This one is still only in the browser when its page ends.
  const text =
    '<svg xmlns="http://www.w3.org/2000/svg" width="90" height="90"><rect width="90" height="90" fill="lime"/></svg>';
  await ada.goOffline();
  await ada.drop({ name: "logo.svg", type: "image/svg+xml", text });
  await ada.page.locator('.save-state[data-state="kept"]').waitFor();
  expect(Object.keys((await ada.download()).files)).toHaveLength(3);
  const address = ada.page.url();
  await ada.page.goto("about:blank");
  ada.relay.flow();
  await ada.page.goto(address);
  await ada.seesColor((await lastImage(room, 4, 90)).at, "0,255,0");
  await ada.seesColor([180, 150], RED);
});

test("a picture that is refused costs only its image, which is handed back with it", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  await ada.drop(bitmap(RED, 200));
  await expect.poll(() => ada.told.join()).toMatch(/^“photo.bmp” was left out: .*100,?000/);

  const photo = bitmap(BLUE);
  await ada.page.route("**/files", (route) =>
    route.fulfill({ status: 413, json: { code: "too_large", message: "the session is full" } }),
  );
  const ellipse = { ...IMAGE, id: "over", type: "ellipse", x: 300 };
  await ada.drop(drawingFile([IMAGE, ellipse], { files: filesWith(photo) }));
  await room.stores("over", { x: 300 });
  const middle = (canvas: HTMLCanvasElement) =>
    canvas
      .getContext("2d")
      ?.getImageData(canvas.width / 2, canvas.height / 2, 1, 1)
      .data.slice(0, 3)
      .join();
  await expect.poll(() => ada.cards.locator("canvas").evaluate(middle)).toBe(BLUE);
  expect(room.props("photo")).toBeUndefined();
  expect(ada.told.join()).not.toContain("session is full");
  const rescued = await ada.saved(() => ada.cards.getByText("Save as a file").click());
  expect(String(rescued)).toContain(dataUrlOf(photo));
  await ada.page.getByRole("button", { name: "Download" }).click();
  await ada.page.getByRole("button", { name: ".excalidraw" }).click();
  await ada.page.getByText("What is on the “Not saved” cards is not in it.").waitFor();
  await ada.page.getByRole("button", { name: "Cancel" }).click();

  await ada.page.unroute("**/files");
  await ada.putBack();
  await room.stores("photo", { fileId: addressOf(photo) });
  expect(Buffer.from(await (await room.robot.file(addressOf(photo))).arrayBuffer())).toEqual(
    bytesOf(photo),
  );
  await ada.isOffered();
});
