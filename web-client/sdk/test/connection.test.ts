import { connect, type Op, type Session, type Status } from "tenure-client";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import type { Relay } from "../../testing/relay.js";
import { MERGING_NOTES, Room, refusalsOf, sharedServer, type, until } from "./support.js";
import { forgetPosition, type Raw, tapped } from "./tap.js";

const open = sharedServer();

async function cut(session: Session, link: Relay): Promise<void> {
  link.cut();
  await until(() => session.status === "offline");
}

function stored(room: Room, text: string): Promise<void> {
  return until(async () => JSON.stringify(await room.server.read(room.name)).includes(text));
}

describe.each([
  ["the missed events", {}],
  ["the whole state", tapped({ hello: forgetPosition })],
])("a resume that brings %s", (_, options) => {
  test("applies once an edit whose reply was lost, and sends those that were not received", async () => {
    const room = await open();
    const [ada, link] = await room.joinFar("Ada", options);
    const [{ client }, p2, statuses] = [ada.self, ada.node("p2"), [] as Status[]];
    ada.on("status", (status) => statuses.push(status));
    link.stall("down");
    const edits = [ada.edit(type("p1", 3, " a"))];
    await stored(room, "one a");
    link.stall("up");
    edits.push(ada.edit(type("p1", 5, " b")));
    await cut(ada, link);
    edits.push(ada.edit(type("p1", 7, " c")));
    link.flow();
    await Promise.all(edits);
    await room.agree(ada);
    expect([ada.plainText("p1"), ada.self.client]).toEqual(["one a b c", client]);
    expect(statuses).toEqual(["offline", "online"]);
    expect(ada.node("p2")).toBe(p2);
  });

  test("hands back offline edits to what someone else has changed, and keeps the rest", async () => {
    const room = await open();
    const [[ada, link], bob] = [await room.joinFar("Ada", options), await room.join("Bob")];
    const refusals = refusalsOf(ada);
    await cut(ada, link);
    ada.edit(type("p1", 0, "Ada's "));
    ada.edit(type("p2", 0, "kept "));
    ada.edit([{ op: "remove", node: "n1" }]);
    await bob.edit([
      ...type("p1", 0, "Bob's "),
      { op: "insert", node: "x", parent: "n1", kind: "k" },
    ]);
    link.flow();
    await room.agree(ada, bob);
    expect([bob.plainText("p1"), bob.plainText("p2")]).toEqual(["Bob's one", "kept two"]);
    const stale = { error: { code: "stale" } };
    expect(refusals).toMatchObject([{ ...stale, text: "Ada's " }, stale]);
  });

  test("keeps held locks, learns of lost grants, asks again for waits, and leaves none behind", async () => {
    const room = await open();
    const [[ada, link], bob] = [await room.joinFar("Ada", options), await room.join("Bob")];
    const [held, dropped, busy] = [
      await ada.lock("p1"),
      await ada.lock("/a"),
      await bob.lock("p2"),
    ];
    await ada.select("/old")?.granted;
    ada.setPresence("here");
    link.stall("down");
    const [waiting, granted] = [ada.lock("p2", { wait: true }), ada.lock("n1")];
    await until(async () => (await room.locks()).length === 6);
    link.stall("up");
    ada.select("/new");
    await cut(ada, link);
    ada.select([]);
    await dropped.release();
    link.flow();
    await granted;
    await ada.sync();
    await busy.release();
    await waiting;
    expect(held.state).toBe("held");
    expect((await room.locks()).flatMap(({ targets }) => targets).sort()).toEqual([
      "n1",
      "p1",
      "p2",
    ]);
    await expect.poll(() => bob.peers).toMatchObject([{ state: "here" }]);
  });
});

test("typing done offline merges on a merge kind", async () => {
  const room = await open();
  const [[ada, link], bob] = [await room.joinFar("Ada"), await room.join("Bob")];
  await cut(ada, link);
  ada.edit(type("n1", 4, "book"));
  await bob.edit(type("n1", 0, "my "));
  link.flow();
  await room.agree(ada, bob);
  expect(bob.plainText("n1")).toBe("my notebook");
});

test("a resume that is not recognized hands back what was in flight, and sends it no more", async () => {
  const room = await open();
  const hello = ({ resume }: Raw) => resume && Object.assign(resume, { key: "wrong" });
  const [ada, link] = await room.joinFar("Ada", tapped({ hello }));
  const [{ client }, lock] = [ada.self, await ada.lock("n1")];
  link.stall("down");
  const edits = [ada.edit(type("p1", 3, " a"))];
  await stored(room, "one a");
  await cut(ada, link);
  edits.push(ada.edit(type("p1", 5, " b")), ada.edit(type("p2", 0, "c ")));
  link.flow();
  expect(await Promise.allSettled(edits)).toMatchObject([
    { reason: { code: "unknown_outcome" } },
    { reason: { code: "needs_failed" } },
    { status: "fulfilled" },
  ]);
  await room.agree(ada);
  expect([ada.plainText("p1"), lock.state, ada.self.client === client]).toEqual([
    "one a",
    "lost",
    false,
  ]);
});

