// lock and unlock, and edits under a lease.

import { expect, test } from "vitest";
import { Agent, content, LEASE, sharedServer, type } from "./support.js";

const newRoom = sharedServer();

async function lock(agent: Agent, ...targets: string[]): Promise<string | undefined> {
  return (await agent.ok("lock", { targets, note: "Rewriting" })).field("lease");
}

test("a lock on a heading keeps people out of its section, and lets the agent's edits in", async () => {
  const room = await newRoom();
  const [agent, ada] = [await Agent.on(room, LEASE), await room.join("Ada")];
  const read = await agent.read();
  const [node, rent, due] = [read.id("## Rent"), read.id("Rent is"), read.id("It is due")];
  const lease = await lock(agent, node);
  expect(await room.locks()).toMatchObject([
    { name: "Agent", note: "Rewriting", targets: [node, rent, due], idle_ms: 60_000 },
  ]);
  await expect(room.server.edit(room.name, type(due, 0, "x"))).rejects.toThrow("423");
  await ada.edit(type(read.id("One year"), 3, " whole"));

  const forgot = await agent.refused("locked", "replace_text", { old: "900", new: "950" });
  expect(forgot.items("blockers")).toMatchObject([{ your_lease: lease }]);
  expect(forgot.field("Next")).toContain("give it as `lease`");
  await agent.ok("replace_text", { old: "900", new: "950", lease });
  const { markdown, seq: base } = await agent.read(node);
  await agent.ok("write_document", {
    markdown: markdown.replace("first", "last"),
    base,
    node,
    lease,
  });
  await agent.ok("unlock", { lease });
  await agent.ok("unlock", { lease });
  expect(await room.locks()).toEqual([]);
  expect(await content(room)).toBe(
    LEASE.replace("900", "950").replace("first", "last").replace("One", "One whole"),
  );
  const late = await agent.refused("not_held", "replace_text", { old: "950", new: "1", lease });
  expect(late.field("reason")).toBe("released");
});

test("the agent hears that a person is asking, who gets the lock when it unlocks", async () => {
  const room = await newRoom();
  const [agent, ada] = [await Agent.join(room), await room.join("Ada")];
  const lease = await lock(agent, "p1");
  expect((await agent.ok("replace_text", { old: "one", new: "1", lease })).data("waiting")).toEqual(
    [],
  );
  const asking = ada.lock("p1", { wait: true, note: "May I?" });
  await expect.poll(() => room.locks()).toHaveLength(2);
  for (const result of [
    await agent.ok("replace_text", { old: "1", new: "uno", lease }),
    await agent.refused("not_found", "replace_text", { old: "three", new: "", lease }),
    await agent.ok("write_document", {
      markdown: "un\n\ntwo",
      base: (await agent.read()).seq,
      lease,
    }),
  ]) {
    expect(result.own).toContain("waiting for your lock");
    expect(result.items("waiting")).toMatchObject([{ name: "Ada", note: "May I?" }]);
  }
  await agent.ok("unlock", { lease });
  await asking;
  const refusal = await agent.refused("locked", "lock", { targets: ["p2", "p1"] });
  expect(refusal.items("blockers")).toMatchObject([{ name: "Ada" }]);
});

test("a lease that was taken, is unknown or is someone else's changes nothing", async () => {
  const room = await newRoom();
  const [agent, other] = [await Agent.join(room), await Agent.join(room, { name: "Other" })];
  const lease = await lock(agent, "p1");
  const { seq: base } = await agent.read();
  const refuseAll = async (who: Agent, code: string, lease: unknown, reason?: string) => {
    for (const [tool, given] of Object.entries({
      replace_text: { old: "two", new: "2" },
      write_document: { markdown: "one\n\n2", base },
      unlock: {},
    })) {
      expect((await who.refused(code, tool, { ...given, lease })).field("reason")).toBe(reason);
    }
  };
  await refuseAll(other, "forbidden", lease);
  await refuseAll(agent, "not_held", "lease-0", "unknown");
  await (await room.join("Ada")).lock("p1", { preempt: true });
  await refuseAll(agent, "not_held", lease, "preempted");
  expect(await content(room)).toBe("one\n\ntwo\n");
});

test("a lock that meets both a person and the agent's own lease is told of both", async () => {
  const room = await newRoom();
  const [agent, ada] = [await Agent.join(room), await room.join("Ada")];
  await lock(agent, "p1");
  await ada.lock("p2");
  const refusal = await agent.refused("locked", "lock", { targets: ["root"] });
  expect(refusal.field("Next")).toMatch(/Someone else.*your own/);
});

test("a read renews its lease, and says if that has ended", async () => {
  const room = await newRoom();
  const [agent, ada] = [await Agent.join(room), await room.join("Ada")];
  const lease = await lock(agent, "p1");
  const asking = ada.lock("p1", { wait: true });
  await expect.poll(() => room.locks()).toHaveLength(2);
  const read = await agent.ok("read_document", { lease });
  expect(read.items("waiting")).toMatchObject([{ name: "Ada" }]);
  await agent.ok("unlock", { lease });
  await asking;
  const late = await agent.ok("read_document", { lease });
  expect([late.field("reason"), late.markdown]).toEqual(["released", "one\n\ntwo\n"]);
});

test("a read says which text may yet be undone", async () => {
  const room = await newRoom();
  const [agent, ada] = [await Agent.join(room), await room.join("Ada")];
  await lock(agent, "/elsewhere");
  expect((await agent.read()).text).not.toContain("unfinished");
  const expectUnfinished = async (id: string) => {
    const read = await agent.read();
    expect(read.own).toContain("may yet be undone");
    expect(read.items("locks").filter((it) => it.unfinished)).toMatchObject([
      { targets: [{ id }] },
    ]);
  };
  await ada.transaction(
    async (tx) => {
      await tx.edit(type("p1", 0, "Half "));
      await expectUnfinished("p1");
    },
    { live: true },
  );
  const atomic = { targets: ["p2"], atomic: true };
  await room.server.http("POST", `/v1/sessions/${room.name}/leases`, atomic);
  await expectUnfinished("p2");
});

test("an edit that ends its own lease says so, and unlock then succeeds", async () => {
  const agent = await Agent.join(await newRoom());
  const [lease, other] = [await lock(agent, "p1"), await lock(agent, "p2")];
  const { seq: base } = await agent.read();
  for (const result of [
    await agent.ok("write_document", { markdown: "- a\n- b", node: "p1", base, lease }),
    await agent.ok("replace_text", { old: "two", new: "", lease: other }),
  ]) {
    expect(result.own).toContain("the lease has ended");
  }
  expect((await agent.ok("unlock", { lease })).own).toContain("Your edits stay");
});
