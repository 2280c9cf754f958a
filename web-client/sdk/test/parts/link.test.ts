// The link and its heartbeat, on a virtual clock.

import { deflateRawSync } from "node:zlib";
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { elapsedMs } from "../../src/common/clock.js";
import { Link } from "../../src/connection/link.js";
import type { Message } from "../../src/connection/messages.js";
import { Core } from "../../src/session/core.js";
import { type FakeSocket, FakeSockets, lockRecord, WELCOME } from "./fakes.js";

const HOUR = 3_600_000;
/** With these, the heartbeat ticks every three seconds. */
const DEFAULTS = { grace_ms: 10_000, ping_ms: 5000 };

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** To a page, sleep looks the same as a clock that is set forward. */
function stepClock(ms: number): void {
  vi.setSystemTime(Date.now() + ms);
}

async function holding() {
  const sockets = new FakeSockets();
  const core = new Core("room", sockets, {});
  onTestFinished(() => core.lifecycle.leave());
  await vi.advanceTimersByTimeAsync(0);
  const socket = sockets.latest;
  socket.receive({ type: "welcome", ...WELCOME, ...DEFAULTS });
  const { lock } = core.runAction(() => core.ownLocks.acquire("p1", {}, false));
  core.outbox.flush();
  const record = lockRecord({ fence: 1 });
  socket.receive({ type: "lock", seq: 1, lock: record }, { type: "ok", id: 1, fence: 1 });
  expect(lock.state).toBe("held");
  const announced: string[] = [];
  core.notifier.on("locks", () => announced.push(lock.state));
  return { socket, lock, announced };
}

async function openLink() {
  const sockets = Object.assign(new FakeSockets(), { abilities: { pieces: true } });
  const [received, disconnected] = [[] as Message[], vi.fn()];
  const receive = (messages: Message[]) => void received.push(...messages);
  const handler = { resumePoint: () => undefined, receive, disconnected, locksMayBeLost() {} };
  const link = new Link(sockets, {}, handler);
  onTestFinished(() => link.leave());
  await link.open();
  return { socket: sockets.latest, received, disconnected };
}

function sendPiece(socket: FakeSocket, bytes: Iterable<number>, isLast: boolean): void {
  const header = [Number(isLast), ...Array(8).fill(0)];
  socket.onmessage?.({ data: Uint8Array.from([...header, ...bytes]).buffer });
}

test("durations ignore a clock that steps back, and count sleep", () => {
  const start = elapsedMs();
  stepClock(-HOUR);
  vi.advanceTimersByTime(500);
  expect(elapsedMs() - start).toBeCloseTo(500);
  stepClock(HOUR);
  expect(elapsedMs() - start).toBeCloseTo(HOUR + 500);
});

test("a silent link's lock is given up within the grace, though the clock steps back", async () => {
  const { lock } = await holding();
  vi.advanceTimersByTime(4000);
  stepClock(-HOUR);
  vi.advanceTimersByTime(6000);
  expect(lock.signal.reason).toMatchObject({ reason: "silence" });
});

test("after sleep a lock does not read `held`, and is lost if the server stays silent", async () => {
  const { lock } = await holding();
  stepClock(HOUR);
  expect(lock.state).toBe("pending");
  vi.advanceTimersByTime(9000);
  expect(lock.state).toBe("lost");
});

test("after sleep, a buffered message and a close do not bring a lock back", async () => {
  const { socket, lock } = await holding();
  stepClock(HOUR);
  socket.receive({ type: "presence", client: "bob", state: 1 });
  socket.onclose?.({ code: 1013, reason: "" });
  expect(lock.state).toBe("lost");
});

test("a clock that is set forward on a healthy link costs no lock", async () => {
  const { socket, lock, announced } = await holding();
  stepClock(HOUR);
  vi.advanceTimersByTime(3000);
  expect(socket.sent.at(-1)).toEqual({ type: "ping" });
  socket.receive({ type: "pong" });
  expect([announced, lock.signal.aborted]).toEqual([["pending", "held"], false]);
});

test("a throttled tab's lock reads `held` between its ticks, and after each pong", async () => {
  const { socket, lock } = await holding();
  const now = performance.now.bind(performance);
  for (let minute = 1; minute < 4; minute++) {
    vi.spyOn(performance, "now").mockImplementation(() => now() + minute * 60_000);
    stepClock(60_000);
    expect(lock.state).toBe("held");
    vi.advanceTimersByTime(3000);
    expect(lock.state).toBe("pending");
    socket.receive({ type: "pong" });
    expect(lock.state).toBe("held");
  }
});

test("the connect timeout counts only time without progress", async () => {
  const { socket, received, disconnected } = await openLink();
  vi.advanceTimersByTime(29_000);
  socket.receive({ type: "progress" });
  vi.advanceTimersByTime(29_000);
  sendPiece(socket, [0], false);
  vi.advanceTimersByTime(29_000);
  expect([received, disconnected.mock.calls, socket.sent]).toEqual([[], [], [{ type: "ping" }]]);
  vi.advanceTimersByTime(1000);
  expect(disconnected).toHaveBeenCalledOnce();
});

test("the server is warned before a browser may close the socket itself", async () => {
  const page = new EventTarget();
  vi.stubGlobal("addEventListener", page.addEventListener.bind(page));
  onTestFinished(() => void vi.unstubAllGlobals());
  const { socket } = await holding();
  page.dispatchEvent(new Event("beforeunload"));
  expect(socket.sent.at(-1)).toEqual({ type: "ping", unloading: true });
});

test("messages and a close wait for the compressed message before them", async () => {
  const { socket, received, disconnected } = await openLink();
  const presence = (state: string) => ({ type: "presence", client: "bob", state });
  const long = presence("é漢😀".repeat(30_000));
  const deflated = deflateRawSync(JSON.stringify(long));
  sendPiece(socket, deflated.subarray(0, 10), false);
  sendPiece(socket, deflated.subarray(10), true);
  socket.receive(presence("after"));
  socket.onclose?.({ code: 4001, reason: "" });
  await vi.waitFor(() => expect(disconnected).toHaveBeenCalled(), 30_000);
  expect(received).toEqual([long, presence("after")]);
});

test("a piece that does not decompress is a lost connection", async () => {
  const { socket, received, disconnected } = await openLink();
  sendPiece(socket, [255, 255], true);
  socket.receive({ type: "presence", client: "bob", state: 1 });
  await vi.waitFor(() => expect(disconnected).toHaveBeenCalled(), 20_000);
  expect(disconnected.mock.calls[0]?.[0].message).toMatch("could not follow the server");
  expect(received).toEqual([]);
});

test.each([
  [1008, "", "the server refused this client"],
  [
    4001,
    "another socket resumed as this client",
    "another connection has taken this client's place",
  ],
  [4002, "an admin deleted the session", "an admin deleted the session"],
  [4002, "", "an admin disconnected this client, or deleted the session"],
])(
  "the final close code %i, with the reason %j, has a true message",
  async (code, reason, message) => {
    const { socket, disconnected } = await openLink();
    if (code !== 1008) socket.receive({ type: "error", code: "bad_request", message: "earlier" });
    socket.onclose?.({ code, reason });
    expect(disconnected.mock.calls[0]?.[0]).toMatchObject({ code: "closed", message });
  },
);
