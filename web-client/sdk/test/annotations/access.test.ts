import { afterAll, beforeAll, expect, test } from "vitest";
import { Server } from "../../../testing/server.js";
import { SECRET, signToken } from "../../../testing/tokens.js";
import { Device } from "../persist/device.js";
import { MERGING_NOTES, Room, type, until } from "../support.js";
import { agree, suggested } from "./support.js";

let server: Server;
beforeAll(async () => {
  server = await Server.start({
    config: MERGING_NOTES,
    flags: ["--secret", SECRET, "--grace", "2m"],
  });
  server.token = signToken("admin", 3600, "admin");
});
afterAll(() => server.stop());

test("what a client may do is what the server says of each token", async () => {
  const room = await Room.on(server);
  const ada = await room.join("Ada", { token: signToken("ada", 3600, "viewer") });
  const powers = () => [ada.self.role, ada.canComment, ada.canReadHistory];
  const heard: unknown[] = [];
  ada.on("status", () => heard.push(powers()));
  await expect(ada.comments.add({ node: "p1", text: "Hm" })).rejects.toMatchObject({
    code: "forbidden",
  });
  expect(() => ada.suggestions.draft().set(type("p1", 0, "x"))).toThrow("may make no");

  await ada.setToken(signToken("ada", 3600, "commenter", { history: false }));
  const id = await ada.suggestions.add(type("p1", 0, "x"));
  await expect(ada.suggestions.accept(id)).rejects.toMatchObject({ code: "forbidden" });
  expect(suggested(ada)).toEqual(["[x]one"]);
  await ada.setToken(signToken("ada", 3600));
  await ada.suggestions.accept(id);
  expect(heard).toEqual([
    ["viewer", true, false],
    ["editor", true, true],
  ]);
  expect(ada.handedBack.map(({ text }) => text)).toEqual(["Hm"]);
});

test("without history, a return settles each edit once, from the whole state", async () => {
  const room = await Room.on(server);
  const [ada, link] = await room.joinFar("Ada", {
    token: signToken("ada", 3600, "editor", { history: false }),
  });
  const bob = await room.join("Bob", { token: signToken("bob", 3600) });
  link.stall("down");
  ada.edit(type("p1", 3, "1"));
  ada.edit(type("n1", 4, "1"));
  await until(() => bob.plainText("n1") === "note1");
  link.cut();
  ada.edit(type("p1", 4, "2"));
  ada.edit(type("p2", 3, "late"));
  await bob.edit(type("p2", 0, "B"));
  link.flow();
  await agree(room, ada, bob);
  expect(["p1", "p2", "n1"].map((id) => bob.plainText(id))).toEqual(["one12", "Btwo", "note1"]);
  expect(ada.handedBack).toMatchObject([{ text: "late", error: { code: "stale" } }]);
});

test("a revoked user's work is handed back, or with `persist` waits for a new token", async () => {
  const room = await Room.on(server);
  const token = signToken("cy", 3600);
  const [plain, link] = await room.joinFar("Cy", { token });
  const device = await Device.in(room);
  const { session: keeping } = await device.open({ token });
  for (const relay of [link, device.relay]) relay.stall("up", "down");
  for (const session of [plain, keeping]) session.comments.add({ node: "p1", text: "Last words" });
  await server.http("POST", "/v1/revocations", { user: "cy" });
  for (const relay of [link, device.relay]) relay.flow();
  await until(() => [plain, keeping].every(({ error }) => error?.code === "unauthorized"));
  expect([plain.status, plain.handedBack[0]?.text]).toEqual(["closed", "Last words"]);
  expect([keeping.status, keeping.unsaved]).toEqual(["offline", 1]);

  await server.http("DELETE", "/v1/revocations/cy");
  await keeping.setToken(signToken("cy", 3600));
  await agree(room, keeping);
  expect(keeping.comments.list()).toMatchObject([{ text: "Last words" }]);
});
