// A client that runs release 1's SDK, and a record of all that goes wrong for it.

import { setTimeout as sleep } from "node:timers/promises";
import type { LockRecord, Node } from "tenure-client";
import { expect, onTestFinished } from "vitest";
import { WebSocket } from "ws";
import {
  connect,
  type Lock,
  type Refusal,
  type Session,
} from "../../../../tests/released/client-1/index.js";
import { type, until } from "../../../sdk/test/support.js";
import type { Server } from "../../../testing/server.js";

/** What a `welcome` gave: a new client, or a resumed one with its missed events or the whole state. */
export type Arrival = "new" | "events" | "state";

export class OldClient {
  session!: Session;
  /** The SDK answers a message that it cannot follow by resuming, so an extra entry shows a fault. */
  readonly arrivals: Arrival[] = [];
  readonly refusals: Refusal[] = [];
  /** What a listener threw, and each message that the SDK could not follow. */
  readonly faults: unknown[] = [];

  /** `route` gives the server for each connection, as a load balancer does. */
  static async join(route: () => string, session: string, token: string): Promise<OldClient> {
    const client = new OldClient();
    // It only listens, so the SDK gets each frame as the server sent it.
    class Watched extends WebSocket {
      constructor(url: string) {
        super(new URL(new URL(url).pathname, route()));
        this.on("message", (data, isBinary) => client.#note(`${data}`, isBinary));
      }
    }
    client.session = await connect(route(), session, { token, WebSocket: Watched });
    onTestFinished(() => client.session.close());
    client.session.on("refused", (refusal) => client.refusals.push(refusal));
    client.session.on("error", (error) => client.faults.push(error));
    client.session.on("status", () => {
      const { error } = client.session;
      if (error?.message.startsWith("could not follow")) client.faults.push(error);
    });
    return client;
  }

  #note(frame: string, isBinary: boolean): void {
    if (isBinary) this.faults.push("a binary frame");
    for (const message of isBinary ? [] : [JSON.parse(frame)].flat()) {
      if (message.type !== "welcome") continue;
      this.arrivals.push(message.resumed ? (message.nodes ? "state" : "events") : "new");
    }
  }

  /** Waits until it has all that the server has stored. */
  async catchUp(): Promise<void> {
    await until(() => this.session.status === "online");
    await this.session.settled();
    await this.session.sync();
  }

  /** Checks that it shows the server's tree and locks, and has met no fault. Nobody may be editing. */
  async agreesWith(server: Server): Promise<void> {
    const { session } = this;
    await this.catchUp();
    expect(this.faults).toEqual([]);
    expect(session.nodes()).toEqual((await server.read(session.name)).nodes);
    const inOrder = (locks: readonly Pick<LockRecord, "client" | "id">[]) =>
      locks.toSorted((a, b) => a.client.localeCompare(b.client) || a.id - b.id);
    expect(inOrder(session.locks.all())).toEqual(inOrder(await server.locks(session.name)));
  }
}

export function textOf(nodes: readonly Node[], id: string): string {
  const runs = nodes.find((node) => node.id === id)?.text ?? [];
  return runs.map((run) => ("insert" in run ? run.insert : "")).join("");
}

/** Adds numbered words to a paragraph that it holds, and never waits for an answer to type the next. */
export class Typist {
  readonly typed: string[] = [];
  readonly acknowledged: string[] = [];
  #typing: Promise<void> | undefined;
  #isStopping = false;

  private constructor(
    readonly client: OldClient,
    readonly node: string,
    readonly lock: Lock,
  ) {}

  static async hold(client: OldClient, node: string): Promise<Typist> {
    const typist = new Typist(client, node, await client.session.lock(node));
    onTestFinished(() => typist.stop());
    return typist;
  }

  typeWord(): void {
    const word = `${this.node}-${this.typed.length + 1} `;
    const end = this.client.session.plainText(this.node).length;
    this.typed.push(word);
    this.lock.edit(type(this.node, end, word), { undo: false }).then(
      () => this.acknowledged.push(word),
      () => {}, // The client's `refusals` have it.
    );
  }

  /** Types until `stop`, or until the lock is lost. */
  start(pauseMs: number): void {
    this.#isStopping = false;
    this.#typing = (async () => {
      while (!this.#isStopping && this.lock.state === "held") {
        this.typeWord();
        await sleep(pauseMs);
      }
    })();
  }

  async stop(): Promise<void> {
    this.#isStopping = true;
    await this.#typing;
  }

  /** Checks that each word was acknowledged and is stored once, and that the first lock still stands. */
  async hasLostNothing(server: Server): Promise<void> {
    const { session } = this.client;
    await this.client.catchUp();
    expect(this.acknowledged).toEqual(this.typed);
    expect(textOf((await server.read(session.name)).nodes, this.node)).toBe(this.typed.join(""));
    expect(this.lock.state).toBe("held");
    expect(await server.locks(session.name)).toContainEqual(
      expect.objectContaining({ client: session.self.client, fence: this.lock.fence }),
    );
  }
}
