import type { Op, Session } from "tenure-client";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { Server } from "../../testing/server.js";
import { SECRET, signToken } from "../../testing/tokens.js";
import { MERGING_NOTES, Room, refusalsOf, sharedServer, type, until } from "./support.js";

const open = sharedServer();

/** A room in which p1 has gone from "one", at `to`, to "one more". */
async function changedRoom(): Promise<{ room: Room; to: number }> {
  const room = await open();
  const { seq: to } = await room.server.read(room.name);
  await room.server.edit(room.name, type("p1", 3, " more"));
  return { room, to };
}

/** Runs `work` between the server's answer to a dry run and the client's reading of it. Returns the count of dry runs. */
function duringDryRuns(work: (count: number) => unknown): () => number {
  const realFetch = fetch;
  let count = 0;
  const spy = vi.spyOn(globalThis, "fetch").mockImplementation(async (url, request) => {
    const response = await realFetch(url, request);
    if (String(url).endsWith("/restore")) await work(++count);
    return response;
  });
  onTestFinished(() => spy.mockRestore());
  return () => count;
}

async function editAndTell(author: Session, ops: Op[], other: Session): Promise<void> {
  await author.edit(ops);
  await other.sync();
}

describe("reading", () => {
  test("revisions, differences and past trees say who changed what", async () => {
    const room = await open();
    const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
    await ada.edit(type("p1", 3, "!"));
    await bob.edit(type("p2", 3, "?"));

    const first = await ada.history.revisions({ limit: 1 });
    const second = await ada.history.revisions({ limit: 1, after: first.next ?? undefined });
    expect([...first.revisions, ...second.revisions]).toMatchObject([
      { name: "Bob", nodes: ["p2"] },
      { name: "Ada", nodes: ["p1"] },
    ]);
    const { revisions } = await bob.history.revisions({ node: "p1", user: "Ada" });
    expect(revisions).toEqual(second.revisions);
    const from = revisions[0]?.from as number;
    expect((await bob.history.diff({ from, node: "p1" })).changes).toMatchObject([
      { node: "p1", before: { text: [{ insert: "one" }] }, after: { text: [{ insert: "one!" }] } },
    ]);
    expect(await bob.history.nodes(from)).toContainEqual(
      expect.objectContaining({ id: "p2", text: [{ insert: "two" }] }),
    );
  });

  test("a version has its author's unsaved edits, and a name is used once", async () => {
    const [ada, relay] = await (await open()).joinFar("Ada");
    const name = "50% / draft #2?";
    relay.stall("up");
    ada.edit(type("p1", 3, "!"));
    const naming = ada.history.nameVersion(name);
    relay.flow();
    const { seq } = await naming;
    expect(await ada.history.nodes(seq)).toEqual(ada.nodes());
    expect((await ada.history.versions()).versions).toMatchObject([{ name, seq, user: "Ada" }]);
    await expect(ada.history.nameVersion(name, 1)).rejects.toMatchObject({ code: "exists" });
    await ada.history.deleteVersion(name);
    await expect(ada.history.deleteVersion(name)).rejects.toMatchObject({ code: "missing" });
  });

  test("erasing is heard by every client, and what is erased is stale", async () => {
    const { room, to } = await changedRoom();
    const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
    const heard = new Promise((resolve) => bob.on("erased", resolve));
    const before = ada.seq;
    expect(await ada.history.erase({ before })).toMatchObject({ kept_after: before });
    expect(await heard).toEqual({ before, by: "Ada" });
    await expect(bob.history.diff({ from: to })).rejects.toMatchObject({ code: "stale" });
    await expect(bob.history.restore({ to })).rejects.toMatchObject({ code: "stale" });
  });

  test("bad input throws at once, the server's refusals keep their codes, and a signal aborts", async () => {
    const { history } = await (await open()).join("Ada");
    expect(() => history.diff({} as never)).toThrow("`from`");
    expect(() => history.revisions({ users: "Ada" } as never)).toThrow("no option `users`");
    expect(() => history.restore({ to: 1, keep: "w1" as never })).toThrow("`keep`");
    for (const name of ["", "..", "a/../..", "a\\."]) {
      expect(() => history.deleteVersion(name)).toThrow("a version's name");
    }
    await expect(history.restore({ to: 1, node: "nope" })).rejects.toMatchObject({
      code: "missing",
    });
    await expect(history.nodes(1e9)).rejects.toMatchObject({ code: "bad_request" });
    await expect(history.versions({ signal: AbortSignal.abort("enough") })).rejects.toBe("enough");
  });

  test("a viewer reads with the session's token, and cannot restore", async () => {
    const server = await Server.start({ flags: ["--secret", SECRET] });
    onTestFinished(() => server.stop());
    server.token = signToken("root", 600, "admin");
    const room = await Room.on(server);
    const { history } = await room.join("Vi", { token: signToken("vi", 600, "viewer") });
    expect((await history.revisions()).revisions).toMatchObject([{ user: "root" }]);
    await expect(history.restore({ to: 0 })).rejects.toMatchObject({ code: "forbidden" });
    await expect(history.nameVersion("v")).rejects.toMatchObject({ code: "forbidden" });
  });
});

