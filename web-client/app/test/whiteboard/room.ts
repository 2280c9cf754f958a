// A board with a few shapes, a program that watches it, and the people who join it.

import { connect, type JsonObject, type Node, type Op, type Session } from "tenure-client";
import { afterAll, beforeAll, expect, onTestFinished, vi } from "vitest";
import { Relay } from "../../../testing/relay.js";
import { Server } from "../../../testing/server.js";
import { sharedBrowser, type Visitor } from "../visitors.js";
import { type BoardUser, Person } from "./person.js";

export function box(node: string, x: number, y: number, more: JsonObject = {}): Op {
  const fill = { backgroundColor: "#ffec99", fillStyle: "solid" };
  const props = { type: "rectangle", x, y, width: 100, height: 100, ...fill, ...more };
  return { op: "insert", node, parent: "board", kind: "shape", props };
}

/** `a` has a label, and an arrow to `b`. `g1` and `g2` are a group. They span 0, 0 to 500, 300. */
export const SHAPES: Op[] = [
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

/** Refuses any edit that writes the word "forbidden", or a diamond unless the board has `diamonds`. */
const VETOER = `
[[vetoer]]
name = "house-rules"
on = ["edit"]
rule = """request.ops.all(o, !has(o.props) ||
  (!has(o.props.originalText) || !o.props.originalText.contains("forbidden")) &&
  (!has(o.props.type) || o.props.type != "diamond" || ancestors.exists(n, has(n.props.diamonds))))"""
reason = "Not on this board."
`;

/** Starts one server and one browser for a file's tests, and returns a function that opens a room. */
export function sharedRooms(config = ""): () => Promise<Room> {
  const visit = sharedBrowser();
  let server: Server;
  beforeAll(async () => {
    server = await Server.start({
      flags: ["--grace", "2m", "--ping", "1m"],
      config: config + VETOER,
    });
  });
  afterAll(() => server.stop());
  return () => Room.open(server, visit);
}

/** A board as the server has it. */
export class Board {
  constructor(
    readonly server: Server,
    /** A program in the same session. */
    readonly robot: Session,
  ) {}

  props(id: string): JsonObject | undefined {
    return this.robot.node(id)?.props;
  }

  /** The shapes of this type that the board did not start with. */
  added(type: string): Node[] {
    const isNew = ({ id }: Node) => !SHAPES.some(({ node }) => node === id);
    return this.robot.nodes("board").filter((it) => isNew(it) && it.props.type === type);
  }

  /** The texts of the shape's labels. */
  labels(id: string): unknown[] {
    return this.robot.children(id).map(({ props }) => props.originalText);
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
  async agree(...people: BoardUser[]): Promise<void> {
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

let rooms = 0;

export class Room extends Board {
  private constructor(
    server: Server,
    robot: Session,
    readonly visit: (url: string) => Promise<Visitor>,
  ) {
    super(server, robot);
  }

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
}
