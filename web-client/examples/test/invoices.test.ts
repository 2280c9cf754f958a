// The invoice example, started by the command in docs/forms.md, as people use it.

import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import Database from "libsql";
import type { Page, Route } from "playwright-core";
import { connect, type Session } from "tenure-client";
import { expect, onTestFinished, test } from "vitest";
import { newPage } from "../../testing/browser.js";
import { BINARY } from "../../testing/server.js";
import { ROOT, select } from "./manual/pages.js";
import { Shell } from "./manual/shell.js";

async function startExample() {
  const folder = mkdtempSync(join(tmpdir(), "tenure-invoices-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const file = join(folder, "invoices.db");
  const [command] = select({ page: "docs/forms.md", words: "run invoices" });
  const script = `cd '${ROOT}'; export PORT=0 INVOICES_DB='${file}' TENURE_BIN='${resolve(BINARY)}'`;
  // A loaded machine must not make the handler miss its deadline, which has a test of its own.
  const stopClock = "export NODE_OPTIONS='--import=data:text/javascript,performance.now=()=>0'";
  const lines = [script, stopClock, command?.code].join("\n");
  const [url] = (await new Shell().serve(lines, /Open (\S+) /)).found;
  const database = new Database(file);
  onTestFinished(() => void database.close());
  return {
    stored: (id: number) => database.prepare("SELECT * FROM invoices WHERE id = ?").all(id)[0],
    /** Mia's client, which stands in for a job. */
    async job(): Promise<Session> {
      const headers = { "content-type": "application/json" };
      const signIn = { method: "POST", headers, body: '{"user":"mia"}' };
      const { key, tenure } = await (await fetch(`${url}/api/sign-in`, signIn)).json();
      const signedIn = { headers: { authorization: `Bearer ${key}` } };
      const { token } = await (await fetch(`${url}/api/token`, signedIn)).json();
      const session = await connect(tenure, "invoices", { token });
      onTestFinished(() => session.close());
      return session;
    },
    database,
    async open(user: string, id: number): Promise<Page> {
      const page = await newPage();
      onTestFinished(() => page.context().close());
      page.setDefaultTimeout(0);
      await page.goto(`${url}/?user=${user}#${id}`);
      return page;
    },
  };
}

const form = (page: Page) => page.locator("article");
const shows = (page: Page, text: string) =>
  expect.poll(() => form(page).innerText()).toContain(text);
const rowShows = (page: Page, id: number, text: string) =>
  expect.poll(() => page.innerText(`.row[href="#${id}"]`)).toContain(text);
const warns = (page: Page, text: string) =>
  expect.poll(() => page.innerText("header")).toContain(text);
const focusOf = (page: Page) => page.evaluate("document.activeElement.tagName");
const click = (page: Page, name: string) => form(page).getByText(name, { exact: true }).click();

test("Bob asks for Ada's invoice, and his save builds on hers", async () => {
  const { open, stored } = await startExample();
  const [ada, bob] = [await open("ada", 4), await open("bob", 4)];
  await ada.fill("#customer", "Fairview Ltd");
  await shows(bob, "being edited by Ada.");
  await rowShows(bob, 4, "Ada");
  expect(await bob.isEditable("#amount")).toBe(false);
  await form(bob).getByLabel("Note", { exact: true }).fill("<b>The amount</b> is wrong");
  await bob.keyboard.press("Enter");
  expect(await focusOf(bob)).toBe("SECTION");
  await shows(bob, "Waiting for Ada");
  await shows(ada, "Bob asks for it: “<b>The amount</b> is wrong”");

  await bob.press("#customer", "Control+a");
  await ada.press("#customer", "Enter");
  await shows(ada, "Saved.");
  await rowShows(bob, 4, "Fairview Ltd");
  await expect.poll(() => bob.inputValue("#customer")).toBe("Fairview Ltd");
  expect(await bob.evaluate("getSelection().toString()")).toBe("Fairview Ltd");
  await click(ada, "Hand over");
  expect(await focusOf(ada)).toBe("SECTION");
  await shows(ada, "being edited by Bob (“<b>The amount</b> is wrong”)");
  await form(ada).getByText("Ask", { exact: true }).dispatchEvent("click", { detail: 2 });
  await shows(bob, "You have this invoice.");
  expect(await bob.inputValue("#customer")).toBe("Fairview Ltd");
  await bob.fill("#amount", "12.50");
  await click(bob, "Save");
  await shows(bob, "Saved.");
  expect(await focusOf(bob)).toBe("BUTTON");
  expect(stored(4)).toMatchObject({ customer: "Fairview Ltd", amount: "12.50", status: "sent" });
  await rowShows(ada, 4, "$12.50");
  expect(await form(ada).innerText()).not.toMatch(/Saved\.|Waiting/);
});

test("Mia takes Ada's dirty invoice: Ada's save is refused, and she keeps what she typed", async () => {
  const { open, stored } = await startExample();
  const [ada, mia, before] = [await open("ada", 7), await open("mia", 7), stored(7)];
  await ada.fill("#amount", "900");
  await ada.fill("#notes", "Agreed by phone");
  await shows(ada, "You have this invoice.");

  // Her save is on its way as the lock is taken.
  const delayed = new Promise<() => void>((sent) => {
    ada.route("**/api/invoices/7", (route) =>
      route.request().method() === "PUT" ? sent(() => route.continue()) : route.continue(),
    );
  });
  await click(ada, "Save");
  const arrive = await delayed;
  await click(mia, "Take");
  await shows(mia, "You have this invoice.");
  arrive();
  await warns(ada, "Invoice 7 was not saved. You no longer have this invoice.");
  await shows(ada, "Mia took this invoice from you. What you typed is still here");
  expect(await ada.inputValue("#amount")).toBe("900");
  expect(stored(7)).toEqual(before);
  await ada.unrouteAll();

  // Her values outlive the form and the page, and are set against what Mia saves meanwhile.
  await ada.click('.row[href="#8"]');
  await rowShows(ada, 7, "Unsaved");
  await mia.fill("#amount", "800");
  await mia.fill("#customer", "Greystone");
  await click(mia, "Save");
  await shows(mia, "Saved.");
  ada.on("dialog", (dialog) => dialog.accept());
  await ada.reload();
  await mia.click("h1");
  await ada.click('.row[href="#7"]');
  await shows(ada, "You have this invoice.");
  await shows(ada, "Saved since you typed this: “800”");
  await click(ada, "Save");
  await warns(ada, "Invoice 7 was not saved: someone else has saved amount.");
  await click(ada, "Keep mine");
  await click(ada, "Save");
  await shows(ada, "Saved.");
  expect(stored(7)).toMatchObject({
    customer: "Greystone",
    amount: "900",
    notes: "Agreed by phone",
  });
  expect(await ada.locator(".badge.warning").count()).toBe(0);
});

test("on a phone, Ada meets a job, a second window, a lost reply and a late refusal", async () => {
  const { open, stored, job, database } = await startExample();
  const [ada, repricer] = [await open("ada", 1), await job()];
  await ada.setViewportSize({ width: 375, height: 667 });
  await ada.press('.row[href="#2"]', "Enter");
  await shows(ada, "Invoice 2");
  await ada.keyboard.press("Tab");
  await shows(ada, "You have this invoice.");
  await ada.keyboard.press("Escape");
  await shows(ada, "Nobody is editing");

  const cursor = await repricer.lock("/invoices/9", { owner: "cursor" });
  const bulk = repricer.lock("/invoices", { wait: true, note: "New prices" });
  await expect.poll(() => cursor.waiters).toHaveLength(1);
  await ada.focus("#amount");
  await shows(ada, "Waiting behind Mia (“New prices”)");
  await click(ada, "Take");
  await shows(ada, "Mia asks for it: “New prices”");
  const fits = "(({ scrollHeight: all, clientHeight: seen }) => all <= seen)";
  expect(await ada.evaluate(`${fits}(document.querySelector(".lock"))`)).toBe(true);
  await click(ada, "Hand over");
  await cursor.release();
  const all = await bulk;
  await shows(ada, "being edited by Mia");
  database.exec("UPDATE invoices SET amount = '7240', version = version + 1");
  await all.release();
  await rowShows(ada, 1, "$7,240.00");
  await expect.poll(() => ada.inputValue("#amount")).toBe("7240");

  await ada.fill("#notes", "x".repeat(10_001));
  await click(ada, "Save");
  await shows(ada, "Keep the notes to 10000 characters.");
  ada.once("dialog", (dialog) => dialog.accept());
  await click(ada, "Discard");
  await expect.poll(() => form(ada).innerText()).not.toContain("Keep the notes");

  // The save is stored, and neither its reply nor any read gets through.
  await ada.fill("#amount", "6000");
  await shows(ada, "You have this invoice.");
  await ada.route("**/api/invoices/2", (route) => route.fetch().then(() => route.abort()));
  await click(ada, "Save");
  await warns(ada, "invoice 2 may not be saved");
  await shows(ada, "You could not have this invoice");
  ada.once("dialog", (dialog) => dialog.accept());
  await click(ada, "Discard");
  await expect.poll(() => ada.inputValue("#amount")).toBe("7240");
  await warns(ada, "invoice 2 may not be saved");
  await rowShows(ada, 2, "Unsaved");
  expect(stored(2)).toMatchObject({ amount: "6000" });
  await ada.unrouteAll({ behavior: "wait" });
  await click(ada, "Save");
  await shows(ada, "Saved.");
  expect(stored(2)).toMatchObject({ amount: "7240" });
  const other = await open("ada", 2);
  await shows(other, "being edited by your other window");
  await click(other, "Ask");
  await shows(ada, "Your other window asks for it.");
  await other.close();

  const sent = new Promise<Route>((resolve) =>
    ada.route("**/api/invoices/2", resolve, { times: 1 }),
  );
  await ada.fill("#amount", "1");
  await click(ada, "Save");
  await shows(ada, "Saving…");
  await ada.click('.row[href="#3"]');
  await shows(ada, "Invoice 3");
  await (await sent).fulfill({ status: 503, json: { message: "Try again." } });
  await warns(ada, "Invoice 2 was not saved. Try again.");
});

test("what Ada types during a slow save stays unsaved after she has left the invoice", async () => {
  const { open, stored } = await startExample();
  const [ada, puts] = [await open("ada", 1), [] as Route[]];
  await ada.route("**/api/invoices/*", (route) =>
    route.request().method() === "PUT" ? void puts.push(route) : route.continue(),
  );
  const nextPut = async () => {
    await expect.poll(() => puts.length).toBe(1);
    return puts.pop() as Route;
  };
  const go = async (id: number) => {
    await ada.click(`.row[href="#${id}"]`);
    await shows(ada, `Invoice ${id}`);
  };
  const saveAndPutBack = async (id: number) => {
    await go(id);
    const amount = await ada.inputValue("#amount");
    await ada.fill("#amount", "1");
    await ada.keyboard.press("Enter");
    const put = await nextPut();
    await ada.fill("#amount", amount);
    return { amount, put };
  };
  const savesAgain = async (id: number, amount: string) => {
    await rowShows(ada, id, "$1.00");
    await rowShows(ada, id, "Unsaved");
    await go(id);
    expect(await ada.inputValue("#amount")).toBe(amount);
    await click(ada, "Save");
    await (await nextPut()).continue();
    await shows(ada, "Saved.");
    expect(stored(id)).toMatchObject({ amount });
  };

  const left = await saveAndPutBack(2);
  await go(1);
  await left.put.continue();
  await expect.poll(() => ada.innerText('.row[href="#2"]')).not.toContain("You");
  await savesAgain(2, left.amount);

  const refused = await saveAndPutBack(3);
  await ada.keyboard.press("Enter");
  await go(1);
  await refused.put.continue();
  await (await nextPut()).fulfill({ status: 503, json: { message: "Try again." } });
  await warns(ada, "Invoice 3 was not saved. Try again.");
  await savesAgain(3, refused.amount);

  // She comes back before the answer, and her own save is no conflict.
  const returned = await saveAndPutBack(4);
  await go(1);
  await go(4);
  expect(await ada.inputValue("#amount")).toBe(returned.amount);
  await ada.fill("#amount", "333");
  await returned.put.continue();
  await savesAgain(4, "333");
});
