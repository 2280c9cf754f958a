import type { Status } from "tenure-client";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { Server } from "../../testing/server.js";
import { SECRET, signToken as token } from "../../testing/tokens.js";
import { Device } from "./persist/device.js";
import { Room, type, until } from "./support.js";
import { tapped } from "./tap.js";

/** A token function that gives each of these in turn, and then the last for ever. */
function inTurn(...sources: (() => string)[]): () => string {
  return () => ((sources.length > 1 ? sources.shift() : sources[0]) as () => string)();
}

let server: Server;
beforeAll(async () => {
  server = await Server.start({ flags: ["--secret", SECRET, "--grace", "2m"] });
  server.token = token("admin", 3600, "admin");
});
afterAll(() => server.stop());

test("a token is renewed on the open socket, with its new role", async () => {
  const room = await Room.on(server);
  let hellos = 0;
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => void vi.useRealTimers());
  const ada = await room.join("Ada", {
    ...tapped({ hello: () => hellos++ }),
    token: inTurn(
      () => token("ada", 3600, "viewer"),
      () => token("ada", 3600),
    ),
  });
  expect(ada.locks.canEdit("p1")).toBe(false);
  vi.advanceTimersByTime(3_000_000);
  vi.useRealTimers();
  await until(() => ada.locks.canEdit("p1"));
  await ada.edit(type("p1", 0, "x"));
  expect(hellos).toBe(1);
});

test("a token that fails or has expired by the reconnect is fetched again", async () => {
  const room = await Room.on(server);
  const [good, expired] = [() => token("ada", 3600), () => token("ada", -3600)];
  const broken = () => {
    throw new Error("the token service is down");
  };
  const [ada, link] = await room.joinFar("Ada", { token: inTurn(good, broken, expired, good) });
  const lock = await ada.lock("p1");
  link.cut();
  link.flow();
  await lock.edit(type("p1", 0, "x"));
  expect([ada.status, lock.state]).toEqual(["online", "held"]);
});

test("without a new token, writes stop and locks go", async () => {
  const room = await Room.on(server);
  const ada = await room.join("Ada", { token: token("ada", 5) });
  const lock = await ada.lock("p1");
  await until(() => ada.status === "closed");
  expect([ada.error?.code, lock.state]).toEqual(["unauthorized", "lost"]);
  await expect(ada.edit(type("p1", 0, "x"))).rejects.toMatchObject({ code: "unauthorized" });
});

test("a token function whose tokens are all refused closes the session", async () => {
  const room = await Room.on(server);
  await expect(room.join("Ada")).rejects.toMatchObject({ code: "unauthorized" });
  const fetchToken = inTurn(
    () => token("ada", 3600),
    () => "forged",
  );
  const [ada, link] = await room.joinFar("Ada", { token: fetchToken });
  link.cut();
  link.flow();
  await until(() => ada.status === "closed");
  expect(ada.error?.code).toBe("unauthorized");
});

test("an admin's break names the admin, and a dismissed client does not come back", async () => {
  const room = await Room.on(server);
  const ada = await room.join("Ada", { token: token("ada", 3600) });
  const [lock, statuses] = [await ada.lock("p1"), [] as Status[]];
  ada.on("status", (status) => statuses.push(status));
  const [session, { client }] = [`/v1/sessions/${room.name}`, ada.self];
  await server.http("DELETE", `${session}/locks/${client}/${ada.locks.all()[0]?.id}`);
  await expect.poll(() => lock.signal.reason).toMatchObject({ reason: "broken", by: "admin" });
  await server.http("DELETE", `${session}/clients/${client}`);
  await expect.poll(() => statuses).toEqual(["closed"]);
});

