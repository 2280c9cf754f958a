import { expect, test } from "vitest";
import { sharedRooms } from "./room.js";

const open = sharedRooms();

test("stacking, new arrows and undo stay consistent, and an undo spares the other's work", async () => {
  const room = await open();
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  await ada.click([20, 20]);
  await ada.keys("Control+Shift+BracketRight");
  await expect.poll(() => room.robot.childIds("board").at(-1)).toBe("a");
  await ada.drag([20, 20], [20, -40]);
  await ada.deselect();
  await room.hasLocks();
  // The arrow was also unlocked before her drag, so he must first have seen that.
  await room.agree(bob);
  await bob.sees("arrow", { locked: false });
  await bob.drag([450, 50], [470, 90]);
  await room.stores("b", { x: 420, y: 40 });
  await room.hasLocks("Bob selection: b");
  await room.agree(ada, bob);

  await ada.sees("arrow", { locked: false });
  const start = Number(room.props("arrow")?.y);
  await ada.keys("Control+z");
  await room.stores("a", { y: 0 });
  await room.stores("arrow", { y: expect.closeTo(start + 60, 2) });
  expect(room.props("b")).toMatchObject({ x: 420, y: 40 });
  await ada.page.getByRole("button", { name: "Undo" }).click();
  await expect.poll(() => room.robot.childIds("board")[0]).toBe("a");
  await ada.page.getByRole("button", { name: "Redo" }).click();
  await expect.poll(() => room.robot.childIds("board").at(-1)).toBe("a");
  await ada.deselect();

  await room.agree(bob);
  await bob.keys("a");
  await bob.drag([50, 195], [50, 105]);
  const drawn = () => room.robot.children("board").at(-1)?.props;
  const ends = { startBinding: { elementId: "c" }, endBinding: { elementId: "a" } };
  await expect.poll(drawn).toMatchObject(ends);
  await bob.deselect();
  await room.hasLocks();
  await room.agree(ada, bob);
  await expect.poll(async () => (await ada.look()).shapes.some((it) => it.locked)).toBe(false);
  await ada.drag([20, 280], [20, 380]);
  await expect.poll(() => Number(drawn()?.y)).toBeGreaterThan(280);

  await ada.deselect();
  await room.robot.lock("c", { wait: true });
  await ada.keys("Control+z");
  await ada.isTold("Locked by Robot.");
  await room.agree(ada, bob);
  expect(room.props("c")).toMatchObject({ y: 300 });
});

test("a refused undo keeps its step, which may be skipped", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  await ada.drag([450, 50], [450, 90]);
  await ada.drag([50, 250], [80, 250]);
  await ada.drag([300, 250], [300, 290]);
  await room.stores("g1", { y: 240 });
  await ada.deselect();
  await room.hasLocks();

  // First the server refuses it, since she has not heard of the lock, and then her own lock cache.
  ada.relay.stall("down");
  const lock = await room.robot.lock("g1");
  await ada.keys("Control+z");
  await ada.sees("g1", { y: 200 });
  ada.relay.flow();
  await ada.isTold("Locked by Robot.");
  await ada.sees("g1", { y: 240, locked: true });
  await ada.keys("Control+z");
  await ada.isTold("Locked by Robot.");
  await lock.release();
  await ada.sees("g1", { locked: false });
  await ada.keys("Control+z");
  await room.stores("g1", { y: 200 });
  expect(room.props("c")).toMatchObject({ x: 30 });

  await room.robot.lock("c");
  await ada.sees("c", { locked: true });
  await ada.keys("Control+z");
  const skip = ada.page.getByRole("button", { name: "Skip this step" });
  await skip.click();
  await skip.waitFor({ state: "detached" });
  await ada.keys("Control+z");
  await room.stores("b", { y: 0 });
  expect(room.props("c")).toMatchObject({ x: 30 });
  expect(await ada.cards.count()).toBe(0);
});

test("an undo and a redo put the selection back", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  await ada.click([300, 250]);
  await ada.keys("Delete");
  await ada.click([50, 250]);
  await ada.keys("Control+d");
  await expect.poll(() => room.added("rectangle")).toHaveLength(1);
  const copy = room.added("rectangle")[0]?.id as string;
  await ada.drag([450, 50], [450, 90]);
  await ada.deselect();

  await ada.keys("Control+z");
  await ada.hasSelected("b");
  await ada.keys("Control+z");
  await ada.hasSelected("c");
  await ada.keys("Control+z");
  await ada.hasSelected("g1", "g2");
  await room.hasLocks("Ada selection: g1,g2");
  await ada.keys("Control+Shift+z");
  await ada.hasSelected();
  await ada.keys("Control+Shift+z");
  await ada.hasSelected(copy);
  await ada.keys("ArrowRight");
  await room.stores(copy, { x: 11 });
});

test("a composed label is one step, and the drag that closes it is another", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  await ada.openLabel([50, 250]);
  for (const [value, isComposing] of [
    ["s", true],
    ["shu", true],
    ["书", false],
  ] as const) {
    await ada.editor.evaluate(
      (editor: HTMLTextAreaElement, { value, isComposing }) => {
        const init = { isComposing, bubbles: true };
        editor.dispatchEvent(new KeyboardEvent("keydown", { key: "Process", ...init }));
        editor.value = value;
        editor.dispatchEvent(new InputEvent("input", init));
      },
      { value, isComposing },
    );
    await expect.poll(() => room.labels("c")).toEqual([value]);
  }
  await ada.drag([450, 50], [450, 90]);
  await room.stores("b", { y: 40 });

  await ada.keys("Control+z");
  await room.stores("b", { y: 0 });
  expect(room.labels("c")).toEqual(["书"]);
  await ada.keys("Control+z");
  await expect.poll(() => room.labels("c")).toEqual([]);
  await ada.hasSelected("c");
});

test("undoing a label that made its box grow gives the earlier picture, arrow and all", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  const arrow = room.props("arrow");
  await ada.openLabel([20, 20]);
  await ada.page.keyboard.insertText("a long label that wraps over a great many lines of its box");
  await ada.keys("Escape");
  await expect.poll(() => room.props("a")?.height).toBeGreaterThan(200);
  const grown = room.props("a");

  await ada.keys("Control+z");
  await room.stores("a", { height: 100 });
  await ada.keys("Control+Shift+z");
  await room.stores("a", { ...grown });
  await ada.keys("Control+z");
  await room.stores("label", { text: "Plan" });
  await ada.drag([50, 250], [80, 250]);
  await room.stores("c", { x: 30 });
  expect(room.props("arrow")).toEqual(arrow);
});

test("an undo does not bring a label back in front of one that was added since", async () => {
  const room = await open();
  const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
  await ada.openLabel([20, 20]);
  await ada.keys("Backspace", "Escape");
  await ada.deselect();
  await room.hasLocks();
  await room.agree(bob);
  await bob.sees("a", { locked: false });
  await bob.openLabel([20, 20]);
  await bob.type("His");
  await bob.deselect();
  await room.hasLocks();
  await room.agree(ada);
  await ada.sees("a", { locked: false });

  await ada.keys("Control+z");
  await ada.isTold("Someone else has labelled that shape since.");
  await ada.page.getByRole("button", { name: "Skip this step" }).waitFor();
  await room.agree(ada, bob);
  expect(room.labels("a")).toEqual(["His"]);
});
