// What a model gets wrong: each mistake is refused with advice that works, or is plain from the result.

import { expect, test } from "vitest";
import { Agent, content, LEASE, sharedServer } from "./support.js";

const newRoom = sharedServer();

const RATES = `| Service | Rate |
| --- | --- |
| Design | $150 |
| Build | $150 |

Give [written notice](https://example.com/n).
`;

test("a replacement that would break the table or the link around it is refused", async () => {
  const room = await newRoom();
  const agent = await Agent.on(room, RATES);
  for (const given of [
    { old: "| Service | Rate |", new: "| Service | Rate | Cap |" },
    { old: "Design", new: "Design\nonly" },
    { old: "written notice", new: "[notice](https://example.com/n2)" },
  ]) {
    const refusal = await agent.refused("bad_request", "replace_text", given);
    expect(refusal.field("Next")).toContain("the whole of the link, row, table");
  }
  expect(await content(room)).toBe(RATES);
  await agent.ok("replace_text", { old: "Design", new: "Design<br>only" });
  await agent.ok("replace_text", {
    old: "[written notice](https://example.com/n)",
    new: "[it](/n)",
  });
  expect(await content(room)).toMatch(/\| Design<br>only \| \$150 \|.*Give \[it\]\(\/n\)\./s);
});

test("each occurrence in a table comes with its row, and an id that picks it", async () => {
  const room = await newRoom();
  const agent = await Agent.on(room, RATES);
  const given = { old: "$150", new: "$175" };
  const refusal = await agent.refused("ambiguous", "replace_text", given);
  expect(refusal.data("occurrence").map((text) => text.replace(/.*\n/, ""))).toEqual([
    "| Design | $150 |\n",
    "| Build | $150 |\n",
  ]);
  await agent.ok("replace_text", { ...given, node: refusal.items("occurrence")[1]?.id });
  expect(await content(room)).toBe(RATES.replace("Build | $150", "Build | $175"));
});

test("a result counts what it did, names what it deleted, and leads back to that text", async () => {
  const room = await newRoom();
  const agent = await Agent.on(room, LEASE);
  const read = await agent.read();
  const counts = ["added", "changed", "removed"];
  const list = "- Notice is a month\n- Keys go back\n";
  const markdown = LEASE.replace(list, "").replace("900** a month.", "950** a month.\n\n> Net");
  const written = await agent.ok("write_document", { markdown, base: read.seq });
  expect(counts.map((name) => written.field(name))).toEqual(["1", "1", "2"]);
  expect(written.items("changed")).toEqual([
    { id: read.id("Rent is"), was: "Rent is 900 a month." },
  ]);
  expect(written.items("removed")).toMatchObject([
    { words: "Notice is a month" },
    { words: "Keys go back" },
  ]);
  expect(written.own).not.toContain("Keys");
  const earlier = await agent.ok("read_document", { cursor: written.field("undo_cursor") });
  expect(earlier.markdown).toBe(LEASE);

  const node = read.id("## Rent");
  const replaced = await agent.ok("replace_text", {
    old: "It is due on the first.",
    new: "",
    node,
  });
  expect(counts.map((name) => replaced.field(name))).toEqual(["0", "0", "1"]);
  expect(replaced.items("removed")).toMatchObject([{ id: read.id("It is due") }]);
  const section = await agent.ok("read_document", { cursor: replaced.field("undo_cursor"), node });
  expect(section.markdown).toContain("It is due on the first.");

  const unquoted = await agent.ok("replace_text", { old: "> Net", new: "Net" });
  expect([unquoted.field("removed"), unquoted.field("undo_cursor")]).toEqual(["0", undefined]);
});

test("a section is not taken for its body, its heading or the whole document", async () => {
  const room = await newRoom();
  const agent = await Agent.on(room, LEASE);
  const read = await agent.read();
  const at = { node: read.id("## Rent"), base: read.seq };
  const advice = async (code: string, given: object) =>
    (await agent.refused(code, "write_document", { ...at, ...given })).field("Next");
  const body = "Rent is **950** a month.\n\nIt is due on the first.";
  expect(await advice("partial", { markdown: body })).toContain("with the section's heading");
  expect(await advice("partial", { markdown: "## What is paid" })).toContain("use replace_text");
  const markdown = LEASE.replace("900", "950");
  expect(await advice("duplicate", { markdown })).toContain("leave `node` out");
  await advice("duplicate", { markdown, node: read.id("Rent is"), allow_deletion: true });
  expect(await content(room)).toBe(LEASE);

  const copy = await agent.ok("write_document", {
    ...at,
    markdown: `## Fee\n\n${body}\n\n## Term`,
  });
  expect(copy.own).toContain("now has it twice");
});

test("a placeholder is refused where it stands for text, and not as a document's own words", async () => {
  const room = await newRoom();
  const agent = await Agent.on(room, LEASE);
  const { seq: base } = await agent.read();
  for (const markdown of [
    LEASE.replace(/One year.*/s, "[... remaining sections unchanged ...]"),
    LEASE.replace("One year.", "<!-- rest unchanged -->"),
    LEASE.replace(/## Term.*/s, "## Term (unchanged)"),
  ]) {
    const refusal = await agent.refused("partial", "write_document", { markdown, base });
    expect(refusal.data("placeholders")[0]).toContain("unchanged");
  }
  const amended = `${LEASE}\n(All other terms are unchanged.)\n`;
  await agent.ok("write_document", { markdown: amended, base });
  const markdown = amended.replace(/One year.*back/s, "[Intentionally omitted]\n\n```\n...\n```");
  await agent.ok("write_document", { markdown, base: (await agent.read()).seq });
});

test("base 0 is refused for a session with content, and taken for one with none", async () => {
  const room = await newRoom();
  const agent = await Agent.on(room, LEASE);
  const given = { markdown: "Rent is 950.", base: 0 };
  const refusal = await agent.refused("exists", "write_document", given);
  expect(refusal.field("Next")).toContain("Read it first");
  expect(await content(room)).toBe(LEASE);
  await content(room, { method: "PUT", body: "" });
  await agent.ok("write_document", given);
  expect(await content(room)).toBe("Rent is 950.\n");
});