test("`setToken` keeps the socket and the locks, and a refused token changes nothing", async () => {
  const room = await Room.on(server);
  let hellos = 0;
  const ada = await room.join("Ada", {
    ...tapped({ hello: () => hellos++ }),
    token: token("ada", 60),
  });
  const lock = await ada.lock("p1");
  await until(() => ada.expiring);
  await expect(ada.setToken("forged")).rejects.toMatchObject({ code: "unauthorized" });
  await expect(ada.setToken(token("bob", 3600))).rejects.toMatchObject({ code: "forbidden" });
  expect(ada.expiring).toBeLessThanOrEqual(61_000);
  await ada.setToken(token("ada", 3600, "admin"));
  await lock.edit(type("p1", 0, "x"));
  expect([hellos, ada.self.role, ada.expiring]).toEqual([1, "admin", undefined]);
});

test("a token that is set offline and refused on return gives way to the one before", async () => {
  const room = await Room.on(server);
  const [ada, link] = await room.joinFar("Ada", { token: token("ada", 3600) });
  link.cut();
  await until(() => ada.status === "offline");
  const stored = ada.edit(type("p1", 0, "x"));
  await ada.setToken("forged");
  link.flow();
  await stored;
});

test("with `persist`, an expired token waits for a new one, on this page or the next", async () => {
  const device = await Device.in(await Room.on(server));
  const shortLived = token("zoë", 4);
  const first = await device.open({ token: token("zoë", 3600) });
  await first.session.setToken(shortLived);
  await until(() => first.session.error?.code === "unauthorized");
  first.session.edit(type("p1", 0, "x"));
  expect(first.session.status).toBe("offline");
  expect(first.session.expiring).toBeLessThan(4000);
  first.session.close();

  const { session } = await device.open({ token: shortLived });
  expect([session.error?.code, session.plainText("p1")]).toEqual(["unauthorized", "xone"]);
  await expect(session.setToken("forged")).rejects.toMatchObject({ code: "unauthorized" });
  await expect(session.setToken(token("bob", 60))).rejects.toMatchObject({ code: "forbidden" });
  await session.setToken(token("zoë", 3600));
  await device.room.agree(session);
  expect([session.status, session.plainText("p1")]).toEqual(["online", "xone"]);
});

test.each([3_600_000, -3_600_000])(
  "a clock that is off by %i ms delays no renewal",
  async (skew) => {
    const room = await Room.on(server);
    const tokens = [token("ada", 1800, "viewer"), token("ada", 1800)];
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "Date"], now: Date.now() + skew });
    onTestFinished(() => void vi.useRealTimers());
    const fetchToken = vi.fn(() => tokens.shift() ?? "forged");
    const ada = await room.join("Ada", { token: fetchToken });
    // The monotonic clock is real, so moving the other one would look like sleep.
    const today = Date.now();
    vi.spyOn(Date, "now").mockReturnValue(today);
    vi.advanceTimersByTime(800_000);
    expect([fetchToken.mock.calls.length, ada.expiring]).toEqual([1, undefined]);
    vi.advanceTimersByTime(200_000);
    expect(fetchToken).toHaveBeenCalledTimes(2);
    vi.restoreAllMocks();
    vi.useRealTimers();
    await until(() => ada.self.role === "editor");
  },
);

test("with `persist`, a token function is asked again after its tokens were refused", async () => {
  const device = await Device.in(await Room.on(server));
  let given = token("ada", 3600);
  const fetchToken = vi.fn(() => given);
  const { session } = await device.open({ token: fetchToken });
  given = "forged";
  device.relay.cut();
  device.relay.flow();
  await until(() => fetchToken.mock.results.filter(({ value }) => value === "forged").length >= 3);
  given = token("ada", 3600);
  await session.edit(type("p1", 0, "x"));
});

test("`setToken` rejects if the session closes meanwhile", async () => {
  const ada = await (await Room.on(server)).join("Ada", { token: token("ada", 3600) });
  const setting = ada.setToken(token("ada", 3600));
  ada.close();
  await expect(setting).rejects.toMatchObject({ code: "closed" });
});
