// What people do during an upgrade, and what must be true after it.

import type { Op } from "tenure-client";
import { expect } from "vitest";
import { type, until } from "../../../sdk/test/support.js";
import type { Server } from "../../../testing/server.js";
import { tokenOf } from "./features.js";
import type { Event, Installation } from "./installation.js";
import { OldClient, Typist } from "./old-client.js";

/** The session in which people type. */
export const BUSY = "contract";
/** One that nobody has open. The page's commands name it. */
export const QUIET = "lease";

const TYPISTS = ["ada", "bob", "cy"];

export const paragraph = (node: string, text = ""): Op & { op: "insert" } => {
  return { op: "insert", node, parent: "w1", kind: "paragraph", text };
};

async function eventsOf(server: Server, session: string): Promise<Event[]> {
  const all: Event[] = [];
  for (;;) {
    const path = `/v1/sessions/${session}/events?since=${all.at(-1)?.seq ?? 0}`;
    const { events } = await server.http<{ events: Event[] }>("GET", path);
    if (events.length === 0) return all;
    all.push(...events);
  }
}

/** A session's events and some of its states, as a server gave them. */
class Past {
  private constructor(
    readonly session: string,
    readonly events: Event[],
    readonly states: Map<string, unknown>,
  ) {}

  static async read(server: Server, session: string): Promise<Past> {
    const events = await eventsOf(server, session);
    const states = new Map<string, unknown>();
    for (const at of [1, Math.ceil(events.length / 2), events.length]) {
      const path = `/v1/sessions/${session}?at=${at}`;
      states.set(path, await server.http("GET", path));
    }
    return new Past(session, events, states);
  }

  /** Checks that the server gives it back, in a log with no gap. Returns that log. */
  async isKeptBy(server: Server): Promise<Event[]> {
    const events = await eventsOf(server, this.session);
    expect(events.map(({ seq }) => seq)).toEqual(events.map((_, i) => i + 1));
    expect(events.slice(0, this.events.length)).toEqual(this.events);
    for (const [path, state] of this.states) expect(await server.http("GET", path)).toEqual(state);
    return events;
  }
}

export class Workload {
  private constructor(
    readonly installation: Installation,
    readonly typists: Typist[],
    readonly pasts: Past[],
  ) {}

  /** Three clients of release 1 start typing, each on the next server. The last server is the master. */
  static async start(installation: Installation, pauseMs = 50): Promise<Workload> {
    const { servers, first, route } = installation;
    const window: Op = { op: "insert", node: "w1", parent: "root", kind: "window" };
    // Enough for a snapshot, and for a log after it.
    await first.edit(QUIET, [window, paragraph("rent", "Rent is 900."), paragraph("draft", " ")]);
    for (let i = 0; i < 40; i++) {
      const props = { text: `${i} `.repeat(20_000) };
      await first.edit(QUIET, [{ op: "set", node: "draft", props }]);
    }
    const paragraphs = ["tab", ...TYPISTS, "free"].map((name) => paragraph(name));
    await servers.at(-1)?.edit(BUSY, [window, ...paragraphs]);

    const typists: Typist[] = [];
    for (const name of TYPISTS) {
      const typist = await Typist.hold(await OldClient.join(route, BUSY, tokenOf(name)), name);
      typist.start(pauseMs);
      typists.push(typist);
    }
    const workload = new Workload(installation, typists, []);
    await workload.progresses();
    workload.pasts.push(await Past.read(first, BUSY), await Past.read(first, QUIET));
    return workload;
  }

  /** Waits until each typist has had words acknowledged that are not typed yet. */
  async progresses(): Promise<void> {
    const waits = this.typists.map(({ typed, acknowledged }) => {
      const goal = typed.length + 5;
      return expect.poll(() => acknowledged.length).toBeGreaterThanOrEqual(goal);
    });
    await Promise.all(waits);
  }

  /** Waits until each typist is offline with several unconfirmed words. */
  async piles(): Promise<void> {
    const sessions = this.typists.map(({ client }) => client.session);
    await until(() => sessions.every((it) => it.status === "offline" && it.unsaved >= 5));
  }

  /** Stops the typing, and checks all that the page promises of an upgrade. */
  async hasSurvived(): Promise<void> {
    const { servers, first, observed } = this.installation;
    await this.progresses();
    for (const typist of this.typists) await typist.stop();
    for (const typist of this.typists) await typist.hasLostNothing(first);
    for (const { client, node } of this.typists) {
      for (const server of servers) await client.agreesWith(server);
      expect(client.refusals).toEqual([]);
      expect(client.arrivals.length).toBeGreaterThan(1);
      expect(client.arrivals.lastIndexOf("new")).toBe(0);
      await expect(first.edit(BUSY, type(node, 0, "Mine"))).rejects.toThrow("423");
      const path = `/v1/sessions/${BUSY}/history?node=${node}&user=${node}`;
      await expect.poll(() => first.http("GET", path)).toHaveProperty("revisions.0.user", node);
    }
    const next = await this.typists[0]?.client.session.withLock("free", ({ fence }) => fence);
    for (const { lock } of this.typists) expect(next).toBeGreaterThan(lock.fence as number);

    for (const past of this.pasts) {
      const events = await past.isKeptBy(first);
      const given = () => events.map(({ seq }) => observed.get(past.session)?.get(seq));
      await expect.poll(given).toEqual(events);
      if (past.session !== BUSY) continue;
      const logged = JSON.stringify(events).match(/(?<="insert":")[a-z]+-\d+ /g);
      expect(logged?.sort()).toEqual(this.typists.flatMap(({ typed }) => typed).sort());
    }
  }

  /** Checks that the servers have what was stored before the backup, and that the open clients can work. */
  async goesOn(): Promise<void> {
    const { first } = this.installation;
    for (const past of this.pasts) await past.isKeptBy(first);
    for (const { client } of this.typists) {
      await client.catchUp();
      await client.session.edit(type("free", 0, "On "));
      await client.agreesWith(first);
    }
  }
}
