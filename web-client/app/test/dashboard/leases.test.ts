import { expect, test } from "vitest";
import { takeLease, withShortHold } from "../leases.js";
import { like, lines } from "../panels.js";
import { sharedBrowser } from "../visitors.js";
import { button, join, start } from "./support.js";

const visit = sharedBrowser();

test("a session with only leases is listed, and a lease can be broken", async () => {
  const server = await start();
  (await join(server, "Ada")).close();
  const take = (name: string, request: object) =>
    takeLease(server, "contract", name, { targets: ["terms"], ...request });
  const lease = await take("Rewriter", { atomic: true, note: "Tidying" });
  await lease.edit({ op: "remove", node: "notice" });
  const next = take("Exporter", { wait: true });
  const { page } = await visit(`${server.url}/dashboard`);
  await page.getByRole("link", { name: /contract.*1 lock · Rewriter, Exporter/ }).click();

  await lines(page, "Locks").toEqual([
    "The whole document IX Rewriter",
    "Terms window",
    like(/^X R Rewriter atomic lease · “Tidying” held · .* Break$/),
    like(/^X E Exporter behind Rewriter · lease waiting · .* Cancel$/),
  ]);
  await lines(page, "Transactions").toEqual([]);
  expect(await button(page, /Disconnect/).count()).toBe(0);
  await page.getByRole("region", { name: "Locks" }).getByRole("link", { name: "Rewriter" }).click();
  await lines(page, "Locks and waits").toEqual([
    like(/atomic lease · “Tidying” 1 waiting: Exporter/),
  ]);
  await button(page, /^Break Rewriter's lock/).click();
  await page.getByText("All the edits that were made under this lease are undone.").waitFor();
  await button(page, "Break the lock").click();
  await (await next).release();
  await expect(lease.renew()).rejects.toThrow("broken");

  await (await take("Doubter", { atomic: true })).rollBack();
  await take("Sleeper", { ttl_ms: 1 });
  await page.goto(`${server.url}/dashboard?session=contract`);
  for (const line of [
    /Broken .* broke Rewriter’s lease on Terms and its edits were undone$/,
    /Undone Doubter rolled back the lease on Terms/,
    /Expired Sleeper did not renew the lease on Terms$/,
  ]) {
    await lines(page, "Timeline").toContainEqual(like(line));
  }
});

test("a hold is shown while it lasts, and named as what kept someone out", async () => {
  await withShortHold(async (hold_ms) => {
    const server = await start();
    const ada = await join(server, "Ada");
    const { page } = await visit(`${server.url}/dashboard?session=contract`);
    await lines(page, "Clients").toHaveLength(1);
    const lease = await takeLease(server, "contract", "Bob", { targets: ["price"] });
    await lease.verify(hold_ms);
    await lease.release();
    const edit = server.http("POST", "/v1/sessions/contract/edits?name=Cy", {
      ops: [{ op: "remove", node: "price" }],
    });
    if (
      await edit.then(
        () => true,
        () => false,
      )
    )
      return false;
    const turn = ada.lock("price", { wait: true }).then(() => false);
    const shown = Promise.all([
      page.getByText("Bob is saving Payment is due").waitFor(),
      page.getByText("behind Bob’s save").waitFor(),
    ]).then(
      () => true,
      () => false,
    );
    if (!(await Promise.race([shown, turn]))) return false;

    await lines(page, "Timeline").toContainEqual(
      like(/Cy was kept out of Payment is due by Bob’s save$/),
    );
    await lines(page, "Kept out").toContainEqual(
      like(/Bob kept Cy out .* A save by Bob was under way/),
    );
    await lines(page, "Kept out").toContainEqual(like(/Bob kept Ada out .* A save by Bob/));
    await turn;
    await page.getByText("Bob is saving").waitFor({ state: "detached" });
    return true;
  });
});
