import { expect, onTestFinished, test } from "vitest";
import { watchRefusals } from "../../../testing/watch.js";
import { takeLease, withShortHold } from "../leases.js";
import { HOSTILE } from "../visitors.js";
import type { Point } from "./person.js";
import { box, sharedRooms } from "./room.js";

const open = sharedRooms(`
[[vetoer]]
name = "fees"
on = ["edit", "lock"]
rule = 'user.name == "Robot" || nodes.all(n, !has(n.props.fees))'
reason = "Only Finance edits the fees."
`);

test("a drag locks a shape with its arrow, and the other sees it live over a slow link", async () => {
  const room = await open();
  const [ada, bob] = [await room.join("Ada", 200), await room.join("Bob")];
  await ada.press([20, 20]);
  await ada.moveTo([40, 80], 3);
  await room.hasLocks("Ada drag: a,arrow", "Ada selection: a");
  await bob.sees("a", { x: 20, y: 60, locked: true });
  await bob.sees("label", { x: 50, y: 97.5 });
  await expect.poll(() => bob.page.locator(".tenure-holder").allInnerTexts()).toEqual(["Ada"]);
  await bob.page.locator(".tenure-cursor", { hasText: "Ada" }).waitFor({ state: "attached" });

  // Moving the arrow's other end would write to the arrow too.
  await bob.drag([450, 50], [450, 120]);
  await bob.isTold("Locked by Ada.");
  await bob.sees("b", { y: 0 });
  await ada.page.mouse.up();
  await room.hasLocks("Ada selection: a");
  await bob.sees("arrow", { locked: false });
  await bob.drag([450, 50], [450, 120]);
  await room.stores("b", { y: 70 });

  await bob.press([450, 120]);
  await bob.moveTo([450, 100], 2);
  bob.relay.cut();
  await bob.page.getByText("Offline.").waitFor();
  await bob.page.mouse.up();
  await bob.drag([50, 250], [80, 250]);
  bob.relay.flow();
  await room.stores("c", { x: 30 });
  expect(room.props("b")).toMatchObject({ y: 50 });
  await room.agree(ada, bob);
});

test("an atomic lease has one tag, keeps others out, and its rollback puts the shapes back", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  const request = { targets: ["board"], atomic: true, note: "Tidying" };
  const lease = await takeLease(room.server, room.robot.name, "Ada", request);
  await lease.edit(
    box("new", 600, 200),
    { op: "set", node: "c", props: { x: 50 } },
    { op: "remove", node: "g1" },
  );
  await ada.sees("new", { locked: true });
  const tags = () => ada.page.locator(".tenure-holder").allInnerTexts();
  await expect.poll(tags).toEqual(["Whole board: Your program · Tidying"]);
  await ada.drag([100, 250], [150, 250]);
  await ada.isTold("Locked by your program: Tidying");

  await lease.rollBack();
  await ada.sees("c", { x: 0, locked: false });
  await expect.poll(tags).toEqual([]);
  await room.agree(ada);
});

test("a drag that a hold refuses is taken back, and says whose save it met", async () => {
  await withShortHold(async (hold_ms) => {
    const room = await open();
    const ada = await room.join("Ada");
    const lease = await takeLease(room.server, room.robot.name, "Bob", { targets: ["c"] });
    await ada.sees("c", { locked: true });
    await lease.verify(hold_ms);
    await lease.release();
    await ada.sees("c", { locked: false });
    await ada.drag([50, 250], [80, 250]);
    await room.agree(ada);
    if (room.props("c")?.x !== 0) return false;
    await ada.isTold("Bob is saving that. Try again in a moment.");
    return true;
  });
});

