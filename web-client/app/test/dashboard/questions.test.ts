// What is locked, what a person holds, and which sessions have a policy of their own.

import { expect, test } from "vitest";
import { like, lines } from "../panels.js";
import { SECRET, sharedBrowser, tokenFor } from "../visitors.js";
import { alert, button, join, queue, start } from "./support.js";

const visit = sharedBrowser();

test("a lock shows its node's words in document order, as a link, and they follow typing", async () => {
  const server = await start();
  const [ada, bob] = [await join(server, "Ada"), await join(server, "Bob")];
  await ada.edit([
    { op: "insert", node: "blank", parent: "annex", kind: "paragraph" },
    { op: "insert", node: "box", parent: "annex", kind: "shape", props: { text: "Depot" } },
  ]);
  for (const node of ["box", "blank", "notice", "price"]) await ada.lock(node);
  await queue(bob, "price");
  const { page } = await visit(`${server.url}/dashboard?session=contract`);
  const tree = page.getByRole("region", { name: "Locks" });
  const places = () => expect.poll(() => tree.locator(".target").allInnerTexts());
  await places().toEqual([
    ...["The whole document", "Terms", "Payment is due", "Give notice"],
    ...["Annex", "Empty paragraph", "Depot"],
  ]);
  const [clause, shape] = [tree.getByText("Payment is due"), tree.getByText("Depot")];
  expect(await clause.getAttribute("href")).toMatch(/\/editor\?session=contract&node=price$/);
  expect(await clause.getAttribute("title")).toContain("price");
  expect(await shape.getAttribute("href")).toMatch(/\/whiteboard\?session=contract&node=box$/);

  for (const [typed, found] of [
    ["give NOTICE", "Give notice"],
    ["box", "Depot"],
    ["bob", "Payment is due"],
  ]) {
    await tree.getByRole("searchbox").fill(typed as string);
    await places().toEqual([expect.any(String), expect.any(String), found]);
  }
  await lines(page, "Locks").toContainEqual(like(/Ada held/));

  await button(page, "Cancel Bob's wait for “Payment is due”").click();
  await page.getByRole("dialog").getByRole("link", { name: "Payment is due" }).waitFor();
  await button(page, "End the wait").click();
  await page.getByText("The wait is cancelled.").waitFor();
  expect((await server.locks("contract")).map((it) => it.name)).not.toContain("Bob");

  await tree.getByRole("searchbox").clear();
  await button(page, "Break Ada's lock on “Give notice”").click();
  await ada.edit([
    { op: "text", node: "blank", delta: [{ insert: "Schedule A" }] },
    { op: "remove", node: "notice" },
  ]);
  await places().toContain("Schedule A");
  const dialog = page.getByRole("dialog");
  await dialog.getByText("Give notice (removed)").waitFor();
  await alert(dialog, "This lock has ended.").waitFor();
  await server.http("DELETE", `/v1/sessions/contract/history?before=${ada.seq}`);
  await dialog.getByText("notice (not in the document)").waitFor();
});

