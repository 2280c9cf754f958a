import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { Server } from "../../testing/server.js";
import { HOSTILE, SECRET, sharedBrowser, tokenFor, underSubPath } from "./visitors.js";
import { box, type Person, type Point, Room } from "./whiteboard-room.js";

const visit = sharedBrowser();
let server: Server;
beforeAll(async () => {
  server = await Server.start({ flags: ["--grace", "2m", "--ping", "1m"] });
});
afterAll(() => server.stop());

const open = () => Room.open(server, visit);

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
  await ada.page
    .getByRole("alert")
    .filter({ hasText: /not saved.*Robot/ })
    .waitFor();
  await expect.poll(() => ada.page.getByLabel("Your text").inputValue()).toBe("Mine");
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

test("nodes that cannot be drawn are kept, images are off, and writes may need locks", async () => {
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
    box("linked", 130, 120, { link: "javascript:alert(1)", font: 1 }),
  ]);
  await ada.sees("linked", { link: "about:blank" } as object);
  expect((await ada.look()).shapes).toHaveLength(8);
  await ada.moveTo([600, 400]);
  await ada.page.evaluate(() => {
    const clipboardData = new DataTransfer();
    clipboardData.items.add(new File(["x"], "x.png", { type: "image/png" }));
    document.dispatchEvent(new ClipboardEvent("paste", { clipboardData }));
  });
  const refusal = ada.page.getByText("Images are disabled.");
  await refusal.waitFor();
  await ada.page.mouse.click(5, 400);
  await refusal.waitFor({ state: "detached" });

  await server.http("PUT", `/v1/sessions/${room.robot.name}/policy`, { writes: "locked" });
  // Once she sees a later edit, she has heard of the policy.
  await server.edit(room.robot.name, [{ op: "set", node: "linked", props: { x: 135 } }]);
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

test.for([Number(process.env.TENURE_SEED ?? 1)])(
  "random gestures end with both tabs equal to the server (seed %i)",
  { timeout: 300_000 },
  async (seed) => {
    const room = await open();
    const people = [await room.join("Ada", 200), await room.join("Bob", 30)];
    const before = room.robot.seq;
    const act = async (person: Person, state: number) => {
      const below = (limit: number) => {
        state = (state * 48271) % 2147483647;
        return state % limit;
      };
      const anywhere = (): Point => [below(520), below(320)];
      const somewhere = async (): Promise<Point> => {
        const { shapes } = await person.look();
        const shape = shapes[below(shapes.length || 1)];
        return shape
          ? [Math.min(Math.max(shape.x + 12, 0), 600), Math.min(Math.max(shape.y + 1, -80), 380)]
          : anywhere();
      };
      const draw = (tool: string) => async () => {
        await person.keys(tool);
        await person.drag(await somewhere(), anywhere());
        await person.keys("v");
      };
      const upon =
        (...keys: string[]) =>
        async () => {
          await person.click(await somewhere());
          await person.keys(...keys);
        };
      const gestures = [
        ...["v", "v", "v", "r", "a", "p"].map(draw),
        upon("Enter", "Shift+Digit7", "Escape", "Escape"),
        upon("Delete"),
        upon("Control+d"),
        upon("Control+BracketLeft"),
        upon("Control+Shift+BracketRight"),
        upon("Control+a", "Control+g", "ArrowDown", "Control+Shift+g"),
        () => person.keys("Control+z"),
        () => person.keys("Control+z", "Control+z", "Control+Shift+z"),
      ];
      const count = Number(process.env.TENURE_GESTURES ?? 25);
      for (let done = 0; done < count; done++) await gestures[below(gestures.length)]?.();
      await person.keys("Escape", "v");
    };
    await Promise.all(people.map((person, index) => act(person, seed * 1000 + index)));
    await room.agree(...people);
    expect(room.robot.seq - before).toBeGreaterThan(40);
  },
);
