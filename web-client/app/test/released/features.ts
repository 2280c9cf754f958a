// What is new since release 1. Each use meets an old client that is online, and checks what it sees.

import type { Op, Session } from "tenure-client";
import { expect } from "vitest";
import { type Room, type, until } from "../../../sdk/test/support.js";
import { signToken } from "../../../testing/tokens.js";
import { Agent } from "../mcp/support.js";
import { OldClient } from "./old-client.js";

const RENT = "Rent is 900 a month.";

/** The part of the document that the features use. */
export const TERMS: Op[] = [
  { op: "insert", node: "terms", parent: "root", kind: "window" },
  { op: "insert", node: "rent", parent: "terms", kind: "paragraph", text: RENT },
];

export interface Stage {
  /** Its server has an admin's token. */
  room: Room;
  /** An editor with today's SDK. */
  ada: Session;
  old: OldClient;
}

export const tokenOf = (user: string, role?: string, more?: object): string =>
  signToken(user, 3600, role, more);

function call<T>({ room }: Stage, method: string, path: string, body?: object): Promise<T> {
  return room.server.http(method, `/v1/sessions/${room.name}${path}`, body);
}

async function writeMarkdown(stage: Stage, body: string): Promise<void> {
  const { server, name } = stage.room;
  const address = `${server.url}/v1/sessions/${name}/content?format=markdown&node=terms`;
  const headers = { authorization: `Bearer ${server.token}` };
  const response = await fetch(address, { method: "PUT", headers, body });
  expect(response.status, await response.text()).toBe(200);
  await Promise.all([stage.old.session.sync(), stage.ada.sync()]);
}

async function shows({ old }: Stage, node: string, text: string): Promise<void> {
  await old.session.sync();
  expect(old.session.plainText(node)).toBe(text);
}

/** Checks that an edit is refused so, and that its text is handed back. */
async function isRefused(old: OldClient, edit: Promise<void>, code: string, text: string) {
  await expect(edit).rejects.toMatchObject({ code });
  expect(old.refusals.splice(0)).toMatchObject([{ error: { code }, text }]);
}

const kindsIn = ({ old }: Stage, kind: string) =>
  old.session.nodes("terms").filter((node) => node.kind === kind);

