// Drives the history panel, which the editor and the whiteboard share.

import type { Locator, Page } from "playwright-core";

export class HistoryPanel {
  readonly panel: Locator;
  readonly entries: Locator;
  readonly detail: Locator;
  readonly dialog: Locator;

  constructor(readonly page: Page) {
    this.panel = page.getByRole("complementary", { name: "History" });
    this.entries = this.panel.getByRole("list", { name: "Changes and versions" });
    this.detail = this.panel.getByRole("region", { name: "Differences" });
    this.dialog = this.panel.getByRole("dialog");
  }

  async open(): Promise<void> {
    await this.page.getByRole("button", { name: "History", exact: true }).click();
    await this.panel.waitFor();
  }

  close(): Promise<void> {
    return this.panel.getByRole("button", { name: "Close history" }).click();
  }

  /** Names the present. */
  async name(name: string): Promise<void> {
    await this.panel.getByRole("button", { name: "Name this version" }).click();
    await this.dialog.getByLabel("Name").fill(name);
    await this.dialog.getByRole("button", { name: "Save" }).click();
    await this.entries.getByText(name).waitFor();
  }

  /** What the list says of each revision, newest first. */
  summaries(): Promise<string[]> {
    const revisions = this.entries.getByRole("button").filter({ has: this.page.locator("time") });
    return revisions.evaluateAll((rows) =>
      rows.map((row) =>
        Array.from(row.querySelectorAll("strong, small"), (it) => it.textContent).join(": "),
      ),
    );
  }

  /** Picks the newest entry that has this text, but not a restore that only names it. */
  pick(text: string): Promise<void> {
    const hasNot = this.page.locator(".restore", { hasText: text });
    return this.entries.getByRole("button").filter({ hasText: text, hasNot }).first().click();
  }

  /** Presses a button of the picked entry, and waits until the dialog says what would change. */
  async askToRestore(button: string): Promise<void> {
    await this.detail.getByRole("button", { name: button, exact: true }).click();
    await this.dialog.getByRole("region", { name: "What will change" }).waitFor();
  }

  confirm(): Promise<void> {
    return this.dialog.getByRole("button", { name: /^(Restore|Remove|Try again)$/ }).click();
  }

  async restore(button: string): Promise<void> {
    await this.askToRestore(button);
    await this.confirm();
    await this.dialog.waitFor({ state: "detached" });
  }
}
