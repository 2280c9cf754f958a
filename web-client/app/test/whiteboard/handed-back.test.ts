import { expect, onTestFinished, test } from "vitest";
import { Server } from "../../../testing/server.js";
import type { Person } from "./person.js";
import { box, Room, SHAPES, sharedRooms } from "./room.js";

const open = sharedRooms();

async function labelAndLeave(room: Room, person: Person, text: string): Promise<void> {
  await person.openLabel([50, 250]);
  await person.type(text);
  await person.deselect();
  await expect.poll(() => room.labels("c")).toEqual([text]);
  await room.hasLocks();
}

test("of two labels for one box the later is handed back, and goes back below the box", async () => {
  const room = await open();
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  await ada.goOffline();
  await ada.openLabel([50, 250]);
  await ada.type("Hers");
  await labelAndLeave(room, bob, "His");

  // She is still typing when she hears of his.
  ada.relay.flow();
  await ada.isOffered("Hers");
  await ada.type(" too");
  await ada.keys("Escape");
  await ada.isOffered("Hers too");
  await room.hasLocks();
  await expect.poll(() => room.labels("c")).toEqual(["His"]);

  await ada.putBack();
  await expect
    .poll(() => room.added("text").at(-1)?.props)
    .toMatchObject({ text: "Hers too", y: 312 });
  await ada.isOffered();
  await room.agree(ada, bob);
});

test("the refusal of an earlier edit leaves the label that is being typed alone", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  ada.relay.stall("up", "down");
  await room.robot.lock("b");
  await ada.drag([450, 50], [450, 90]);
  await ada.draw("d", [150, 120], [220, 180]);
  await ada.draw("o", [550, 120], [620, 180]);
  await ada.openLabel([50, 250]);
  await ada.type("Red");
  ada.relay.flow();
  await ada.sees("b", { y: 0 });
  await ada.isOffered("");
  await ada.type(" door");
  await expect.poll(() => room.labels("c")).toEqual(["Red door"]);
  expect(await ada.editor.inputValue()).toBe("Red door");
  expect(room.added("ellipse")).toHaveLength(1);
});

test("each refused text has its own card, with what was typed after the refusal", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  await ada.openLabel([50, 250]);
  await ada.type("forbidden");
  await ada.isOffered("forbidden");
  await ada.type(" roadz");
  await ada.keys("Backspace", "Escape");
  await ada.isOffered("forbidden road");

  const long = "w".repeat(4000);
  await ada.keys("t");
  await ada.click([150, 350]);
  await ada.page.locator(".excalidraw-wysiwyg:focus").waitFor();
  await ada.page.keyboard.insertText(long);
  await ada.isOffered("forbidden road", long);
  await ada.type(" red");
  await ada.isOffered("forbidden road", `${long} red`);
  await ada.keys("Escape");
  expect(await ada.page.getByRole("radio", { name: "Selection" }).isChecked()).toBe(true);

  // The first is refused again, and so comes back as the last card.
  await ada.putBack();
  await ada.isOffered(`${long} red`, "forbidden road");
  await ada.putBack();
  await expect.poll(() => room.added("text").at(-1)?.props.originalText).toBe(`${long} red`);
  await ada.isOffered("forbidden road");
});

test("a shape that is vetoed or drawn on a locked board is handed back whole", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  await ada.keys("d");
  await ada.press([150, 120]);
  await ada.moveTo([170, 140], 2);
  await ada.isOffered("");
  await ada.moveTo([220, 180], 2);
  await ada.page.mouse.up();
  await ada.isTold("Not on this board.");
  await ada.cards.getByText("Not on this board.").waitFor();
  await room.robot.edit([{ op: "set", node: "board", props: { diamonds: true } }]);

  const lock = await room.robot.lock("board");
  await ada.sees("c", { locked: true });
  await ada.draw("p", [150, 330], [250, 380]);
  await ada.isTold("Locked by Robot.");
  await ada.putBack();
  await ada.isOffered("", "");
  await room.agree(ada);

  await lock.release();
  await ada.sees("c", { locked: false });
  await ada.putBack();
  await ada.putBack();
  await expect.poll(() => room.added("diamond")[0]?.props).toMatchObject({ width: 70, height: 60 });
  await expect.poll(() => room.added("freedraw")[0]?.props).toMatchObject({ width: 100 });
  await ada.isOffered();
});

test("what is drawn and typed on a board that is removed can be put on the new one", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  ada.relay.stall("up", "down");
  await ada.draw("r", [150, 120], [250, 180]);
  await ada.keys("Enter");
  await ada.page.locator(".excalidraw-wysiwyg:focus").waitFor();
  await ada.type("Mine");
  await room.robot.edit([{ op: "remove", node: "board" }]);
  ada.relay.flow();
  await ada.editor.waitFor({ state: "detached" });
  await ada.type(" too");
  await ada.isOffered("Mine too");

  await expect.poll(() => room.props("board")).toBeDefined();
  await ada.putBack();
  await expect.poll(() => room.added("text")[0]?.props.originalText).toBe("Mine too");
  expect(room.added("text")[0]?.parent).toBe(room.added("rectangle")[0]?.id);
  await room.agree(ada);
});

