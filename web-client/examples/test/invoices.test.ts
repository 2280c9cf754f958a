// The invoice example, started by the command in docs/forms.md, as people use it.

import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import Database from "libsql";
import type { Page } from "playwright-core";
import { expect, onTestFinished, test } from "vitest";
import { launchBrowser } from "../../testing/browser.js";
import { BINARY } from "../../testing/server.js";
import { ROOT, select } from "./manual/pages.js";
import { Shell } from "./manual/shell.js";

async function startExample() {
  const folder = mkdtempSync(join(tmpdir(), "tenure-invoices-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const file = join(folder, "invoices.db");
  const [command] = select({ page: "docs/forms.md", words: "run invoices" });
  const script = `cd '${ROOT}'; export PORT=0 INVOICES_DB='${file}' TENURE_BIN='${resolve(BINARY)}'`;
  const [url] = (await new Shell().serve(`${script}\n${command?.code}`, /Open (\S+) /)).found;
  const [database, browser] = [new Database(file), await launchBrowser()];
  onTestFinished(() => void database.close());
  onTestFinished(() => browser.close());
  return {
    stored: (id: number) => database.prepare("SELECT * FROM invoices WHERE id = ?").all(id)[0],
    async open(user: string, id: number): Promise<Page> {
      const page = await browser.newPage();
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
const click = (page: Page, name: string) => form(page).getByText(name, { exact: true }).click();

test("Bob asks for Ada's invoice, and his save builds on hers", async () => {
  const { open, stored } = await startExample();
  const [ada, bob] = [await open("ada", 4), await open("bob", 4)];
  await ada.fill("#customer", "Fairview Ltd");
  await shows(bob, "Ada is editing this invoice.");
  await rowShows(bob, 4, "Ada");
  expect(await bob.isEditable("#amount")).toBe(false);
  await form(bob).getByLabel("Note", { exact: true }).fill("<b>The amount</b> is wrong");
  await click(bob, "Ask");
  await shows(bob, "Waiting for Ada");
  await shows(ada, "Bob asks for it: “<b>The amount</b> is wrong”");

  await ada.press("#customer", "Enter");
  await shows(ada, "Saved.");
  await click(ada, "Hand over");
  await shows(bob, "You have this invoice.");
  expect(await bob.inputValue("#customer")).toBe("Fairview Ltd");
  await bob.fill("#amount", "12.50");
  await click(bob, "Save");
  await shows(bob, "Saved.");
  expect(stored(4)).toMatchObject({ customer: "Fairview Ltd", amount: "12.50", status: "sent" });
  await rowShows(ada, 4, "$12.50");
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
  await shows(ada, "Not saved. You no longer have this invoice.");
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
  await ada.click('.row[href="#7"]');
  await shows(ada, "You have this invoice.");
  await shows(ada, "Saved since you typed this: “800”");
  expect(await form(ada).getByText("Save", { exact: true }).isEnabled()).toBe(false);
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
