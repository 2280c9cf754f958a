// The steps of docs/upgrading.md, from release 1's binary. `npm run test:upgrade` runs this file.

import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { ROOT, swap } from "../../../examples/test/manual/pages.js";
import { type, until } from "../../../sdk/test/support.js";
import { newPage } from "../../../testing/browser.js";
import { program, startPostgres } from "../../../testing/postgres.js";
import { Relay } from "../../../testing/relay.js";
import type { Server } from "../../../testing/server.js";
import { tokenOf } from "./features.js";
import { Installation, isReady, step } from "./installation.js";
import { OldClient, Typist, textOf } from "./old-client.js";
import { BUSY, paragraph, QUIET, Workload } from "./workload.js";

const NEWER = "newer than this server's";

const stored = async (server: Server, session: string, node: string) =>
  textOf((await server.read(session)).nodes, node);

/** Follows "Going back", in which `restore` is the store's own step, and then upgrades again. */
async function goBackAndForth(workload: Workload, restore: () => Promise<unknown>): Promise<void> {
  const { installation, typists } = workload;
  const { first } = installation;
  await first.edit(QUIET, type("rent", 0, "Net "));
  await first.http("POST", `/v1/sessions/${QUIET}/comments`, { node: "rent", text: "Agreed" });
  const { file } = await first.http<{ file: string }>("POST", `/v1/sessions/${QUIET}/files`, "x");
  await first.edit(QUIET, [{ op: "set", node: "rent", props: { scan: `tenure-file:${file}` } }]);
  const { nodes } = await first.read(QUIET);

  await installation.shell("new", step("tenure export"));
  await installation.stopAll();
  await expect(installation.run(first, "old")).rejects.toThrow(NEWER);
  await restore();
  await installation.runAll("old");
  expect(await stored(first, QUIET, "rent")).toBe("Rent is 900.");
  await installation.shell("old", step("tenure import"));
  expect((await first.read(QUIET)).nodes).toEqual(nodes);
  await workload.goesOn();
  for (const { client, node, typed } of typists) {
    expect(client.arrivals.at(-1)).not.toBe("events");
    const words = client.session.plainText(node).match(/\S+ /g) ?? [];
    expect(words.length).toSatisfy((count: number) => count >= 5 && count < typed.length);
    expect(words).toEqual(typed.slice(0, words.length));
  }

  await installation.stopAll();
  await installation.runAll("new");
  await workload.goesOn();
}

test("one server is upgraded under typists and an open tab, and goes back", async () => {
  const installation = await Installation.start(1, "tenure.db");
  const { first: server } = installation;
  // A slower pace leaves the tab time for its own keys on a loaded machine.
  const workload = await Workload.start(installation, 250);
  const [page, faults] = [await newPage(), [] as unknown[]];
  page.on("pageerror", (error) => faults.push(error));
  await page.goto(`${server.url}/editor?session=${BUSY}#token=${tokenOf("Dee")}`);
  await page.getByRole("textbox", { name: "Title" }).waitFor();
  await page.locator(".ProseMirror p").first().click();
  await page.keyboard.type("Before, ");
  await expect.poll(() => stored(server, BUSY, "tab")).toBe("Before, ");

  await installation.shell("new", step("tenure backup"));
  await workload.progresses();
  await server.kill("SIGTERM");
  await page.keyboard.type("during, ");
  await workload.piles();
  await installation.runAll("new");
  await page.keyboard.type("after.");

  await expect.poll(() => stored(server, BUSY, "tab")).toBe("Before, during, after.");
  await workload.progresses();
  const table = { op: "insert", node: "fees", parent: "w1", kind: "table", at: "start" } as const;
  await server.edit(BUSY, [table, { ...paragraph("new", "From the new server"), at: "start" }]);
  await server.http("POST", `/v1/sessions/${BUSY}/comments`, { node: "tab", text: "Seen" });
  const lease = { targets: ["new"], note: "Indexing", ttl_ms: 600_000 };
  await server.http("POST", `/v1/sessions/${BUSY}/leases`, lease);
  await page.getByText("Indexing").waitFor();
  await page.screenshot({ path: join(ROOT, "target/upgraded-tab.png") });
  await page.reload();
  await page.getByRole("button", { name: "History", exact: true }).waitFor();
  await page.getByText("Before, during, after.").first().waitFor();
  expect(faults).toEqual([]);
  await page.goto("about:blank");
  await expect
    .poll(() => server.locks(BUSY))
    .not.toContainEqual(expect.objectContaining({ user: "Dee" }));

  await workload.hasSurvived();
  await goBackAndForth(workload, () => installation.shell("new", step("mkdir upgraded")));
});

