// Links that are slow rather than dead. Each transfer outlasts the grace, and three pings.

import { once } from "node:events";
import type { ConnectOptions, Lock, Op, Session } from "tenure-client";
import { expect, onTestFinished, test } from "vitest";
import { WebSocket } from "ws";
import { startPostgres } from "../../testing/postgres.js";
import { Relay } from "../../testing/relay.js";
import { Server } from "../../testing/server.js";
import { noise, paragraphs } from "./prose.js";
import { Room, sharedServer, type, until } from "./support.js";
import { type Raw, tapped } from "./tap.js";

const flags = ["--grace", "4s", "--ping", "1200ms"];
const open = sharedServer({ flags, config: "[limits]\nunsent_bytes = 40_000\n" });
/** `LARGE` takes six seconds at `SLOW`, and as long compressed at three quarters of it. */
const LARGE = 240_000;
const SLOW = 40_000;

/** Returns a check that the client has been online all along, and still holds the lock. */
function watch(session: Session, lock: Lock): () => void {
  const statuses: string[] = [];
  session.on("status", (status) => statuses.push(`${status}: ${session.error?.message}`));
  return () => expect([statuses, lock.signal.reason, lock.state]).toEqual([[], undefined, "held"]);
}

/** A client with no heartbeat of its own, which keeps every message. */
async function joinRaw(url: string, room: Room, hello: Raw = {}) {
  const socket = new WebSocket(`${url.replace("http", "ws")}/v1/sessions/${room.name}/ws`);
  const messages: Raw[] = [];
  onTestFinished(() => socket.terminate());
  socket.on("message", (data, isBinary) => {
    messages.push(...(isBinary ? [{ type: "piece" }] : [JSON.parse(`${data}`)].flat()));
  });
  await once(socket, "open");
  socket.send(JSON.stringify({ type: "hello", ...hello }));
  await until(() => messages.length > 0);
  return { socket, messages };
}

test("a large edit costs neither its slow sender nor a slow onlooker a lock", async () => {
  const room = await open();
  // Ada's socket takes only text, so she hears no more than a client of release 1 would.
  const [[ada, up], [bob, down]] = [
    await room.joinFar("Ada", tapped({})),
    await room.joinFar("Bob"),
  ];
  const lock = await ada.lock("p1", { idle_ms: 4000 });
  const [checkAda, checkBob] = [watch(ada, lock), watch(bob, await bob.lock("p2"))];
  up.bandwidth.up = SLOW;
  down.bandwidth.down = SLOW * 0.75;
  down.bufferBytes = Infinity;
  await Promise.all([lock.edit(type("p1", 0, noise(LARGE))), ada.edit(type("n1", 0, "later "))]);
  checkAda();
  await room.agree(ada, bob);
  checkBob();
});

test("a client that takes its bytes is neither silent nor behind, even while it is not read", async () => {
  const room = await open();
  const link = await room.relay();
  const { socket, messages } = await joinRaw(link.url, room);
  link.bandwidth.down = SLOW;
  // These fill the kernel's buffers, so that the last of them and the client's request must wait.
  const events = 6;
  for (let count = 0; count < events; count++) {
    await room.server.edit(room.name, [{ op: "set", node: "p1", props: { x: "x".repeat(2e6) } }]);
  }
  socket.send(JSON.stringify({ type: "lock", id: 1, targets: ["p2"] }));
  const before = link.carried.down;
  await until(() => link.carried.down > before + LARGE);
  link.bandwidth.down = Infinity;
  await until(() => messages.at(-1)?.type === "ok" || socket.readyState !== socket.OPEN);
  const types = ["welcome", ...Array(events).fill("edited"), "lock", "ok"];
  expect(messages.map(({ type }) => type)).toEqual(types);
});

test("a typist whose edits wait behind others' large events keeps her lock", async () => {
  const room = await Room.alone({ flags });
  const [[ada, link], bob] = [await room.joinFar("Ada"), await room.join("Bob")];
  await ada.lock("p1", { idle_ms: 4000 });
  link.bandwidth.down = SLOW;
  const typing = setInterval(() => ada.edit(type("p1", 0, "x")), 300);
  onTestFinished(() => clearInterval(typing));
  const large: Op[] = [{ op: "set", node: "p2", props: { noise: noise(2_000_000) } }];
  for (let count = 0; count < 9; count++) await room.server.edit(room.name, large);
  await expect(bob.lock("p1", { wait: 6000 })).rejects.toMatchObject({ code: "timeout" });
});