test("a person is found by name or id, and only their listed locks are broken", async () => {
  const server = await start({ flags: ["--secret", SECRET] });
  server.token = tokenFor("root", "admin");
  const as = (user: string, name: string, session: string) =>
    join(server, name, session, tokenFor(user, "editor"));
  const [lee, leeToo] = [
    await as("u-lee", "Ann", "contract"),
    await as("u-lee", "Ann", "planning"),
  ];
  const [wu, zoe] = [await as("u-wu", "Ann", "contract"), await as("u-17", "Zoë", "contract")];
  await Promise.all([lee.lock("notice"), lee.lock("price"), wu.lock("annex")]);
  const [ending] = await Promise.all([leeToo.lock("price"), leeToo.lock("notice")]);
  await queue(zoe, "price");
  await queue(lee, "annex");

  const { page } = await visit(`${server.url}/dashboard#token=${server.token}`);
  for (const [typed, found] of [
    ["zoe", [like(/Zoë u-17/)]],
    ["u-wu", [like(/Ann u-wu · 1 session/)]],
    ["Ann", [like(/Ann u-lee · 2 sessions/), like(/Ann u-wu/)]],
  ] as const) {
    await page.getByLabel("Find a person or session").fill(typed);
    await lines(page, "People").toEqual(found);
  }
  await lines(page, "In use").toEqual([]);
  await page.getByRole("link", { name: /Ann u-lee/ }).click();
  await lines(page, "Locks and waits").toEqual([
    like(/^X Payment is due in contract 1 waiting: Zoë for .* held/),
    like(/^X Give notice in contract held/),
    like(/^X Annex in contract Behind Ann \(u-wu\) waiting/),
    like(/^X Payment is due in planning held/),
    like(/^X Give notice in planning held/),
  ]);

  await button(page, "Break all").click();
  const dialog = page.getByRole("dialog", { name: "Break all the locks of Ann (u-lee)?" });
  await ending.release();
  await leeToo.lock("/taken/later");
  await page.route("**/sessions/planning/locks/**", (route) => route.abort(), { times: 1 });
  await button(dialog, "Break all 5").click();
  await alert(dialog, "3 of 5 broken, 1 not sent, 1 with an unknown outcome.").waitFor();
  expect(await dialog.getByRole("listitem").allInnerTexts()).toEqual([
    like(/Payment is due[\s\S]*planning[\s\S]*unknown/),
    like(/Give notice[\s\S]*planning[\s\S]*Not sent/),
  ]);
  await button(dialog, "Try these again").click();
  await page.getByText("4 of 5 broken, 1 had already ended.").waitFor();
  const { locks } = await server.http<{ locks: { user: string; targets: string[] }[] }>(
    "GET",
    "/v1/locks",
  );
  expect(locks.map((it) => `${it.user} ${it.targets}`).sort()).toEqual([
    "u-17 price",
    "u-lee /taken/later",
    "u-wu annex",
  ]);
});

test("a stored session's overrides are found and set back with nobody there", async () => {
  const options = { durable: true };
  const server = await start(options);
  const names = Array.from({ length: 52 }, (_, index) => `old-${index + 10}`);
  const insert = { op: "insert", node: "p", parent: "root", kind: "paragraph" } as const;
  await Promise.all(names.map((name) => server.edit(name, [insert])));
  await server.http("PUT", "/v1/sessions/old-61/policy", { writes: "locked" });
  await server.kill();
  await server.run(options);

  const { page } = await visit(`${server.url}/dashboard`);
  await page.getByRole("link", { name: "Stored sessions" }).click();
  await lines(page, "By name").toHaveLength(50);
  await button(page, "Next").click();
  await lines(page, "By name").toEqual([
    like(/^old-60 \d+ events?$/),
    like(/^old-61 .* Overridden$/),
  ]);
  await page.getByLabel("Find by name").fill("D-6");
  await page.getByText("Page 2").waitFor({ state: "detached" });
  await lines(page, "By name").toHaveLength(2);
  await button(page, "Overridden only").click();
  await lines(page, "By name").toEqual([like(/^old-61/)]);

  await page.getByRole("link", { name: "old-61" }).click();
  await lines(page, "Overrides").toEqual(["An edit needs a lock first"]);
  await button(page, "Set back").click();
  await button(page, "Save").click();
  await page.getByText("None: the server's policy applies.").waitFor();
  expect(await server.http("GET", "/v1/sessions/old-61/policy")).toHaveProperty("overrides", {});
});

test("two admins' changes of policy both stand, and clearing a mode warns first", async () => {
  const server = await start();
  const ada = await join(server, "Ada");
  const policy = "/v1/sessions/contract/policy";
  await server.http("PUT", policy, { modes: [{ name: "review" }] });
  await ada.sync();
  const lock = await ada.lock("price", { mode: "review" });
  const { page } = await visit(`${server.url}/dashboard?session=contract`);
  await button(page, "Policy").click();
  await page.getByLabel("A lock may be taken by").selectOption("never");
  await server.http("PATCH", policy, { writes: "locked", preempt: "equal" });
  await page.getByText("Someone has just changed this to “an equal or higher").waitFor();
  expect(await page.getByLabel("An edit").inputValue()).toBe("locked");

  await page.getByLabel("Modes of your own").fill("");
  await page.getByText(/breaks every lock and wait in review.* 1, of Ada/).waitFor();
  const sent = page.waitForRequest((request) => request.method() === "PATCH");
  await button(page, "Save, and break 1 lock").click();
  expect((await sent).postDataJSON()).toEqual({ preempt: "never", modes: null });
  await expect.poll(() => lock.state).toBe("lost");
  const overrides = { writes: "locked", preempt: "never" };
  expect(await server.http("GET", policy)).toHaveProperty("overrides", overrides);
});