test("in a long outage locks are given up, and each word is stored or handed back", async () => {
  const installation = await Installation.start(1, "tenure.db", "10s");
  const { first: server } = installation;
  const window = { op: "insert", node: "w1", parent: "root", kind: "window" } as const;
  await server.edit(BUSY, [window, ...["soon", "late", "free"].map((node) => paragraph(node))]);
  const relay = await Relay.start(server.url);
  onTestFinished(() => relay.stop());
  const typistAt = async (url: string, name: string) =>
    Typist.hold(await OldClient.join(() => url, BUSY, tokenOf(name)), name);
  const [soon, late] = [await typistAt(server.url, "soon"), await typistAt(relay.url, "late")];

  await server.kill("SIGTERM");
  relay.cut();
  for (const typist of [soon, late]) typist.start(200);
  late.client.session.edit(type("free", 0, "Kept"));
  await until(() => soon.lock.state === "lost" && late.lock.state === "lost");
  expect(soon.lock.signal.reason).toMatchObject({ reason: "silence" });
  await installation.runAll("new");
  await soon.client.catchUp();
  await expect.poll(() => server.locks(BUSY)).toEqual([]);
  relay.flow();
  await late.client.agreesWith(server);

  expect(await stored(server, BUSY, "soon")).toBe(soon.typed.join(""));
  expect(await stored(server, BUSY, "late")).toBe("");
  expect(late.client.refusals.map(({ text }) => text)).toEqual(late.typed);
  expect(await stored(server, BUSY, "free")).toBe("Kept");
});

/** Ways to replace a cluster's servers. */
const ORDERS: Record<string, (workload: Workload) => Promise<void>> = {
  async "one by one, with the old master left running"(workload) {
    const { installation } = workload;
    const [first, ...others] = installation.servers as [Server, ...Server[]];
    await first.kill("SIGTERM");
    await installation.run(first, "new");
    for (const old of others) {
      await expect.poll(() => isReady(old)).toBe(false);
      await expect.poll(() => old.log).toContain("the lease has ended");
      await expect(
        old.edit("other", [{ op: "set", node: "root", props: { a: 1 } }]),
      ).rejects.toThrow("503");
    }
    for (const old of others) {
      await workload.progresses();
      await old.kill("SIGTERM");
      await expect(installation.run(old, "old")).rejects.toThrow(NEWER);
      await installation.run(old, "new");
    }
  },

  async "all together"(workload) {
    await workload.installation.stopAll();
    await workload.piles();
    await workload.installation.runAll("new");
  },
};

test.each(Object.entries(ORDERS))("a cluster is upgraded %s, and goes back", async (_, replace) => {
  const postgres = await startPostgres();
  onTestFinished(async () => void (await postgres.stop()));
  const installation = await Installation.start(3, postgres.url);
  const workload = await Workload.start(installation);
  const shell = (script: string) =>
    installation.shell("new", `PATH="$PATH:${dirname(program("psql"))}"\n${script}`);

  await shell(`tenure check --config tenure.toml\n${step("pg_dump")}`);
  await workload.progresses();
  await replace(workload);

  await workload.hasSurvived();
  await goBackAndForth(workload, async () => {
    await shell('psql -X "$TENURE_STORE" -c "CREATE DATABASE restored"');
    installation.store = swap(postgres.url, "/postgres?", "/restored?");
    const shown = "postgres://tenure:PASSWORD@db1/restored";
    await shell(swap(step("pg_restore"), shown, '"$TENURE_STORE"'));
  });
});