test("a client that sleeps past its lock is told, and gets its text back", async () => {
  const room = await Room.alone({ flags: ["--grace", "3s", "--ping", "1s"] });
  const [[ada, link], bob] = [await room.joinFar("Ada"), await room.join("Bob")];
  const [lock, refusals] = [await ada.lock("p1"), refusalsOf(ada)];
  await ada.select("p2")?.granted;
  link.stall("up", "down");
  ada.edit(type("p1", 0, "Ada's "));
  ada.edit(type("p2", 0, "harmless "));
  await expect.poll(() => lock.signal.reason).toMatchObject({ reason: "silence" });
  expect(ada.locks.holders("p1")).toEqual([]);
  await until(async () => (await room.locks()).length === 0);
  await until(() => ada.status === "offline");
  await bob.edit(type("p1", 0, "Bob's "));
  link.cut();
  link.flow();
  await room.agree(ada, bob);
  expect([ada.plainText("p1"), ada.plainText("p2")]).toEqual(["Bob's one", "harmless two"]);
  expect(refusals).toMatchObject([{ text: "Ada's " }]);
});

test("a tab whose timers fire once a minute stays connected, and keeps its locks", async () => {
  const room = await Room.alone({ flags: ["--grace", "10s"] });
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval", "Date"] });
  onTestFinished(() => void vi.useRealTimers());
  let pongs = 0;
  const received = ({ type }: Raw) => {
    if (type === "pong") pongs++;
    return undefined;
  };
  const ada = await room.join("Ada", tapped({ received }));
  const lock = await ada.lock("p1");
  for (let minute = 0; minute < 5; minute++) {
    vi.setSystemTime(Date.now() + 60_000);
    vi.advanceTimersToNextTimer();
    await ada.sync();
  }
  expect([pongs, ada.status, lock.state]).toEqual([5, "online", "held"]);
});

test("a server that crashes in mid-sentence loses and repeats nothing", async () => {
  const options = { durable: true, config: MERGING_NOTES, flags: ["--grace", "2m"] };
  const room = await Room.alone(options);
  const ada = await room.join("Ada");
  const [lock, sentence] = [await ada.lock("p1"), "the quick brown fox"];
  for (const [at, key] of [...sentence].entries()) {
    ada.edit(type("p1", at, key));
    ada.edit(type("n1", at, key));
    if (at === 4) await ada.settled();
    if (at === 9) await room.server.kill();
  }
  await room.server.run(options);
  await room.agree(ada);
  expect([ada.plainText("p1"), ada.plainText("n1")]).toEqual([`${sentence}one`, `${sentence}note`]);
  expect(lock.state).toBe("held");
});

test("a burst is paced, and none of it is lost to the rate limit", async () => {
  const room = await Room.alone({ flags: ["--rate", "100"] });
  const ada = await room.join("Ada");
  const add: Op[] = [{ op: "add", node: "p1", key: "n", by: 1 }];
  await Promise.all(Array.from({ length: 620 }, () => ada.edit(add)));
  await room.agree(ada);
  expect(ada.node("p1")?.props).toEqual({ n: 620 });
});

test("a chain of more edits than the server remembers survives a lost link", async () => {
  const room = await open();
  const [ada, link] = await room.joinFar("Ada", tapped({ hello: forgetPosition }));
  link.stall("down");
  const edits = Array.from({ length: 1500 }, (_, at) => ada.edit(type("p1", at, "x")));
  await stored(room, "x".repeat(500));
  await cut(ada, link);
  link.flow();
  await Promise.all(edits);
  await room.agree(ada);
  expect(ada.plainText("p1")).toHaveLength(1503);
});

/** One of each kind of promise that a session gives out, none of which can settle yet. */
function promises(session: Session) {
  return Promise.allSettled([
    session.edit(type("p2", 0, "unsent")),
    session.undo(),
    session.lock("p1", { wait: true }),
    session.withLock("p1", () => {}, { wait: 600_000 }),
    session.optimisticLock("p1", { via: "key" }).granted,
    session.locks.whenFree("p1"),
    session.sync(),
  ]);
}

