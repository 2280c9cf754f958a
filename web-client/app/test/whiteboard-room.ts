// A board with a few shapes, and people who use it with a real mouse and keyboard.

import type { Page } from "playwright-core";
import { connect, type JsonObject, type Node, type Op, type Session } from "tenure-client";
import { expect, onTestFinished, vi } from "vitest";
import { Relay } from "../../testing/relay.js";
import type { Server } from "../../testing/server.js";
import type { Visitor } from "./visitors.js";

export type Point = [number, number];

export function box(node: string, x: number, y: number, more: JsonObject = {}): Op {
  const fill = { backgroundColor: "#ffec99", fillStyle: "solid" };
  const props = { type: "rectangle", x, y, width: 100, height: 100, ...fill, ...more };
  return { op: "insert", node, parent: "board", kind: "shape", props };
}

/** `a` has a label, and an arrow to `b`. `g1` and `g2` are a group. They span 0, 0 to 500, 300. */
const SHAPES: Op[] = [
  { op: "insert", node: "board", parent: "root", kind: "window" },
  box("a", 0, 0),
  {
    op: "insert",
    node: "label",
    parent: "a",
    kind: "shape",
    props: {
      ...{
        type: "text",
        x: 30,
        y: 37.5,
        width: 40,
        height: 25,
        text: "Plan",
        originalText: "Plan",
      },
      ...{ fontSize: 20, fontFamily: 5, textAlign: "center", verticalAlign: "middle" },
    },
  },
  box("b", 400, 0),
  box("arrow", 105, 50, {
    ...{
      type: "arrow",
      width: 290,
      height: 0,
      points: [
        [0, 0],
        [290, 0],
      ],
    },
    startBinding: { elementId: "a", focus: 0, gap: 5 },
    endBinding: { elementId: "b", focus: 0, gap: 5 },
  }),
  box("c", 0, 200),
  box("g1", 250, 200, { groupIds: ["pair"] }),
  box("g2", 400, 200, { groupIds: ["pair"] }),
];

/** What a tab's Excalidraw has in its scene. */
export interface Drawn {
  id: string;
  x: number;
  y: number;
  locked: boolean;
  text?: string;
  containerId?: string | null;
  points?: Point[];
}

interface ExcalidrawApp {
  state: { scrollX: number; scrollY: number; offsetTop: number; selectedElementIds: object };
  getSceneElements(): Drawn[];
}

export class Person {
  readonly told: string[] = [];

  constructor(
    readonly page: Page,
    readonly relay: Relay,
  ) {}

  /** A canvas has no DOM to read, so this finds the Excalidraw that React has mounted on it. */
  look(): Promise<{ shapes: Drawn[]; selected: string[]; origin: Point }> {
    return this.page.locator(".excalidraw-container").evaluate((container) => {
      type Fiber = { stateNode: ExcalidrawApp; return: Fiber };
      const [, fiber] = Object.entries(container).find(([key]) => key.includes("reactFiber")) ?? [];
      const app = (fiber as Fiber).return.stateNode;
      const { scrollX, scrollY, offsetTop, selectedElementIds } = app.state;
      const [shapes, selected] = [app.getSceneElements(), Object.keys(selectedElementIds)];
      return { shapes, selected, origin: [scrollX, scrollY + offsetTop] };
    });
  }

  async shape(id: string): Promise<Drawn | undefined> {
    return (await this.look()).shapes.find((shape) => shape.id === id);
  }

  /** Waits until the shape is drawn like this. */
  sees(id: string, like: Partial<Drawn>): Promise<void> {
    return expect.poll(() => this.shape(id)).toMatchObject(like);
  }

  async moveTo([x, y]: Point, steps = 1): Promise<void> {
    const [left, top] = (await this.look()).origin;
    await this.page.mouse.move(left + x, top + y, { steps });
  }

  async press(at: Point): Promise<void> {
    await this.moveTo(at);
    await this.page.mouse.down();
  }

  async click(at: Point): Promise<void> {
    await this.press(at);
    await this.page.mouse.up();
  }

  async drag(from: Point, to: Point): Promise<void> {
    await this.press(from);
    await this.moveTo(to, 3);
    await this.page.mouse.up();
  }

  async keys(...keys: string[]): Promise<void> {
    for (const key of keys) await this.page.keyboard.press(key);
  }

  deselect(): Promise<void> {
    return this.click([600, 400]);
  }

  /** Moves each message into `told` as it appears, since it would not wait for a slow test. */
  async listen(): Promise<void> {
    await this.page.exposeFunction("hear", (message: string) => this.told.push(message));
    await this.page.getByRole("log").evaluate((log) => {
      const { hear } = window as unknown as { hear(message: string): void };
      new MutationObserver(() => {
        for (const toast of log.children) {
          hear(toast.textContent ?? "");
          toast.querySelector("button")?.click();
        }
      }).observe(log, { childList: true });
    });
  }

  async isTold(message: string): Promise<void> {
    await expect.poll(() => this.told).toContain(message);
    this.told.length = 0;
  }
}

let rooms = 0;

export class Room {
  private constructor(
    readonly server: Server,
    /** A program in the same session. */
    readonly robot: Session,
    readonly visit: (url: string) => Promise<Visitor>,
  ) {}

  static async open(server: Server, visit: Room["visit"]): Promise<Room> {
    const name = `board-${++rooms}`;
    await server.edit(name, SHAPES);
    const robot = await connect(server.url, name, { name: "Robot" });
    onTestFinished(() => robot.close());
    return new Room(server, robot, visit);
  }

  async join(name: string, delayMs = 0): Promise<Person> {
    const relay = await Relay.start(this.server.url);
    onTestFinished(() => relay.stop());
    const query = new URLSearchParams({ session: this.robot.name, name });
    const person = new Person((await this.visit(`${relay.url}/whiteboard?${query}`)).page, relay);
    await person.sees("a", {});
    await person.listen();
    relay.delayMs = delayMs;
    return person;
  }

  props(id: string): JsonObject | undefined {
    return this.robot.node(id)?.props;
  }

  /** Waits until the server has these props on the node. */
  stores(id: string, props: object): Promise<void> {
    return expect.poll(() => this.props(id)).toMatchObject(props);
  }

  /** Waits until these are all the locks, each written as `name via: targets`. */
  hasLocks(...locks: string[]): Promise<void> {
    const all = () => this.robot.locks.all().map((it) => `${it.name} ${it.via}: ${it.targets}`);
    return expect.poll(() => all().sort()).toEqual(locks);
  }

  /** Waits until everyone draws the server's shapes, in its order and where it has them. */
  async agree(...people: Person[]): Promise<void> {
    const place = ({ id, parent, props }: Node) => {
      const origin = this.props(parent ?? "");
      const at = (axis: string) =>
        expect.closeTo(Number(props[axis]) + Number(origin?.[axis] ?? 0), 2);
      const look = {
        strokeColor: props.strokeColor ?? "#1e1e1e",
        width: expect.closeTo(Number(props.width), 2),
      };
      return { id, x: at("x"), y: at("y"), ...look, ...("text" in props && { text: props.text }) };
    };
    await vi.waitFor(
      async () => {
        const stored = this.robot.nodes("board").slice(1).map(place);
        for (const person of people) expect((await person.look()).shapes).toMatchObject(stored);
      },
      { timeout: 30_000 },
    );
  }
}
