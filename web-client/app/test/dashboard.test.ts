import { expect, onTestFinished, test } from "vitest";
import { startPostgres } from "../../testing/postgres.js";
import { Relay } from "../../testing/relay.js";
import { alert, button, join, queue, start } from "./dashboard/support.js";
import { like, lines } from "./panels.js";
import { HOSTILE, SECRET, sharedBrowser, tokenFor, underSubPath } from "./visitors.js";

const visit = sharedBrowser();

test("locks, waits and contention show as they happen, under a sub-path", async () => {
  const server = await start();
  const { page } = await visit(`${await underSubPath(server.url)}dashboard`);
  await page.getByText("No session is in use").waitFor();

  const [ada, bob, cy] = [
    await join(server, "Ada"),
    await join(server, "Bob"),
    await join(server, "Cy"),
  ];
  const price = await ada.lock("price", { note: "Agreeing the fee" });
  await cy.lock("/invoices/42", { mode: "S", idle_ms: 1, on_idle: "yield" });
  await expect(cy.lock("price")).rejects.toMatchObject({ code: "locked" });
  await queue(bob, "terms");
  await queue(cy, "notice");
  await page
    .getByRole("navigation", { name: "Sessions" })
    .getByRole("link", { name: /contract/ })
    .press("Enter");

  await lines(page, "Locks").toEqual([
    "The whole document IX Ada",
    "Terms window IX Ada",
    like(/^X B Bob behind Ada waiting · .* Cancel$/),
    "Payment is due paragraph",
    like(/^X A Ada “Agreeing the fee” held · .* Break$/),
    "Give notice paragraph",
    like(/^X C Cy behind Bob waiting · /),
    "/ path IS Cy",
    "/invoices path IS Cy",
    "/invoices/42 path",
    like(/^S C Cy idle · /),
  ]);
  const graph =
    "Bob waits for Ada, wanting X on “Terms”. Cy waits for Bob, wanting X on “Give notice”.";
  await page.getByRole("group", { name: graph }).waitFor();
  await lines(page, "Clients").toEqual([
    like(/Ada 1 lock/),
    like(/Bob 0 locks/),
    like(/Cy 1 lock/),
  ]);
  expect(ada.peers.map((peer) => peer.name)).toEqual(["Bob", "Cy"]);

  await ada.edit([{ op: "move", node: "price", parent: "annex" }]);
  await lines(page, "Locks").toContain("Annex window IX Ada");
  await lines(page, "Timeline").toContainEqual(like(/Granted Bob got the lock on Terms after/));

  await queue(ada, "terms");
  await expect(bob.lock("price", { wait: true })).rejects.toMatchObject({ code: "deadlock" });
  await expect(
    bob.lock("/invoices/42", { wait: 1 }).then(() => cy.lock("price", { wait: 1 })),
  ).rejects.toBeDefined();
  await bob.lock("price", { preempt: true });
  await expect.poll(() => price.state).toBe("lost");
  await page.getByRole("button", { name: "Conflicts only" }).click();
  await lines(page, "Timeline").toEqual([
    like(/Preempted Bob took Ada’s lock on Payment is due$/),
    like(/Timed out Cy ran out of time waiting for Payment is due after /),
    like(/Waiting Cy began to wait for the lock on Payment is due$/),
    like(/Deadlock Bob was kept out of Payment is due to avoid a deadlock with Ada$/),
    like(/Waiting Ada/),
    like(/Waiting Cy/),
    like(/Waiting Bob/),
    like(/Refused Cy was kept out of Payment is due by Ada$/),
  ]);
  await lines(page, "Most contended").toEqual([
    like(/^Payment is due 4 conflicts/),
    like(/^Terms 2/),
    like(/^Give notice 1/),
  ]);
});

test("an admin breaks a lock, disconnects a client and sets the policy, and names stay text", async () => {
  const server = await start();
  const name = "a b#c?<i>";
  const [eve, bob] = [await join(server, HOSTILE, name), await join(server, "Bob", name)];
  await eve.edit([
    { op: "insert", node: "__proto__", parent: "root", kind: HOSTILE, text: HOSTILE },
  ]);
  const lock = await eve.lock("__proto__", { note: HOSTILE });
  await queue(bob, "__proto__");
  const { page } = await visit(`${server.url}/dashboard?session=${encodeURIComponent(name)}`);
  await lines(page, "Locks").toContain(`${HOSTILE} ${HOSTILE}`);
  expect(await page.locator("main img").count()).toBe(0);

  await page.getByRole("button", { name: /^Break/ }).press("Enter");
  await page.getByRole("dialog").press("Escape");
  await page.locator("dialog").waitFor({ state: "detached" });
  await page.getByRole("button", { name: /^Break/ }).press("Enter");
  await eve.sync();
  expect(lock.state).toBe("held");
  await page.getByRole("button", { name: "Break the lock" }).press("Enter");
  await expect.poll(() => lock.signal.reason).toMatchObject({ reason: "broken" });
  await lines(page, "Locks").toContainEqual(like(/Bob held/));

  await page.getByRole("button", { name: "Policy" }).click();
  await page.getByLabel("A lock may be taken by").selectOption("never");
  const save = page.getByRole("button", { name: "Save" });
  await page.getByLabel("Kinds that merge").fill("[oops");
  await page.getByRole("alert").filter({ hasText: "not JSON" }).waitFor();
  expect(await save.isDisabled()).toBe(true);
  await page.getByLabel("Kinds that merge").fill("7");
  await save.click();
  await page
    .getByRole("alert")
    .filter({ hasText: /Not done: .*expected/ })
    .waitFor();
  await page.getByLabel("Kinds that merge").fill('["note"]');
  await save.click();
  await expect.poll(() => bob.policy).toMatchObject({ preempt: "never", merge: ["note"] });
  const stored = await server.http("GET", `/v1/sessions/${encodeURIComponent(name)}/policy`);
  expect(stored).toHaveProperty("overrides", { preempt: "never", merge: ["note"] });

  await page.getByRole("button", { name: "Disconnect Bob" }).click();
  await page.getByRole("dialog").getByRole("button", { name: "Disconnect" }).click();
  await expect.poll(() => bob.status).toBe("closed");
  await page.getByText("No locks to show.").waitFor();
  expect(eve.status).toBe("online");
});