test("nobody else can move, erase, restyle or delete what is held, and a group is held whole", async () => {
  const room = await open();
  const note = HOSTILE;
  await room.robot.lock("c", { note });
  await room.robot.lock("g2");
  const held = ["c", "g1", "g2"].map((id) => room.robot.node(id));
  const bob = await room.join("Bob");
  await bob.page.locator(".tenure-holder", { hasText: `Robot · ${note}` }).waitFor();

  await bob.drag([50, 250], [90, 330]);
  await bob.isTold(`Locked by Robot: ${note}`);
  await bob.drag([300, 250], [300, 350]);
  await bob.isTold("Locked by Robot.");
  await bob.keys("e");
  await bob.drag([-20, 250], [520, 250]);
  await bob.keys("v");
  await bob.drag([-30, -30], [530, 130]);
  await room.hasLocks("Bob selection: a,arrow,b", "Robot explicit: c", "Robot explicit: g2");
  await bob.page.getByTitle("#e03131").first().click();
  await room.stores("b", { strokeColor: "#e03131" });
  await bob.keys("Delete");
  await expect.poll(() => room.robot.childIds("board")).toEqual(["c", "g1", "g2"]);
  expect(["c", "g1", "g2"].map((id) => room.robot.node(id))).toEqual(held);
  await room.agree(bob);

  await bob.keys("Control+z");
  await room.stores("label", { text: "Plan" });
  await bob.sees("label", { containerId: "a" });
  await room.agree(bob);
});

test("admins see who drags or erases a held shape, and not who points at it or selects around it", async () => {
  const room = await open();
  for (const id of ["c", "g2"]) await room.robot.lock(id);
  const refusals = await watchRefusals(room.server, room.robot.name);
  const bob = await room.join("Bob");
  await bob.sees("g2", { locked: true });
  await bob.moveTo([450, 250], 2);
  await bob.drag([230, 170], [530, 330]);
  await bob.deselect();

  await bob.drag([50, 250], [90, 330]);
  await bob.draw("e", [380, 250], [530, 250]);
  await expect.poll(refusals).toEqual(["Bob cache: c by Robot", "Bob cache: g2 by Robot"]);
});

test("of two who grab one shape, the later snaps back and its gesture ends", async () => {
  const room = await open();
  const [ada, bob] = [await room.join(HOSTILE), await room.join("Bob", 200)];
  bob.relay.stall("up", "down");
  await ada.press([300, 250]);
  await room.hasLocks(`${HOSTILE} selection: g1,g2`);
  await bob.press([450, 250]);
  await bob.moveTo([450, 350], 3);
  await bob.sees("g1", { y: 300 });

  bob.relay.flow();
  await bob.isTold(`Locked by ${HOSTILE}.`);
  await bob.sees("g1", { y: 200, locked: true });
  await bob.moveTo([-50, 150], 3);
  await bob.page.mouse.up();
  expect((await bob.look()).selected).toEqual([]);
  await room.hasLocks(`${HOSTILE} selection: g1,g2`);
  expect(room.props("g2")).toMatchObject({ x: 400, y: 200 });
  expect(await bob.page.getByRole("button", { name: "Undo" }).isDisabled()).toBe(true);
  await room.agree(ada, bob);
});

test("a drag, a stroke and typing are undisturbed while another edits twenty times a second", async () => {
  const room = await open();
  const ada = await room.join("Ada", 200);
  let edits = 0;
  const busy = setInterval(() => {
    const at = ++edits % 2 ? "start" : "end";
    room.robot.edit([
      { op: "set", node: "g1", props: { y: 200 + (edits % 20) } },
      { op: "move", node: "g2", parent: "board", at },
    ]);
  }, 50);
  onTestFinished(() => clearInterval(busy));
  /** Waits until the robot's edits have reached the scene once more. */
  const interrupted = async () => {
    const before = (await ada.shape("g1"))?.y;
    await expect.poll(async () => (await ada.shape("g1"))?.y).not.toBe(before);
  };
  const trace = async (...points: [Point, ...Point[]]) => {
    await ada.press(points[0]);
    for (const point of points.slice(1)) {
      await interrupted();
      await ada.moveTo(point, 2);
    }
    await ada.page.mouse.up();
  };

  await trace([50, 250], [70, 280], [90, 330]);
  await room.stores("c", { x: 40, y: 280 });
  await ada.keys("Enter", "H");
  await interrupted();
  await ada.keys("i", "Escape", "p");
  await expect.poll(() => room.robot.children("c")[0]?.props.text).toBe("Hi");
  await trace([200, 350], [250, 380], [300, 350]);
  const stroke = () => room.robot.children("board").find((it) => it.props.type === "freedraw");
  await expect.poll(() => (stroke()?.props.points as Point[])?.at(-1)).toEqual([100, 0]);

  clearInterval(busy);
  await room.robot.settled();
  await room.agree(ada);
  expect(ada.told).toEqual([]);
});

