// Release 1's SDK against today's server, beside today's clients.

import type { Json, Op, Peer } from "tenure-client";
import { afterAll, beforeAll, expect, test } from "vitest";
import { Room, type, until } from "../../../sdk/test/support.js";
import type { Relay } from "../../../testing/relay.js";
import { Server } from "../../../testing/server.js";
import { SECRET } from "../../../testing/tokens.js";
import { FEATURES, TERMS, tokenOf } from "./features.js";
import { type Arrival, OldClient, Typist, textOf } from "./old-client.js";

let server: Server;
beforeAll(async () => {
  // No timer may end a connection, since the tests count them.
  const flags = ["--secret", SECRET, "--grace", "5m", "--ping", "5m"];
  const config = "[limits]\nhello_ms = 300000\nops_per_edit = 100\n";
  server = await Server.start({ flags, config, durable: true });
  server.token = tokenOf("root", "admin");
});
afterAll(() => server.stop());

const joinOld = (room: Room, user: string, url = server.url, claims?: object) =>
  OldClient.join(() => url, room.name, tokenOf(user, "editor", claims));

async function typistOf(room: Room, user: string, url?: string, claims?: object): Promise<Typist> {
  await server.edit(room.name, [{ op: "insert", node: user, parent: "w1", kind: "paragraph" }]);
  return Typist.hold(await joinOld(room, user, url, claims), user);
}

/** Breaks the connections, and keeps the next ones waiting until `flow`. */
function disconnect(relay: Relay): void {
  relay.cut();
  relay.refusing = false;
  relay.stall("up");
}

const byClient = (peers: readonly Peer[]) =>
  Object.fromEntries(peers.map((peer) => [peer.client, peer]));

/** Checks that each old client has the peers, and their presence, that the server gives a newcomer. */
async function havePeersOfServer(room: Room, clients: OldClient[]): Promise<readonly Peer[]> {
  const { peers, self } = await room.join("witness", { token: tokenOf("witness") });
  const all = [...peers, { client: self.client, user: self.user, name: self.name }];
  for (const { session } of clients) {
    const others = all.filter(({ client }) => client !== session.self.client);
    await expect.poll(() => byClient(session.peers)).toEqual(byClient(others));
  }
  return peers;
}

/** A plain edit and a transaction, each with its undo. */
async function editTransactAndUndo({ session }: OldClient): Promise<void> {
  await session.edit(type("p1", 3, " more"));
  await session.transaction(async (tx) => {
    const text = textOf(await tx.read("p1"), "p1");
    await tx.child((child) => child.edit(type("p2", 0, `${text} `)));
  });
  expect(session.plainText("p2")).toBe("one more two");
  expect([await session.undo(), await session.undo()]).toEqual([true, true]);
  expect([session.plainText("p1"), session.plainText("p2")]).toEqual(["one", "two"]);
}

test.each(Object.entries(FEATURES))("old clients work beside %s", async (feature, use) => {
  const room = await Room.on(server);
  await server.edit(room.name, TERMS);
  const relay = await room.relay();
  const ada = await room.join("ada", { token: tokenOf("ada") });
  const old = await joinOld(room, "old");
  const online = await typistOf(room, "online");
  const away = await typistOf(room, "away", relay.url);
  // A token without history always resumes with the whole state.
  const awayToo = await typistOf(room, "away-too", relay.url, { history: false });
  const typists = [online, away, awayToo];

  // Each of the two has one edit that is stored but unconfirmed, and one that is unsent.
  relay.stall("down");
  for (const typist of [away, awayToo]) typist.typeWord();
  await until(() => ada.plainText("away") && ada.plainText("away-too"));
  disconnect(relay);
  for (const typist of [away, awayToo]) typist.typeWord();

  online.start(10);
  ada.setPresence({ feature });
  await use({ room, ada, old });
  relay.flow();
  await online.stop();

  const late = await joinOld(room, "late");
  const clients = [old, late, ...typists.map(({ client }) => client)];
  for (const client of clients) {
    await client.catchUp();
    client.session.setPresence({ user: client.session.self.user });
    await editTransactAndUndo(client);
    await client.session.sync();
  }
  for (const typist of typists) await typist.hasLostNothing(server);
  for (const client of clients) await client.agreesWith(server);
  const peers = await havePeersOfServer(room, clients);
  expect(peers.filter((peer) => peer.state)).toHaveLength(clients.length + 1);
  expect(clients.flatMap((client) => client.refusals)).toEqual([]);
  const resume: Arrival = feature === "erasing" ? "state" : "events";
  const arrivals = [["new"], ["new"], ["new"], ["new", resume], ["new", "state"]];
  expect(clients.map((client) => client.arrivals)).toEqual(arrivals);
});