test("close() leaves no promise unsettled, and frees the locks at once", async () => {
  const room = await open();
  const [[ada, link], bob] = [await room.joinFar("Ada"), await room.join("Bob")];
  await bob.lock("p1");
  const [lock, refusals] = [await ada.lock("n1"), refusalsOf(ada)];
  link.stall("down");
  const outcomes = promises(ada);
  ada.close();
  expect((await outcomes).map(({ status }) => status)).toEqual(Array(7).fill("rejected"));
  expect(refusals[0]).toMatchObject({ text: "unsent", error: { code: "unknown_outcome" } });
  expect([ada.status, lock.state, ada.unsaved]).toEqual(["closed", "lost", 0]);
  await expect(ada.edit(type("p2", 0, "x"))).rejects.toMatchObject({ code: "closed" });
  await expect(ada.lock("p2")).rejects.toMatchObject({ code: "closed" });
  await bob.lock("n1", { wait: true });
});

test("a lost server leaves no promise unsettled, and the client still comes back", async () => {
  const room = await open();
  const [ada, link] = await room.joinFar("Ada", { offline_ms: 120_000 });
  await cut(ada, link);
  const [timed, outcomes] = [ada.lock("p1", { wait: 1 }), promises(ada)];
  await expect(timed).rejects.toMatchObject({ code: "timeout" });
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 120_000 });
  onTestFinished(() => void vi.useRealTimers());
  expect(await outcomes).toMatchObject(Array(7).fill({ status: "rejected" }));
  expect([ada.plainText("p2"), ada.error?.code]).toEqual(["two", "unavailable"]);
  link.flow();
  await until(() => ada.status === "online");
  await ada.edit(type("p2", 0, "x"));
  expect(await room.locks()).toEqual([]);
});

test("the first connection fails with a typed error, or with its signal's reason", async () => {
  const room = await open();
  const link = await room.relay();
  await expect(connect("ftp://127.0.0.1", "s")).rejects.toMatchObject({ code: "bad_request" });
  await expect(connect(link.url, "")).rejects.toMatchObject({ code: "bad_request" });
  await expect(connect(link.url, "s", { name: "x".repeat(2000) })).rejects.toMatchObject({
    message: expect.stringContaining("`name`"),
  });
  link.stall("up");
  const signal = AbortSignal.timeout(1);
  await expect(connect(link.url, "s", { signal })).rejects.toMatchObject({ name: "TimeoutError" });
  link.cut();
  await expect(connect(link.url, "s")).rejects.toMatchObject({ code: "unavailable" });
});

test("a server behind a proxy's path is reached under that path", async () => {
  const room = await open();
  const asked: string[] = [];
  const url = (url: string) => {
    asked.push(new URL(url).pathname);
    return url.replace("/collab", "");
  };
  await room.join("Ada", tapped({ url }), `${room.server.url}/collab/`);
  expect(asked).toEqual([`/collab/v1/sessions/${room.name}/ws`]);
});

test("messages, events and edits of its own that it does not know do no harm", async () => {
  const room = await open();
  const received = (message: Raw) => {
    if (message.type === "joined") return [{ type: "novel", seq: message.seq }];
    if (message.type !== "edited") return;
    const commit = { ...message, client: ada.self.client, id: 999, txn: 998 };
    return [{ type: "aborted", txn: 7, reason: "timeout" }, commit, { type: "ok", id: 999 }];
  };
  const ada: Session = await room.join("Ada", tapped({ received }));
  const statuses: Status[] = [];
  ada.on("status", (status) => statuses.push(status));
  await (await room.join("Bob")).edit(type("p1", 0, "x"));
  await room.agree(ada);
  expect(statuses).toEqual([]);
});

test("a replica that cannot apply an event starts again from the whole state", async () => {
  const room = await open();
  const received = (message: Raw) =>
    message.type === "edited" ? [{ ...message, ops: type("p1", 99, "x") }] : undefined;
  const ada = await room.join("Ada", tapped({ received }));
  await room.server.edit(room.name, type("p1", 0, "x"));
  await room.agree(ada);
  expect(ada.plainText("p1")).toBe("xone");
});

test("a drag is undisturbed by others' edits, however many arrive", async () => {
  const room = await open();
  const [[ada, link], bob] = [await room.joinFar("Ada"), await room.join("Bob")];
  link.delayMs = 20;
  const seen: unknown[] = [];
  ada.subscribe("p1", (node) => seen.push(node?.props.x));
  const drag = ada.optimisticLock("p1", { via: "drag" });
  const frames = Array.from({ length: 30 }, (_, x) => x);
  for (const x of frames) {
    drag.edit([{ op: "set", node: "p1", props: { x } }]);
    await bob.edit([{ op: "insert", node: `s${x}`, parent: "w1", kind: "shape", at: "start" }]);
  }
  await room.agree(ada, bob);
  expect(seen).toEqual(frames);
});
