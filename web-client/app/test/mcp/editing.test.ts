// replace_text and write_document, beside other people's edits.

import { expect, test } from "vitest";
import { Agent, content, LEASE, Room, sharedServer, type } from "./support.js";

const newRoom = sharedServer();

async function eventAt(room: Room, seq: number): Promise<unknown> {
  const path = `/v1/sessions/${room.name}/events?since=${seq - 1}&limit=1`;
  return (await room.server.http<{ events: unknown[] }>("GET", path)).events[0];
}

test("a replacement is the smallest edit, by the agent's user, and shows its result", async () => {
  const room = await newRoom();
  const agent = await Agent.on(room, LEASE);
  const node = (await agent.read()).id("Rent is");
  const done = await agent.ok("replace_text", { old: "is **900** a", new: "is **900** net a" });
  expect(await eventAt(room, done.seq)).toMatchObject({
    user: "Agent",
    ops: [{ op: "text", node, delta: [{ retain: 12 }, { insert: "net " }] }],
  });
  expect(done.data("block_now")[0]).toContain("Rent is **900** net a month.");
});

test("a replacement puts new blocks where the quote was, however its neighbours are spelt", async () => {
  const room = await newRoom();
  const agent = await Agent.on(room, "top\n\none\n\n- a\n\n* b\n\n---\n\nend\n");
  await agent.ok("replace_text", { old: "one", new: "# New\r\n\r\none" });
  await agent.ok("replace_text", { old: "* b\n\n---", new: "* b\n* c" });
  await agent.ok("replace_text", { old: "top", new: "> first\n\ntop" });
  expect(await content(room)).toBe("> first\n\ntop\n\n# New\n\none\n\n- a\n\n* b\n* c\n\nend\n");
});

test("text that is absent or repeated is refused with what is there", async () => {
  const room = await newRoom();
  const agent = await Agent.on(room, LEASE);
  const read = await agent.read();
  for (const old of ["It is due on the second.", "Money is due on the first."]) {
    const absent = await agent.refused("not_found", "replace_text", { old, new: "" });
    expect(absent.data("nearest")[0]).toContain("It is due on the first.");
  }
  const twice = { old: "a month", new: "a week" };
  const ambiguous = await agent.refused("ambiguous", "replace_text", twice);
  const item = (await agent.read(read.id("- Notice"))).items<{ id: string }>("parts")[0]?.id;
  expect(ambiguous.items("occurrence")).toEqual([
    { id: read.id("Rent is") },
    { id: (await agent.read(item)).id("Notice") },
  ]);
  await agent.refused("bad_request", "replace_text", { old: "", new: "x" });
  expect(await content(room)).toBe(LEASE);
  await agent.ok("replace_text", { ...twice, node: read.id("## Term") });
  expect(await content(room)).toBe(LEASE.replace("Notice is a month", "Notice is a week"));
});

test("replacements all succeed while someone types without pause, even in the same block", async () => {
  const room = await Room.alone({ config: '[policy]\nmerge = ["paragraph"]\n' });
  const [agent, ada] = [await Agent.on(room, "v0 is mine\n\nnext\n"), await room.join("Ada")];
  const read = await agent.read();
  const [same, next] = [read.id("v0"), read.id("next")];
  let [keys, isDone] = [0, false];
  const typing = (async () => {
    for (; !isDone; keys++) {
      const key = (node: string) => ada.edit(type(node, ada.plainText(node).length, "k"));
      await Promise.all([key(same), key(next)]);
    }
  })();
  try {
    for (let n = 0; n < 25; n++)
      await agent.ok("replace_text", { old: `v${n} `, new: `v${n + 1} ` });
  } finally {
    isDone = true;
  }
  await typing;
  expect(keys).toBeGreaterThan(1);
  expect(await content(room)).toBe(`v25 is mine${"k".repeat(keys)}\n\nnext${"k".repeat(keys)}\n`);
});

test("of agents that replace the same text at once, exactly one succeeds", async () => {
  const room = await newRoom();
  const agent = await Agent.join(room);
  const calls = [..."abcdef"].map((it) => agent.call("replace_text", { old: "two", new: it }));
  const refusals = (await Promise.all(calls)).map((result) => result.field("refused"));
  expect(refusals.filter((code) => code !== "not_found")).toEqual([undefined]);
  expect(await content(room)).toBe(`one\n\n${"abcdef"[refusals.indexOf(undefined)]}\n`);
});

test("a section is rewritten alone, and what others did since the read is kept", async () => {
  const room = await newRoom();
  const agent = await Agent.on(room, LEASE);
  const whole = await agent.read();
  const node = whole.id("## Rent");
  const { markdown, seq: base } = await agent.read(node);
  await room.server.edit(room.name, type(whole.id("One year"), 3, " whole"));
  await room.server.edit(room.name, type(whole.id("It is due"), 5, " always"));
  const unchanged = await agent.ok("write_document", { markdown, base, node });
  expect(unchanged.field("changed")).toBe("0");
  const rewritten = `Intro\n\n${markdown.replace("900", "950")}\n### Late\n\nA fee.`;
  await agent.ok("write_document", { markdown: rewritten, base, node });
  expect(await content(room)).toBe(
    LEASE.replace("## Rent", "Intro\n\n## Rent")
      .replace("900", "950")
      .replace("is due on the first.", "is always due on the first.\n\n### Late\n\nA fee.")
      .replace("One year", "One whole year"),
  );
  const after = await agent.read();
  expect([after.id("## Rent"), after.id("Rent is")]).toEqual([node, whole.id("Rent is")]);
});