export const FEATURES: Record<string, (stage: Stage) => Promise<void>> = {
  async "a write of content"(stage) {
    await stage.old.session.edit(type("rent", RENT.length, " Net."));
    await writeMarkdown(stage, "# Terms\n\nRent is **950** a month. Net.\n\n- [ ] Keys\n");
    expect(kindsIn(stage, "taskItem")).toHaveLength(1);
    expect(await stage.old.session.undo()).toBe(true);
    await shows(stage, "rent", "Rent is 950 a month.");
  },

  async "a table"(stage) {
    const { ada, old } = stage;
    await writeMarkdown(stage, "| Year |\n|---|\n| 2027 |\n");
    const rows = kindsIn(stage, "tableRow");
    const cells = rows.map(({ id }): Op => {
      return { op: "insert", node: `${id}-fee`, parent: id, kind: "tableCell" };
    });
    await ada.edit(cells);
    await old.session.sync();
    const parent = kindsIn(stage, "table")[0]?.id as string;
    await old.session.edit([
      { op: "insert", node: "row", parent, kind: "tableRow" },
      { op: "insert", node: "year", parent: "row", kind: "tableCell" },
      { op: "insert", node: "fee", parent: "row", kind: "tableCell" },
    ]);
    expect(kindsIn(stage, "tableRow").map(({ id }) => old.session.childIds(id).length)).toEqual([
      2, 2, 2,
    ]);
  },

  async "a file, and an edit that comes in parts"(stage) {
    const { ada, old } = stage;
    const src = await ada.addFile(new Blob(["any bytes"]));
    await ada.edit([
      { op: "insert", node: "plan", parent: "terms", kind: "image", props: { src } },
    ]);
    // It passes the test's `ops_per_edit`, and the size above which today's clients get pieces.
    const ops = Array.from({ length: 150 }, (_, i): Op => {
      return {
        op: "insert",
        node: `note-${i}`,
        parent: "terms",
        kind: "note",
        text: RENT.repeat(20),
      };
    });
    await ada.edit(ops, { large: true });
    await shows(stage, "note-149", RENT.repeat(20));
    expect(old.session.node("plan")?.props).toEqual({ src });
  },

  async "versions and restores"(stage) {
    const { ada, old } = stage;
    const { seq: to } = await ada.history.nameVersion("Signed");
    await old.session.edit(type("rent", 0, "Gross "));
    await call(stage, "POST", "/restore", { to, node: "rent" });
    await shows(stage, "rent", RENT);
    await old.session.edit([{ op: "remove", node: "rent" }]);
    await ada.history.restore({ to, node: "rent" });
    await shows(stage, "rent", RENT);
  },

  async erasing(stage) {
    const { session } = stage.old;
    await session.edit([{ op: "text", node: "rent", delta: [{ delete: 5 }] }]);
    await call(stage, "DELETE", `/history?before=${session.seq}`);
    await shows(stage, "rent", RENT.slice(5));
    expect(await session.undo()).toBe(true);
    await shows(stage, "rent", RENT);
  },

  async "a lease"(stage) {
    const { old } = stage;
    const request = { targets: ["rent"], note: "Indexing", ttl_ms: 600_000 };
    const { lease } = await call<{ lease: string }>(stage, "POST", "/leases", request);
    await call(stage, "POST", "/edits", { lease, ops: type("rent", 0, "Net ") });
    await shows(stage, "rent", `Net ${RENT}`);
    expect(old.session.locks.holders("rent")).toMatchObject([{ user: "root", note: "Indexing" }]);
    await isRefused(old, old.session.edit(type("rent", 0, "No")), "locked", "No");

    const waiting = old.session.lock("rent", { wait: true });
    await until(() => old.session.locks.waiters("rent").length > 0);
    await call(stage, "DELETE", `/leases/${lease}`);
    const lock = await waiting;
    // This one stays, so it is among the locks that each old client must end with.
    const next = call(stage, "POST", "/leases", { ...request, wait: true });
    await until(() => lock.waiters.length > 0);
    await Promise.all([lock.release(), next]);
  },

  async "atomic leases"(stage) {
    const editUnderLease = async (text: string) => {
      const request = { targets: ["terms"], atomic: true, ttl_ms: 600_000 };
      const { lease } = await call<{ lease: string }>(stage, "POST", "/leases", request);
      const added: Op = { op: "insert", node: text, parent: "terms", kind: "paragraph", text };
      await call(stage, "POST", "/edits", { lease, ops: [added, ...type("rent", 0, text)] });
      await shows(stage, text, text);
      return `/leases/${lease}`;
    };
    await call(stage, "DELETE", `${await editUnderLease("Undone")}?rollback=true`);
    await shows(stage, "rent", RENT);
    await call(stage, "DELETE", await editUnderLease("Kept"));
    await editUnderLease("Open");
    await shows(stage, "rent", `OpenKept${RENT}`);
  },

  async "a hold"(stage) {
    const { ada, old } = stage;
    const target = "/invoices/42";
    const verify = (fence?: number) =>
      call(stage, "POST", "/locks/verify", { target, fence, hold_ms: 100 });
    const theirs = await ada.lock(target);
    await verify(theirs.fence);
    const waiting = old.session.lock(target, { wait: true });
    await theirs.release();
    const own = await waiting;
    expect(await verify(own.fence)).toEqual({ user: old.session.self.user });
    await own.release();
    await ada.lock(target, { wait: true });
  },

  async "comments, and text that is carried"(stage) {
    const { ada, old } = stage;
    const comment = await ada.comments.add({ node: "rent", range: [14, 19], text: "Or a week?" });
    const reply = await ada.comments.reply(comment, "A month.");
    await old.session.edit(type("rent", 0, "Net "));
    await ada.sync();
    const split: Op[] = [
      { op: "text", node: "rent", delta: [{ retain: 16 }, { delete: 8 }] },
      { op: "insert", node: "period", parent: "terms", kind: "paragraph", text: "a month." },
    ];
    await ada.edit(split, { carried: [{ from: "rent", range: [16, 24], to: "period", at: 0 }] });
    await shows(stage, "period", "a month.");
    await old.session.edit(type("period", 0, "For "));
    await ada.comments.update(comment, { resolved: true });
    await ada.comments.remove(reply);
    expect(ada.comments.get(comment)).toMatchObject({ node: "period", range: [6, 11] });
  },

  async "a commenter's suggestions"(stage) {
    const { ada, old, room } = stage;
    const cy = await room.join("cy", { token: tokenOf("cy", "commenter") });
    const suggest = (text: string) => cy.suggestions.add(type("rent", 0, text));
    const lock = await old.session.lock("rent");
    const [first, second] = [await suggest("Net "), await suggest("Base ")];
    await call(stage, "POST", `/suggestions/${await suggest("No ")}/reject`, {});
    await cy.suggestions.withdraw(await suggest("Oops "));
    await lock.edit(type("rent", RENT.length, " Agreed."));
    await lock.release();
    await ada.sync();
    await ada.suggestions.accept(first, { revision: 1 });
    await call(stage, "POST", `/suggestions/${second}/accept`, { revision: 1 });
    await shows(stage, "rent", `Net Base ${RENT} Agreed.`);
    expect(await old.session.undo()).toBe(true);
    await shows(stage, "rent", `Net Base ${RENT}`);
  },

  async "the role of commenter"({ room }) {
    const cy = await OldClient.join(() => room.server.url, room.name, tokenOf("cy", "commenter"));
    expect(cy.session.self.role).toBe("viewer");
    expect(cy.session.locks.canEdit("rent")).toBe(false);
    await isRefused(cy, cy.session.edit(type("rent", 0, "No")), "forbidden", "No");
  },

  async "a revocation"(stage) {
    const { old, room } = stage;
    const eve = await OldClient.join(() => room.server.url, room.name, tokenOf("eve"));
    await eve.session.lock("rent");
    const waiting = old.session.lock("rent", { wait: true });
    await room.server.http("POST", "/v1/revocations", { user: "eve" });
    await waiting;
    await until(() => eve.session.status === "closed");
    expect(eve.session.error?.code).toBe("unauthorized");
    expect(eve.arrivals).toEqual(["new"]);
  },

  async "a reload of the configuration"({ old, room }) {
    await room.server.reloadWith('[policy]\npreempt = "equal"\n');
    await expect.poll(() => old.session.policy.preempt).toBe("equal");
  },

  async "an agent"(stage) {
    const agent = await Agent.join(stage.room, { token: tokenOf("agent") });
    const node = "terms";
    await agent.ok("comment", { node, quote: "a month", text: "Which day?" });
    await agent.ok("suggest", { node, old: "Rent", new: "The rent" });
    const lease = (await agent.ok("lock", { targets: ["rent"] })).field("lease");
    await agent.ok("replace_text", { node, lease, old: "900", new: "950" });
    await shows(stage, "rent", "Rent is 950 a month.");
    expect(stage.old.session.locks.canEdit("rent")).toBe(false);
    await agent.ok("unlock", { lease });
  },
};