test("a link that goes silent in the middle of a large message is noticed at both ends", async () => {
  const room = await Room.alone({ flags: ["--grace", "2s", "--ping", "600ms"] });
  const [ada, link] = await room.joinFar("Ada");
  const lock = await ada.lock("p1");
  link.bandwidth.up = link.bandwidth.down = SLOW;
  await room.server.edit(room.name, type("p2", 0, noise(LARGE)));
  ada.edit(type("p1", 0, noise(LARGE))).catch(() => {});
  await until(() => link.carried.up > 20_000 && link.carried.down > 20_000);
  link.stall("up", "down");
  await expect.poll(() => lock.signal.reason).toMatchObject({ reason: "silence" });
  await until(async () => (await room.locks()).length === 0);
});

test("a large document opens in a third of its bytes, showing progress", async () => {
  const room = await open();
  await room.server.edit(room.name, paragraphs(4000, "w1"));
  const reports: { loaded: number; total: number }[] = [];
  const [ada, link] = await room.joinFar("Ada", { onProgress: (it) => reports.push(it) });
  const { nodes } = await room.server.read(room.name);
  const bytes = JSON.stringify(nodes).length;
  expect(ada.nodes()).toEqual(nodes);
  expect(link.carried.down).toBeLessThan(bytes / 3);

  const { total } = reports[0] ?? { total: 0 };
  const loaded = reports.map((report) => report.loaded);
  expect(total / bytes).toBeCloseTo(1, 1);
  expect(loaded.length).toBeGreaterThan(20);
  expect(loaded).toEqual([...new Set(loaded)].sort((a, b) => a - b));
  expect(reports.at(-1)).toEqual({ loaded: total, total });
  expect(await ada.transaction((tx) => tx.read("root"))).toEqual(nodes);
  expect(link.carried.down).toBeLessThan((2 * bytes) / 3);
});

test("a WebSocket class that expects JSON gets nothing else", async () => {
  const room = await open();
  await room.server.edit(room.name, paragraphs(300, "w1"));
  const options: ConnectOptions = tapped({});
  const ada = await room.join("Ada", options);
  await ada.edit(paragraphs(300, "w1"));
  await room.agree(ada);
});

test("a slow link between two servers costs the slave's clients no lock", async () => {
  const postgres = await startPostgres();
  onTestFinished(async () => void (await postgres.stop()));
  const link = await Relay.start(() => master.url);
  onTestFinished(() => link.stop());
  // The slave's lease is also how long its link may be silent.
  const options = (...more: string[]) => ({ store: postgres.url, flags: [...flags, ...more] });
  const onMaster = await Room.alone(options("--lease", "1h", "--advertise", link.url));
  const master: Server = onMaster.server;
  const slave = await Server.start(options("--lease", "5s"));
  onTestFinished(() => slave.stop());
  const room = new Room(slave, onMaster.name);
  link.bandwidth.up = link.bandwidth.down = SLOW;

  await master.edit(room.name, type("n1", 0, noise(LARGE / 3)));
  const joining = [joinRaw(slave.url, room, { pieces: true }), joinRaw(slave.url, room)];
  const firstMessages = (await Promise.all(joining)).map(({ messages }) => messages[0]?.type);
  expect(firstMessages).toEqual(["progress", "welcome"]);

  const [ada, bob] = [await room.join("Ada"), await room.join("Bob", tapped({}))];
  const lock = await ada.lock("p1", { idle_ms: 4000, on_idle: "yield" });
  const checkBob = watch(bob, await bob.lock("p2"));
  const saved = lock.edit(type("p1", 0, noise(LARGE)));
  await until(async () => JSON.stringify(await master.read(room.name)).length > LARGE);
  const { events } = await master.http<Raw>("GET", `/v1/sessions/${room.name}/events?after=2`);
  expect(events.filter((event: Raw) => event.lock?.state === "idle")).toEqual([]);
  await saved;
  await room.agree(ada, bob);
  checkBob();
  expect(lock.signal.aborted).toBe(false);
});

test("a proxy's 1001 costs no lock", async () => {
  const room = await open();
  const sockets: WebSocket[] = [];
  class Proxied extends WebSocket {
    constructor(url: string) {
      super(url);
      sockets.push(this);
    }
  }
  const ada = await room.join("Ada", { WebSocket: Proxied });
  const lock = await ada.lock("p1");
  sockets[0]?.close(1001);
  await until(() => sockets.length === 2 && ada.status === "online");
  await lock.edit(type("p1", 0, "still "));
});
