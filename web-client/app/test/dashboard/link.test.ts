// The dashboard's link to the server: silence, slow answers, many tabs and tokens.

import type { Route } from "playwright-core";
import { expect, onTestFinished, test } from "vitest";
import { Relay } from "../../../testing/relay.js";
import { like, lines } from "../panels.js";
import { SECRET, sharedBrowser, tokenFor } from "../visitors.js";
import { alert, button, join, start } from "./support.js";

const visit = sharedBrowser();

test("a silent link shows within the grace, on a scrolled phone, and turns every action off", async () => {
  const server = await start();
  const relay = await Relay.start(server.url);
  onTestFinished(() => relay.stop());
  const ada = await join(server, "Ada");
  await Promise.all(Array.from({ length: 20 }, (_, index) => ada.lock(`/${index}`)));
  const address = `${relay.url}/dashboard?session=contract`;
  const { page } = await visit(address, { viewport: { width: 375, height: 600 } });
  await button(page, "Break Ada's lock on /19").click();

  relay.stall("down");
  const graceMs = 10_000;
  await page.evaluate((ms) => {
    const now = Date.now;
    Date.now = () => now() + ms;
  }, graceMs);
  await alert(page.getByRole("dialog"), "out of date").waitFor();
  expect(await button(page, "Break the lock").isDisabled()).toBe(true);
  await button(page, "Cancel").click();
  const banner = await alert(page, "Stale:").boundingBox();
  expect(await page.locator("main").evaluate((main) => main.scrollTop)).toBeGreaterThan(300);
  expect(banner?.y).toBeGreaterThan(0);
  await lines(page, "Locks").toContainEqual(like(/Ada was held/));
  const actions = { name: /^(Break|Disconnect|Policy)/ };
  expect(await page.getByRole("button", { ...actions, disabled: false }).count()).toBe(0);
  expect(await page.locator(".badge:is(.live, .held)").count()).toBe(0);

  relay.cut();
  relay.flow();
  await page.getByText("Live", { exact: true }).waitFor();
  await expect.poll(() => page.getByRole("button", { ...actions, disabled: true }).count()).toBe(0);
});

test("what was cancelled is not sent, an unanswered action is unknown, and six tabs starve none", async () => {
  const server = await start();
  const ada = await join(server, "Ada");
  const lock = await ada.lock("price");
  const { page, requests } = await visit(`${server.url}/dashboard?session=contract`);
  const openTab = async () => {
    const tab = await page.context().newPage();
    await tab.goto(page.url());
    await tab.getByText("Live", { exact: true }).waitFor();
  };
  await Promise.all(Array.from({ length: 5 }, openTab));
  await page.bringToFront();
  const confirm = async (held: string) => {
    const holding = new Promise<Route>((resolve) => page.route(held, resolve, { times: 1 }));
    await button(page, /^Break Ada/).click();
    await button(page, "Break the lock").click();
    return holding;
  };

  const reading = await confirm("**/policy");
  const aborted = page.waitForEvent("requestfailed");
  await button(page, "Cancel").click();
  await aborted;
  await reading.continue();
  expect(requests.filter((url) => url.includes("/locks/"))).toEqual([]);

  await button(page, /^Break Ada/).click();
  await button(page, "Break the lock").click();
  await expect.poll(() => lock.state).toBe("lost");

  await ada.lock("annex");
  await button(page, /^Break Ada.*Annex/).waitFor();
  await page.clock.install();
  await confirm("**/locks/**");
  await page.clock.fastForward(10_000);
  await alert(page, "The outcome is unknown: the server did not answer in time").waitFor();
});

test("it shows who is signed in, takes a pasted token, and signs out without losing work", async () => {
  const server = await start({ flags: ["--secret", SECRET] });
  const [root, kim] = [tokenFor("root", "admin"), tokenFor("kim", "admin", "other")];
  await join(server, "Ada", "contract", root);
  const { page } = await visit(`${server.url}/dashboard`);
  await page.goto(`${server.url}/dashboard/#token=${root}`);
  const paste = (token: string) => page.evaluate((it) => location.assign(`#token=${it}`), token);
  await page.getByRole("img", { name: "Signed in as root" }).waitFor();
  await lines(page, "In use").toEqual([like(/^contract/)]);
  await paste(kim);
  await page.getByRole("img", { name: "Signed in as kim" }).waitFor();
  await page.getByText("No session is in use").waitFor();
  expect(page.url()).toBe(`${server.url}/dashboard`);

  // A script's text, since the test's own compiler would rewrite the imports.
  await page.evaluate(`(async () => {
    const [{ connect, TenureError }, { indexedDbStore }] = [await import("/client.js"), await import("/persist.js")];
    const session = await connect(location.origin, "other", { token: "${kim}", persist: indexedDbStore() });
    session.handBack({ error: new TenureError("locked", "refused"), content: [] });
    while (!session.canLeave) await new Promise((resolve) => setTimeout(resolve, 20));
    session.close();
  })()`);
  const signOut = async (isErasing: boolean) => {
    await button(page, "Sign out").click();
    await page.getByText("You have unsaved work in other.").waitFor();
    await page.getByLabel("Erase the copies now").setChecked(isErasing);
    await button(page.getByRole("dialog"), "Sign out").click();
    await page.getByText("This server needs an admin token").waitFor();
    await paste(kim);
  };
  await signOut(false);
  await signOut(true);
  await page.getByRole("img", { name: "Signed in as kim" }).waitFor();
  const kept = `import("/persist.js").then((it) => it.indexedDbStore().unsavedDocuments("kim"))`;
  expect(await page.evaluate(kept)).toEqual([]);

  await page.goto(`${server.url}/editor?session=contract`);
  await page.getByText("This server needs a token").waitFor();
  await paste(root);
  await page.getByText("Payment is due").waitFor();
});