// Release 1 drops the presence of a client that it has not seen join, forgets a presence at a
// `joined`, and skips the `joined` and `left` events up to a welcome's `head`.
test("old clients follow a crowd that joins, shows presence and leaves all at once", async () => {
  const room = await Room.on(server);
  const relay = await room.relay();
  const typist = await typistOf(room, "online");
  const returning = await joinOld(room, "returning", relay.url);
  const clients = [typist.client, returning];
  const shown = new Map<string, Json>();

  const arrive = async (user: string, i: number) => {
    const old = i % 3 === 0 ? await joinOld(room, user) : undefined;
    const session = old?.session ?? (await room.join(user, { token: tokenOf(user) }));
    // Most show only one presence, so that no later one can make up for its loss.
    for (let step = 0; step <= (i % 4 === 0 ? 3 : 0); step++) {
      session.setPresence({ user, step });
      shown.set(user, { user, step });
      await session.sync();
    }
    if (i % 5 === 4) {
      shown.delete(user);
      session.close();
    } else if (old) clients.push(old);
  };

  typist.start(2);
  for (const wave of [1, 2, 3]) {
    disconnect(relay);
    const crowd = Array.from({ length: 20 }, (_, i) => arrive(`user-${wave}-${i}`, i));
    await Promise.race(crowd);
    relay.flow();
    await Promise.all(crowd);
    await until(() => returning.arrivals.length > wave && returning.session.status === "online");
  }
  await typist.stop();

  const everyone = new Map<string, Json | undefined>(shown);
  for (const user of ["online", "returning"]) everyone.set(user, undefined);
  for (const { session } of clients) {
    const seen = () => new Map(session.peers.map(({ user, state }) => [user, state ?? undefined]));
    const others = [...everyone].filter(([user]) => user !== session.self.user);
    await expect.poll(seen).toEqual(new Map(others));
  }
  await havePeersOfServer(room, clients);
  await typist.hasLostNothing(server);
  for (const client of clients) await client.agreesWith(server);
  const resumed = clients.filter(({ arrivals }) => arrivals.length > 1);
  expect(resumed.map(({ arrivals }) => arrivals)).toEqual([["new", "events", "events", "events"]]);
});

test("an old client's new row is handed back if a new column overtakes it", async () => {
  const room = await Room.on(server);
  const insert = (node: string, parent: string, kind: string): Op => {
    return { op: "insert", node, parent, kind };
  };
  const row = (id: string) => [insert(id, "table", "tableRow"), insert(`${id}a`, id, "tableCell")];
  await server.edit(room.name, [insert("table", "w1", "table"), ...row("r1")]);
  const relay = await room.relay();
  const old = await joinOld(room, "old", relay.url);
  relay.stall("down");
  await server.edit(room.name, [insert("r1b", "r1", "tableCell")]);
  const edit = old.session.edit(row("r2"));
  await new Promise(setImmediate);
  relay.flow();
  await expect(edit).rejects.toMatchObject({ code: "stale" });
  await old.agreesWith(server);
  expect(old.refusals).toMatchObject([{ ops: row("r2") }]);
  expect(old.arrivals).toEqual(["new"]);
});