describe("a restore", () => {
  test("is one undo step of its own, under the client's lock and beside others'", async () => {
    const { room, to } = await changedRoom();
    const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
    await Promise.all([ada.lock("p1"), bob.lock("p2")]);
    ada.edit(type("p1", 0, "<"));
    expect(await ada.history.restore({ to })).toMatchObject({ changed: ["p1"] });
    ada.edit(type("p1", 0, ">"));
    const texts = [ada.plainText("p1")];
    while (await ada.undo()) texts.push(ada.plainText("p1"));
    expect(texts).toEqual([">one", "one", "<one more", "one more"]);
    await room.agree(ada, bob);
  });

  test("larger than one message is still one step, and takes the locks that the policy asks for", async () => {
    const config = `${MERGING_NOTES}writes = "locked"\n[limits]\nops_per_edit = 10\n`;
    const room = await Room.alone({ config });
    const ada = await room.join("Ada");
    const ids = Array.from({ length: 30 }, (_, index) => `q${index}`);
    const inserts = ids.map(
      (node): Op => ({ op: "insert", node, parent: "w1", kind: "paragraph" }),
    );
    await ada.withLock("w1", (lock) => lock.edit(inserts, { large: true, undo: false }));
    const [to, full] = [ada.seq, ada.nodes()];
    await room.server.edit(room.name, [{ op: "remove", node: "w1" }]);

    await ada.history.restore({ to });
    expect(ada.nodes()).toEqual(full);
    await ada.undo();
    const { revisions } = await ada.history.revisions({ limit: 2 });
    expect(revisions.map((it) => it.restored_to)).toEqual([undefined, to]);
    expect([ada.childIds("root"), ada.canUndo]).toEqual([["n1"], false]);
    await room.agree(ada);
    expect(await room.locks()).toEqual([]);
  });

  test.each<[string, Op[], Op[]]>([
    ["its text", [], type("p1", 0, "Just ")],
    ["a text that merges", type("n1", 4, "s"), type("n1", 0, "My ")],
    [
      "the neighbour of a node that comes back",
      [
        { op: "remove", node: "p2" },
        { op: "insert", node: "p3", parent: "w1", kind: "paragraph" },
      ],
      [{ op: "move", node: "p1", parent: "w1", at: "end" }],
    ],
    [
      "what a node that goes holds",
      [{ op: "insert", node: "w2", parent: "root", kind: "window" }],
      [{ op: "move", node: "p2", parent: "w2" }],
    ],
  ])("is worked out again if someone changes %s meanwhile", async (_, earlier, meanwhile) => {
    const { room, to } = await changedRoom();
    const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
    await bob.edit(earlier);
    const dryRuns = duringDryRuns((count) => count === 1 && editAndTell(bob, meanwhile, ada));
    await ada.history.restore({ to });
    expect([ada.nodes(), dryRuns()]).toEqual([await ada.history.nodes(to), 2]);
    await room.agree(ada, bob);
  });

  test("is worked out again for the client's own typing, but not for typing elsewhere", async () => {
    const { room, to } = await changedRoom();
    const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
    const dryRuns = duringDryRuns((count) => {
      if (count === 1) ada.edit(type("p1", 0, "Just "));
      return editAndTell(bob, type("p2", 0, "+"), ada);
    });
    await ada.history.restore({ to, node: "p1" });
    expect([ada.plainText("p1"), ada.plainText("p2"), dryRuns()]).toEqual(["one", "++two", 2]);
  });

  test("that is overtaken on its way to the server is made again, with nothing handed back", async () => {
    const { room, to } = await changedRoom();
    const [ada, relay] = await room.joinFar("Ada");
    const refusals = refusalsOf(ada);
    duringDryRuns((count) => count === 1 && relay.stall("up"));
    const restoring = ada.history.restore({ to });
    await until(() => ada.unsaved === 1);
    await room.server.edit(room.name, type("p1", 0, "Just "));
    relay.flow();
    await restoring;
    expect([ada.plainText("p1"), ada.handedBack, refusals]).toEqual(["one", [], []]);
    await ada.undo();
    expect([ada.plainText("p1"), ada.canUndo]).toEqual(["Just one more", false]);
  });

  test("of several nodes is one revision, apart from the typing before it and from its undo", async () => {
    const ada = await (await open()).join("Ada");
    const to = ada.seq;
    await ada.edit([...type("p1", 0, "+"), ...type("p2", 0, "+"), ...type("n1", 0, "+")]);
    await ada.history.restore({ to, nodes: ["p1", "p2"] });
    await ada.undo();
    const { revisions } = await ada.history.revisions({ user: "Ada" });
    expect(revisions.map((it) => [it.restored_to, it.nodes.sort()])).toEqual([
      [undefined, ["p1", "p2"]],
      [to, ["p1", "p2"]],
      [undefined, ["p1", "p2", "n1"].sort()],
    ]);
  });

  test.each(["before the call", "during the dry run", "while its edit travels"])(
    "with a base is stale for a change that comes %s",
    async (moment) => {
      const { room, to } = await changedRoom();
      const [ada, relay] = await room.joinFar("Ada");
      const base = ada.seq;
      const change = () => room.server.edit(room.name, type("p1", 0, "Just "));
      if (moment === "before the call") await change();
      duringDryRuns(async (count) => {
        if (count === 1 && moment === "during the dry run") await change().then(() => ada.sync());
        if (count === 1 && moment === "while its edit travels") relay.stall("up");
      });
      const outcome = ada.history.restore({ to, base }).catch((error: unknown) => error);
      if (moment === "while its edit travels") {
        await until(() => ada.unsaved === 1);
        await change();
        relay.flow();
      }
      expect(await outcome).toMatchObject({ code: "stale" });
      await room.agree(ada);
      expect(ada.plainText("p1")).toBe("Just one more");
    },
  );

  test("gives way to someone who never stops changing its node", async () => {
    const { room, to } = await changedRoom();
    const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
    duringDryRuns(() => editAndTell(bob, type("p1", 0, "+"), ada));
    await expect(ada.history.restore({ to })).rejects.toMatchObject({ code: "timeout" });
    expect(ada.plainText("p1")).toMatch(/^\++one more$/);
  });

  test("that meets a lock names the holder, and never shows", async () => {
    const { room, to } = await changedRoom();
    const [ada, bob] = [await room.join("Ada"), await room.join("Bob")];
    await bob.lock("p1");
    const changes = vi.fn();
    ada.on("change", changes);
    const refusal = { code: "locked", blockers: [{ name: "Bob" }] };
    await expect(ada.history.restore({ to })).rejects.toMatchObject(refusal);
    expect([changes.mock.calls, ada.saveState, ada.canUndo]).toEqual([[], "saved", false]);
  });

  test("that only the server refuses hands back what was typed on top of it, and nothing of its own", async () => {
    const room = await open();
    const [[ada, relay], bob] = [await room.joinFar("Ada"), await room.join("Bob")];
    const to = ada.seq;
    await editAndTell(bob, [{ op: "text", node: "p1", delta: [{ delete: 3 }] }], ada);
    duringDryRuns(() => relay.stall("up"));
    const restoring = ada.history.restore({ to });
    await until(() => ada.unsaved === 1);
    ada.edit(type("p1", 3, " typed"));
    await bob.lock("p1");
    relay.flow();
    await expect(restoring).rejects.toMatchObject({ code: "locked", blockers: [{ name: "Bob" }] });
    await room.agree(ada, bob);
    expect([ada.plainText("p1"), ada.handedBack.map(({ text }) => text)]).toEqual(["", [" typed"]]);
  });

  test("fails when the link is lost, and is not made on return", async () => {
    const { room, to } = await changedRoom();
    const [ada, relay] = await room.joinFar("Ada");
    relay.stall("up");
    ada.edit(type("p2", 0, "+"));
    const waiting = ada.history.restore({ to });
    relay.cut();
    await expect(waiting).rejects.toMatchObject({ code: "unavailable" });
    await expect(ada.history.restore({ to })).rejects.toMatchObject({ code: "unavailable" });
    relay.flow();
    await room.agree(ada);
    expect(ada.plainText("p1")).toBe("one more");
  });
});
