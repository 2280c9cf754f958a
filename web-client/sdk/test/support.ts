import { type ConnectOptions, connect, type Op, type Refusal, type Session } from "tenure-client";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";
import { Relay } from "../../testing/relay.js";
import { Server, type ServerOptions } from "../../testing/server.js";
import { InternalError } from "../src/common/errors.js";

/** Paragraphs do not merge, and notes do. */
export const MERGING_NOTES = '[policy]\nmerge = ["note"]\n';

export const SEED: Op[] = [
  { op: "insert", node: "w1", parent: "root", kind: "window" },
  { op: "insert", node: "p1", parent: "w1", kind: "paragraph", text: "one" },
  { op: "insert", node: "p2", parent: "w1", kind: "paragraph", text: "two" },
  { op: "insert", node: "n1", parent: "root", kind: "note", text: "note" },
];

export function type(node: string, at: number, text: string): Op[] {
  return [{ op: "text", node, delta: [{ retain: at }, { insert: text }] }];
}

export function refusalsOf(session: Session): Refusal[] {
  const refusals: Refusal[] = [];
  session.on("refused", (refusal) => refusals.push(refusal));
  return refusals;
}

export async function until(condition: () => unknown): Promise<void> {
  await expect.poll(condition).toBeTruthy();
}

let rooms = 0;

/** One seeded session, whose clients and relays end with the test. */
export class Room {
  constructor(
    readonly server: Server,
    readonly name = `room-${++rooms}`,
  ) {}

  static async on(server: Server): Promise<Room> {
    const room = new Room(server);
    await server.edit(room.name, SEED);
    return room;
  }

  /** On a server of the test's own. */
  static async alone(options: ServerOptions): Promise<Room> {
    const server = await Server.start(options);
    onTestFinished(() => server.stop());
    return Room.on(server);
  }

  /** The test fails if the client reports a bug of its own, even one that a reconnect hides. */
  async join(name: string, options?: ConnectOptions, url = this.server.url): Promise<Session> {
    const session = await connect(url, this.name, { name, ...options });
    const bugs: unknown[] = [];
    session.on("error", (error) => error instanceof InternalError && bugs.push(error));
    onTestFinished(() => {
      session.close();
      expect(bugs).toEqual([]);
    });
    return session;
  }

  /** A client whose link the test controls. */
  async joinFar(name: string, options?: ConnectOptions): Promise<[Session, Relay]> {
    const relay = await this.relay();
    return [await this.join(name, options, relay.url), relay];
  }

  async relay(): Promise<Relay> {
    const relay = await Relay.start(this.server.url);
    onTestFinished(() => relay.stop());
    return relay;
  }

  locks() {
    return this.server.locks(this.name);
  }

  /** Waits until the clients have nothing unsaved, and checks that they show the server's tree. */
  async agree(...sessions: Session[]): Promise<void> {
    await Promise.all(sessions.map((session) => session.settled()));
    const { seq, nodes } = await this.server.read(this.name);
    await until(() => sessions.every((session) => session.seq >= seq));
    for (const session of sessions) expect(session.nodes()).toEqual(nodes);
  }
}

/** Starts one server for a file's tests. Returns a function that opens a new room on it. */
export function sharedServer(options: ServerOptions = {}): () => Promise<Room> {
  let server: Server;
  beforeAll(async () => {
    server = await Server.start({ config: MERGING_NOTES, flags: ["--grace", "2m"], ...options });
  });
  afterAll(() => server.stop());
  return () => Room.on(server);
}