test("it asks for an admin token, and says why one is refused", async () => {
  const server = await start({ flags: ["--secret", SECRET] });
  await join(server, "Ada", "contract", tokenFor("ada", "editor"));
  const { page } = await visit(`${server.url}/dashboard`);
  const give = async (token: string) => {
    await page.getByLabel("Token").fill(token);
    await page.getByLabel("Token").press("Enter");
  };
  await give("nöt→a token");
  await page.getByText("The last one was refused").waitFor();
  await give(tokenFor("bob", "editor"));
  await page.getByText(/refused: .*admin/).waitFor();
  await give(tokenFor("root", "admin"));
  await page
    .getByRole("link", { name: /contract/ })
    .first()
    .waitFor();
});

test("it says when it is offline, and catches up with what it missed", async () => {
  const server = await start();
  const relay = await Relay.start(server.url);
  onTestFinished(() => relay.stop());
  const ada = await join(server, "Ada");
  const lock = await ada.lock("price");
  const { page } = await visit(`${relay.url}/dashboard?session=contract`);
  await lines(page, "Locks").toContain("Payment is due paragraph");

  relay.cut();
  await page.getByRole("alert").filter({ hasText: "last known state" }).waitFor();
  await lock.release();
  await ada.lock("annex");
  relay.flow();
  await lines(page, "Locks").toEqual([
    "The whole document IX Ada",
    "Annex window",
    like(/Ada held/),
  ]);
  // A label that arrives draws the list at once, and the banner goes with the page's next drawing.
  await page.getByRole("alert").waitFor({ state: "detached" });
});

test("from any server of a cluster, it shows a session's master and slaves, and says when the master dies", async () => {
  const postgres = await startPostgres();
  onTestFinished(async () => void (await postgres.stop()));
  const options = { store: postgres.url, flags: ["--lease", "1h"] };
  const [master, slave] = [await start(options), await start(options)];
  await join(master, "Ada");
  await (await join(slave, "Bob")).lock("price");
  const { page } = await visit(`${slave.url}/dashboard?session=contract`);
  const servers = [`${master.url} Master`, `${slave.url} 1 client · up to date Slave`];
  await lines(page, "Servers").toEqual(servers);
  await lines(page, "Locks").toContainEqual(like(/Bob held/));

  await join(master, "Cy", "deleted");
  await lines(page, "In use").toHaveLength(2);
  const inUse = page.getByRole("region", { name: "In use" });
  await inUse.getByRole("link", { name: /^deleted/ }).click();
  await button(page, "Policy").waitFor();
  await master.http("DELETE", "/v1/sessions/deleted");
  await page.getByText("There is no session called deleted").waitFor();
  await inUse.getByRole("link", { name: /^contract/ }).click();
  await master.kill();
  await alert(page, "Stale: no server reports on this session").waitFor();
  await lines(page, "In use").toEqual([like(/^contract stale/)]);
  await lines(page, "Locks").toContainEqual(like(/Bob was held/));
  expect(await button(page, /^Break Bob/).isDisabled()).toBe(true);
});

test("it ignores messages that it does not know, and shows a slave's lag", async () => {
  const server = await start();
  const [session, master] = ["contract", "one"];
  const { policy } = await join(server, "Ada");
  const empty = { transactions: [], time: 0, clients: [], locks: [], nodes: {}, overrides: {} };
  const stream = [
    { type: "alive", time: 0, grace_ms: 10_000, ping_ms: 60_000, user: null },
    { type: "session", session, master, policy, ...empty },
    { type: "novelty", session },
    { type: "novelty" },
    { type: "cluster", session, master, slaves: [{ server: "two", clients: 2, lag: 3 }] },
  ];
  const { page } = await visit(`${server.url}/dashboard?session=contract`);
  const body = stream.map((message) => `${JSON.stringify(message)}\n`).join("");
  await page.routeWebSocket("**/v1/watch/ws", (socket) =>
    socket.onMessage(() => socket.send(body)),
  );
  await page.reload();
  await lines(page, "Servers").toEqual(["one Master", "two 2 clients · 3 events behind Slave"]);
});