test("text that a takeover refuses is handed back, and an idle holder gives way", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  await ada.click([20, 20]);
  await ada.keys("Enter");
  await ada.page.locator(".excalidraw-wysiwyg").waitFor();
  await room.hasLocks("Ada selection: a");
  ada.relay.stall("up");
  await ada.page.keyboard.type("Mine");
  const taken = await room.robot.lock("a", { preempt: true });
  // She hears of the takeover first, and only then that her keystrokes were refused.
  await ada.page.locator(".excalidraw-wysiwyg").waitFor({ state: "detached" });
  ada.relay.flow();
  await ada.cards.filter({ hasText: /Not saved.*Robot/ }).waitFor();
  await ada.isOffered("Mine");
  await ada.sees("label", { text: "Plan" });
  await taken.release();

  const idle = await room.robot.lock("b", { idle_ms: 1, on_idle: "yield" });
  await ada.page.locator(".tenure-holder", { hasText: "Robot · idle" }).waitFor();
  await ada.sees("b", { locked: false });
  await ada.drag([450, 50], [450, 90]);
  await room.stores("b", { y: 40 });
  expect(idle.state).toBe("lost");

  await ada.deselect();
  await room.robot.lock("board", { wait: true, note: "Tidying" });
  await ada.page.getByText("Whole board: Robot · Tidying").waitFor();
  await ada.keys("r");
  await ada.drag([150, 120], [220, 180]);
  await ada.isTold("Locked by Robot: Tidying");
  await room.agree(ada);
});

test("a click on a shape that you hold counts as activity", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  await ada.click([50, 250]);
  await room.hasLocks("Ada selection: c");
  const touches = await ada.page.evaluateHandle(() => {
    const [touches, { send }] = [[] as string[], WebSocket.prototype];
    WebSocket.prototype.send = function (frame) {
      if (String(frame).includes('"touch"')) touches.push(String(frame));
      send.call(this, frame);
    };
    return touches;
  });
  await ada.click([20, 280]);
  await expect.poll(() => touches.jsonValue()).not.toEqual([]);
});

test("the eraser takes what is free, and says who holds the rest", async () => {
  const room = await open();
  await room.robot.lock("g2");
  const bob = await room.join("Bob");
  await bob.draw("e", [-30, 250], [530, 250]);
  await bob.isTold("Locked by Robot.");
  await expect.poll(() => room.robot.childIds("board")).toEqual(["a", "b", "arrow", "g1", "g2"]);
  await room.agree(bob);
});

test("a shape lands where it is dropped although the link is lost in mid-drag", async () => {
  const room = await open();
  const ada = await room.join("Ada");
  const { origin } = await ada.look();
  await ada.press([50, 250]);
  await ada.moveTo([60, 260], 2);
  await ada.goOffline();
  await ada.page.mouse.move(origin[0] + 90, origin[1] + 290, { steps: 2 });
  await ada.page.mouse.up();
  expect((await ada.look()).origin).toEqual(origin);
  ada.relay.flow();
  await room.stores("c", { x: 40, y: 240 });
});

test("a shape that the user may not edit can be selected, with no lock and no complaint", async () => {
  const room = await open();
  await room.robot.edit([{ op: "set", node: "c", props: { fees: true } }]);
  const ada = await room.join("Ada");
  await ada.click([50, 250]);
  // The server answers in order, so the lock has been refused by the time this edit is stored.
  await ada.drag([450, 50], [450, 70]);
  await room.stores("b", { y: 20 });
  await ada.click([50, 250]);
  await room.hasLocks();
  expect((await ada.look()).selected).toEqual(["c"]);
  expect(ada.told).toEqual([]);
  await ada.drag([50, 250], [80, 250]);
  await ada.isTold("Only Finance edits the fees.");
  await ada.sees("c", { x: 0 });
});