test("nothing is said when someone else is the first to replace a board that was removed", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  ada.relay.stall("up");
  await room.robot.edit([{ op: "remove", node: "board" }]);
  await ada.page.getByText("Saving").waitFor();
  await room.robot.edit([{ op: "insert", node: "board", parent: "root", kind: "window" }]);
  ada.relay.flow();
  await ada.page.getByText("Saved", { exact: true }).waitFor();
  await ada.draw("r", [150, 120], [250, 180]);
  await expect.poll(() => room.added("rectangle")).toHaveLength(1);
  expect(ada.told).toEqual([]);
});

test("what is drawn offline does not depend on the shape below it, and takes few edits", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  let edits = 0;
  room.robot.on("change", ({ author }) => author?.user === "Ada" && edits++);
  await ada.goOffline();
  await room.robot.edit([{ op: "remove", node: "g2" }]);
  await ada.draw("o", [150, 120], [220, 180]);
  const start = performance.now();
  await ada.press([50, 250]);
  for (let x = 51; x <= 110; x++) await ada.moveTo([x, 250]);
  await ada.page.mouse.up();
  const seconds = (performance.now() - start) / 1000;
  ada.relay.flow();
  await room.stores("c", { x: 60 });
  expect(room.added("ellipse")).toHaveLength(1);
  expect(edits).toBeLessThan(8 + 2 * seconds);
});

test("a shape whose outcome is unknown is offered, on the page of a new client", async () => {
  const server = await Server.start();
  onTestFinished(() => server.stop());
  const room = await Room.open(server, (await open()).visit);
  const ada = await room.join("Ada");
  ada.relay.stall("up");
  await ada.draw("o", [150, 120], [220, 180]);
  ada.relay.cut();
  await server.kill();
  await server.run();
  await server.edit(room.robot.name, SHAPES);
  ada.relay.flow();
  await ada.cards.filter({ hasText: "Perhaps not saved" }).waitFor();
  await ada.putBack();
  await expect.poll(() => room.added("ellipse")).toMatchObject([{ props: { width: 70 } }]);
  await ada.drag([50, 250], [80, 250]);
  await room.stores("c", { x: 30 });
});

test("the rest of a shape whose start was stored is handed back", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  await ada.keys("o");
  await ada.press([150, 120]);
  await ada.moveTo([170, 140]);
  await expect.poll(() => room.added("ellipse")[0]?.props.width).toBe(20);
  await ada.goOffline();
  await ada.moveTo([220, 180], 2);
  await ada.page.mouse.up();
  await ada.deselect();
  const node = room.added("ellipse")[0]?.id as string;
  await room.robot.lock(node, { preempt: true });
  await room.robot.edit([{ op: "set", node, props: { strokeColor: "red" } }]);
  room.robot.close();
  ada.relay.flow();
  await ada.isOffered("");
  await ada.sees(node, { locked: false, width: 20 });
  await ada.putBack();
  await ada.sees(node, { width: 70, strokeColor: "red" });
  await ada.isOffered();
});

test("a frame's name and a link are handed back, and a label that was undone is not", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  const interrupt = async (id: string, rest: string) => {
    await room.hasLocks(`Ada selection: ${id}`);
    const lock = await room.robot.lock(id, { preempt: true });
    await ada.page.locator(".tenure-stand-in:focus").waitFor();
    await ada.type(rest);
    await ada.keys("Escape");
    await lock.release();
  };
  await ada.click([450, 50]);
  await ada.keys("Control+k");
  await ada.page.locator(".excalidraw-hyperlinkContainer-input:focus").waitFor();
  await ada.type("https://exa");
  await interrupt("b", "mple.com/");
  await ada.isOffered("https://example.com/");
  await ada.sees("b", { locked: false });
  await ada.putBack();
  await room.stores("b", { link: "https://example.com/" });

  await room.robot.edit([box("frame", 150, 120, { type: "frame", name: "Old", height: 50 })]);
  await ada.page.getByText("Old", { exact: true }).click();
  await ada.page.getByText("Old", { exact: true }).dispatchEvent("dblclick");
  await ada.type("New");
  await room.stores("frame", { name: "New" });
  await interrupt("frame", " order");
  await ada.isOffered("New order");
  await ada.cards.getByLabel("Discard").click();

  await ada.goOffline();
  await ada.openLabel([50, 250]);
  await ada.type("Never mind");
  await ada.keys("Escape", "Control+z");
  await room.robot.edit([{ op: "remove", node: "c" }]);
  ada.told.length = 0;
  ada.relay.flow();
  await ada.isTold("Someone else changed that first.");
  await ada.isOffered();
});
