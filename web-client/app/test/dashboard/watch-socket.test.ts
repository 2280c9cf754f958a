import { expect, onTestFinished, test, vi } from "vitest";

const [GRACE_MS, PING_MS] = [10_000, 1250];

/** A watcher on a virtual clock, whose sockets the test speaks through. */
async function watch() {
  const sockets: { onmessage?(event: { data: string }): void }[] = [];
  vi.stubGlobal("location", { href: "http://localhost/dashboard" });
  vi.stubGlobal(
    "WebSocket",
    class {
      constructor() {
        sockets.push(this as object);
      }
      close(): void {}
    },
  );
  const { WatchSocket } = await import("../../src/dashboard/watch-socket.js");
  vi.useFakeTimers();
  const states: string[] = [];
  const socket = new WatchSocket({
    onStart() {},
    onMessage() {},
    onStatus: ({ state }) => state !== states.at(-1) && states.push(state),
  });
  onTestFinished(() => {
    socket.stop();
    vi.useRealTimers();
    vi.unstubAllGlobals();
  });
  vi.advanceTimersByTime(1);
  const say = (line: object) => sockets.at(-1)?.onmessage?.({ data: `${JSON.stringify(line)}\n` });
  /** For `ms`, the server sends `alive` at each ping, by a clock that only the test's timers move. */
  const beat = (ms: number) => {
    for (let passed = 0; passed < ms; passed += PING_MS) {
      say({ type: "alive", time: performance.now(), grace_ms: GRACE_MS, ping_ms: PING_MS });
      vi.advanceTimersByTime(PING_MS);
    }
  };
  return { sockets, states, say, beat };
}

test("silence is stale within the grace, whatever backlog trickles in", async () => {
  const { sockets, states, say, beat } = await watch();
  beat(60_000);
  expect(states).toEqual(["live"]);
  for (let passed = PING_MS; passed + 500 < GRACE_MS; passed += 500) {
    say({ type: "left", session: "s" });
    vi.advanceTimersByTime(500);
  }
  expect(states).toEqual(["live", "stale"]);
  beat(PING_MS);
  expect([states.at(-1), sockets.length]).toEqual(["live", 1]);
});

test.for([8000, 3_600_000])("after the clock jumps %i ms, a new socket is live", async (ms) => {
  const { sockets, states, beat } = await watch();
  beat(5000);
  vi.setSystemTime(Date.now() + ms);
  beat(10_000);
  expect([states, sockets.length]).toEqual([["live", "stale", "live"], 2]);
});

test("a refusal ends the watch, unless it is that the server is unavailable", async () => {
  const { sockets, states, say } = await watch();
  for (const code of ["unavailable", "unauthorized"]) {
    say({ type: "error", code, message: "no" });
    vi.advanceTimersByTime(1000);
  }
  vi.advanceTimersByTime(60_000);
  expect([states, sockets.length]).toEqual([["stale", "refused"], 2]);
});
