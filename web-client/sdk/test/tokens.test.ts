import type { Status } from "tenure-client";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { Server } from "../../testing/server.js";
import { SECRET, signToken as token } from "../../testing/tokens.js";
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
