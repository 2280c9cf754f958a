// Tokens, origins, rules and limits, and the way in through a proxy to a slave.

import { expect, onTestFinished, test } from "vitest";
import { startNginx } from "../../../testing/nginx.js";
import { startPostgres } from "../../../testing/postgres.js";
import type { ServerOptions } from "../../../testing/server.js";
import { SECRET, signClaims, signToken } from "../../../testing/tokens.js";
import { start } from "../dashboard/support.js";
import { Agent, content, Room } from "./support.js";

const HOUR = 3600;

async function secured({ flags = [], ...options }: ServerOptions = {}): Promise<Room> {
  const server = await start({ ...options, flags: ["--secret", SECRET, ...flags] });
  server.token = signToken("root", HOUR, "admin");
  return Room.on(server);
}

test("each tool checks the token's role and sessions", async () => {
  const room = await secured();
  const exp = Math.ceil(Date.now() / 1000) + HOUR;
  const viewer = await Agent.join(room, { token: signToken("vic", HOUR, "viewer") });
  const token = signClaims({ sub: "eve", role: "admin", sessions: ["other"], exp });
  const stranger = await Agent.join(room, { token });
  const { seq: base } = await viewer.read();
  await stranger.refused("forbidden", "read_document");
  for (const agent of [viewer, stranger]) {
    await agent.refused("forbidden", "replace_text", { old: "one", new: "1" });
    await agent.refused("forbidden", "write_document", { markdown: "1", base });
    await agent.refused("forbidden", "lock", { targets: ["p1"] });
    await agent.refused("forbidden", "read_document", { lease: "lease-0" });
    await agent.refused("forbidden", "unlock", { lease: "lease-0" });
  }
  expect((await viewer.read()).seq).toBe(base);
  await expect(Agent.join(room)).rejects.toMatchObject({ code: 401 });
});

test("a token is checked on each call, not only when the client connects", async () => {
  const room = await secured();
  const agent = await Agent.join(room, { token: signToken("ada", HOUR) });
  await agent.read();
  // The same connected client, whose next request has a token that has run out.
  agent.headers.authorization = `Bearer ${signToken("ada", -HOUR)}`;
  await expect(agent.read()).rejects.toMatchObject({ code: 401 });
});

test("a page may call only from an allowed origin, and may send the protocol's headers", async () => {
  const origin = "https://app.example.com";
  const { server } = await secured({ flags: ["--allow-origin", origin] });
  const send = (method: string, headers: Record<string, string>, body?: string) =>
    fetch(`${server.url}/v1/mcp`, { method, headers, body });
  const wanted = "authorization,content-type,mcp-protocol-version";
  const preflight = await send("OPTIONS", {
    origin,
    "access-control-request-method": "POST",
    "access-control-request-headers": wanted,
  });
  expect(preflight.headers.get("access-control-allow-headers")).toBe(wanted);
  const [authorization, ping] = [
    `Bearer ${server.token}`,
    '{"jsonrpc":"2.0","id":1,"method":"ping"}',
  ];
  const allowed = await send("POST", { origin, authorization }, ping);
  expect([allowed.status, allowed.headers.get("access-control-allow-origin")]).toEqual([
    200,
    origin,
  ]);
  const foreign = await send("POST", { origin: "https://other.example.com", authorization }, ping);
  expect(foreign.status).toBe(403);
});

test("vetoers and limits bind an agent too", async () => {
  const config = `[limits]\ntext_units = 100\nmessage_bytes = 100000
[[vetoer]]\nname = "people"\non = ["edit"]\nrule = 'user.id != "bot"'\nreason = "No bots here"\n`;
  const room = await Room.alone({ config });
  const [bot, agent] = [await Agent.join(room, { name: "bot" }), await Agent.join(room)];
  const vetoed = await bot.refused("vetoed", "replace_text", { old: "one", new: "1" });
  expect(vetoed.data("message")[0]).toContain("No bots here");
  const [long, { seq: base }] = ["x".repeat(200), await agent.read()];
  await agent.refused("too_large", "replace_text", { old: "one", new: long });
  await agent.refused("too_large", "write_document", { markdown: long, base });
  const huge = agent.call("write_document", { markdown: long.repeat(1000), base });
  await expect(huge).rejects.toMatchObject({ code: 413 });
  expect(await content(room)).toBe("one\n\ntwo\n");
});

test("an agent works behind nginx under a path, on a slave, and may change servers between calls", async () => {
  const postgres = await startPostgres();
  onTestFinished(async () => void (await postgres.stop()));
  const options = { store: postgres.url, flags: ["--lease", "60s"] };
  const room = await secured(options);
  const token = signToken("agent", HOUR);
  // While Ada is in the session, the first server stays its master.
  await room.join("Ada", { token: signToken("ada", HOUR) });
  const slave = await start({ ...options, flags: ["--secret", SECRET, ...options.flags] });
  const nginx = await startNginx([slave.url]);
  onTestFinished(() => nginx.stop());
  const [far, near] = [
    await Agent.join(room, { token, url: nginx.url }),
    await Agent.join(room, { token }),
  ];

  const lease = (await far.ok("lock", { targets: ["p1"] })).field("lease");
  await far.ok("replace_text", { old: "one", new: "**1**", lease });
  const { markdown, seq: base } = await near.read();
  await far.ok("write_document", { markdown: `${markdown}\nthree`, base, lease });
  await near.ok("unlock", { lease });
  expect((await far.read()).markdown).toBe("**1**\n\ntwo\n\nthree\n");
}, 180_000);
