// What the forms of docs/forms.md must do, as they are printed. Ada uses the page.

import type { Page } from "playwright-core";
import type { Session } from "tenure-client";
import { expect } from "vitest";
import type { Runtimes } from "./programs.js";

const RECORD = "/invoices/42";

/** The application's server, which a test controls through `db`. */
export const FORM_API = `interface Invoice { id: number; customer: string; amount: string }
  const invoice: Invoice = { id: 42, customer: "Alder", amount: "100" };
  const db = { row: invoice, fence: 0, failure: "", gate: Promise.resolve() };
  Object.assign(globalThis, { db });
  const api = {
    async read(_id: number, _signal: AbortSignal) {
      await db.gate;
      if (db.failure) throw new Error(db.failure);
      return db.row;
    },
    async save(_id: number, values: Partial<Invoice>, fence: number, _signal: AbortSignal) {
      if (db.failure) throw new Error(db.failure);
      return Object.assign(db, { row: { ...db.row, ...values }, fence }).row;
    },
    saveAmount: (id: number, amount: string, fence: number, signal: AbortSignal): Promise<Invoice> =>
      api.save(id, { amount }, fence, signal),
  };`;

function controlsOf(page: Page) {
  const toasts: string[] = [];
  page.on("console", (message) => toasts.push(message.text()));
  return {
    amount: page.locator("[name=amount]"),
    store: (row: object) => page.evaluate(`db.row = { ...db.row, ...${JSON.stringify(row)} }`),
    has: (row: object) => expect.poll(() => page.evaluate("db.row")).toMatchObject(row),
    async isTold(words: string) {
      await expect.poll(() => toasts.join()).toContain(words);
      toasts.length = 0;
    },
  };
}

export async function checkForm(run: Runtimes): Promise<void> {
  const bob = await run.bobIn("invoices");
  let lock = await bob.lock(RECORD);
  const page = await run.inChromium();
  const { amount, store, has, isTold } = controlsOf(page);
  const meetsConflict = async (saved: string) => {
    await isTold("someone else has saved amount");
    await page.getByText(`Someone has saved ${saved} as the amount`).waitFor();
    await has({ amount: saved });
  };

  // She types while Bob has the invoice, and he saves the same field and another.
  await page.getByText("Bob is editing").waitFor();
  await amount.fill("101");
  await amount.press("Enter");
  await isTold("Bob is editing");
  await store({ amount: "500", customer: "Brightwater" });
  await lock.release();
  await page.getByText("Bob is editing").waitFor({ state: "detached" });
  await amount.press("Enter");
  await meetsConflict("500");
  await page.getByText("Keep mine").click();
  await amount.press("Enter");
  await has({ amount: "101", customer: "Brightwater" });
  expect(await page.evaluate("db.fence")).toBe(bob.locks.holders(RECORD)[0]?.fence);

  // She is dirty and loses the lock. Bob saves the same field, and she gets the lock back.
  await amount.fill("102");
  lock = await bob.lock(RECORD, { preempt: true });
  await page.getByText("Bob is editing").waitFor();
  await store({ amount: "600" });
  await lock.release();
  await page.getByText("Bob is editing").waitFor({ state: "detached" });
  await amount.press("Enter");
  await meetsConflict("600");
  await page.getByText("Use that").click();
  expect(await amount.inputValue()).toBe("600");

  // She types and presses Enter before the load has shown her a save.
  const typesEarly = async (saved: object, text: string) => {
    await amount.focus();
    await amount.blur();
    await expect.poll(() => bob.locks.holders(RECORD)).toEqual([]);
    await page.evaluate("db.gate = new Promise((open) => { db.open = open }), 0");
    await store(saved);
    await amount.fill(text);
    await amount.press("Enter");
    await page.getByText("Saving…").waitFor();
    await page.evaluate("db.open()");
  };
  await typesEarly({ customer: "Copperfield" }, "103");
  await has({ amount: "103", customer: "Copperfield" });
  await typesEarly({ amount: "700" }, "104");
  await meetsConflict("700");
  await page.getByText("Keep mine").click();

  // The save is refused, and the load after it fails. Save alone is the way on.
  await page.evaluate("db.failure = 'no database'");
  await amount.press("Enter");
  await isTold("no database");
  await page.getByText("no database").waitFor();
  await page.evaluate("db.failure = ''");
  await page.getByRole("button", { name: "Save" }).click();
  await has({ amount: "104" });
}

export async function checkField(job: Session, run: Runtimes): Promise<void> {
  const lock = await job.lock(RECORD);
  const page = await run.inChromium();
  const { amount, store, has, isTold } = controlsOf(page);
  await amount.fill("101");
  await store({ amount: "500" });
  await lock.release();
  await page.getByText("Replace 500").waitFor();
  await page.getByText("Save").click();
  await isTold("someone else has saved amount");
  await has({ amount: "500" });
  await page.getByText("Replace 500").click();
  await page.getByText("Save").click();
  await has({ amount: "101" });
}