test("a stale write is told who changed which block, and how it reads now", async () => {
  const room = await newRoom();
  const others = Array.from({ length: 8 }, (_, n) => `Clause ${n}\n\n`).join("");
  const [agent, ada] = [await Agent.on(room, others + LEASE), await room.join("Ada")];
  const read = await agent.read();
  for (let n = 0; n < 8; n++) await ada.edit(type(read.id(`Clause ${n}`), 0, "A "));
  await ada.edit(type(read.id("One year"), 3, " whole"));
  const before = await content(room);
  const write = { markdown: read.markdown.replace("One year", "Two years"), base: read.seq };
  const stale = await agent.refused("stale", "write_document", write);
  expect(stale.field("changed_blocks")).toBe("9");
  expect(stale.items("block_now")[0]).toEqual({
    id: read.id("One year"),
    change: "changed",
    by: ["Ada"],
  });
  expect(stale.data("block_now")[0]).toContain("\nOne whole year.\n");
  expect(await content(room)).toBe(before);

  await ada.edit([{ op: "remove", node: read.id("It is due") }]);
  const gone = { markdown: "It is due soon.", base: read.seq, node: read.id("It is due") };
  expect((await agent.refused("stale", "write_document", gone)).items("block_now")).toMatchObject([
    { change: "removed", by: ["Ada"] },
  ]);
});

test("a locked block is refused with its holder, the note and its present text", async () => {
  const room = await newRoom();
  const [agent, ada] = [await Agent.join(room), await room.join("Ada")];
  await ada.lock("p1", { note: "Rewording" });
  const { seq: base } = await agent.read();
  for (const refusal of [
    await agent.refused("locked", "replace_text", { old: "one", new: "1" }),
    await agent.refused("locked", "write_document", { markdown: "1\n\ntwo", base }),
  ]) {
    expect(refusal.items("blockers")).toMatchObject([{ name: "Ada", note: "Rewording" }]);
    expect(refusal.data("block_now")).toEqual(['{"id":"p1"}\none\n']);
  }
  await agent.ok("replace_text", { old: "one\n\ntwo", new: "one\n\n2" });
});

test("one page or one section is not taken for the whole, unless the agent insists", async () => {
  const room = await newRoom();
  const long = Array.from({ length: 800 }, (_, n) => `Clause ${n} holds.\n`).join("\n");
  const agent = await Agent.on(room, long);
  const page = await agent.read();
  const edit = (markdown: string) => ({
    markdown: markdown.replace("holds", "fails"),
    base: page.seq,
  });
  const partial = await agent.refused("partial", "write_document", edit(page.markdown));
  const rest = await agent.readOn(page);
  expect(partial.items("missing_blocks")[0]).toEqual(rest[0]?.items("blocks")[0]);
  await agent.ok("write_document", edit([page, ...rest].map((it) => it.markdown).join("")));
  expect(await content(room)).toBe(long.replace("holds", "fails"));

  await content(room, { method: "PUT", body: LEASE });
  const { markdown, seq: base } = await agent.read((await agent.read()).id("## Term"));
  await agent.refused("partial", "write_document", { markdown, base });
  expect(await content(room)).toBe(LEASE);
  await agent.ok("write_document", { markdown, base, allow_deletion: true });
  expect(await content(room)).toBe(markdown);
});

test("the tags and ids of a result do not get into the document", async () => {
  const room = await newRoom();
  const agent = await Agent.join(room);
  const { text, seq: base } = await agent.read();
  await agent.refused("bad_request", "write_document", { markdown: text, base });
  await agent.refused("bad_request", "replace_text", { old: "two", new: text });
  expect(await content(room)).toBe("one\n\ntwo\n");
});

test("only a write with base 0 creates a session, and what it leaves out is said", async () => {
  const { server } = await newRoom();
  const room = new Room(server, "mistyped");
  const agent = await Agent.join(room);
  await agent.refused("missing", "read_document");
  await agent.refused("missing", "replace_text", { old: "a", new: "b" });
  await agent.refused("missing", "write_document", { markdown: "a", base: 3 });
  await agent.refused("missing", "lock", { targets: ["root"] });
  await expect(server.read(room.name)).rejects.toThrow("404");
  const made = await agent.ok("write_document", { markdown: "---\na: b\n---\nHello", base: 0 });
  expect(made.data("left_out")[0]).toMatch(/front matter/i);
  expect(await content(room)).toBe("Hello\n");
});

test("bad arguments are refused by name, and an empty optional one counts as left out", async () => {
  const agent = await Agent.join(await newRoom());
  for (const [tool, given, named] of [
    ["read_document", { session: 7 }, "session"],
    ["read_document", { session: "a/b" }, "slash"],
    ["read_document", { nodes: "p1" }, "nodes"],
    ["replace_text", { old: "one" }, "new"],
    ["write_document", { markdown: "x" }, "base"],
    ["write_document", { markdown: "x", base: -1 }, "base"],
    ["write_document", { markdown: "x", base: 999 }, "ahead"],
    ["lock", { targets: "p1" }, "targets"],
    ["lock", { targets: [] }, "target"],
  ] as const) {
    expect((await agent.refused("bad_request", tool, given)).data("message")[0]).toContain(named);
  }
  await agent.ok("replace_text", { old: "one", new: "1", node: "", lease: null });
});
