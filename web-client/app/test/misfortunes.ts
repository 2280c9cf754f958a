// A person to whom things happen: reloads, closed and crashed tabs, a lost link, an expired token.

import type { BrowserContext, Locator, Page } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";
import { Room } from "../../sdk/test/support.js";
import { crashTab } from "../../testing/browser.js";
import type { Relay } from "../../testing/relay.js";
import { Server } from "../../testing/server.js";
import { SECRET, signToken } from "../../testing/tokens.js";
import { underSubPath, watchForFaults } from "./visitors.js";

const HOUR = 3600;

/** Starts one server that needs tokens. Returns a function that opens a new room on it. */
export function sharedServerWithTokens(): () => Promise<Room> {
  let server: Server;
  beforeAll(async () => {
    server = await Server.start({ flags: ["--secret", SECRET, "--grace", "2m"] });
    server.token = signToken("admin", 24 * HOUR, "admin");
  });
  afterAll(() => server.stop());
  return () => Room.on(server);
}

export interface PersonOptions {
  page: "editor" | "whiteboard";
  /** False turns persistence off. */
  persist?: boolean;
  /** More of the page's query. */
  query?: Record<string, string>;
}

/** What shows that each page is ready for input. */
const READY = { editor: ".tiptap", whiteboard: ".excalidraw canvas.interactive" };

/**
 * One person with one browser profile and one tab. The page always loads: only its socket goes
 * through `relay`. If the page warns against leaving, they wait for it, unless it keeps nothing.
 */
export class Person {
  /** A new one after `closeTab` and `crash`. */
  page!: Page;
  #token: string;
  #isExpired = false;

  private constructor(
    readonly name: string,
    readonly relay: Relay,
    public profile: BrowserContext,
    readonly url: string,
    readonly options: PersonOptions,
  ) {
    this.#token = signToken(name, HOUR);
  }

  /** `profile` is closed when the test ends. The room's server must need tokens. */
  static async arrive(
    profile: BrowserContext,
    room: Room,
    name: string,
    options: PersonOptions,
  ): Promise<Person> {
    const relay = await room.relay();
    const home = await underSubPath(room.server.url, relay.url);
    const persist = options.persist === false ? "off" : "on";
    const query = new URLSearchParams({ session: room.name, persist, ...options.query });
    const person = new Person(name, relay, profile, `${home}${options.page}?${query}`, options);
    onTestFinished(() => person.profile.close());
    await person.openTab();
    return person;
  }

  get saveState(): Locator {
    return this.page.locator(".save-state");
  }

  /** Whether the page says that it could end now with nothing lost. */
  async isKept(): Promise<boolean> {
    return (await this.saveState.getAttribute("data-can-leave")) === "true";
  }

  /** The text of each "Not saved" card. */
  offers(): Promise<string[]> {
    return this.page.locator(".unsaved section > blockquote").allTextContents();
  }

  /** Opens one more tab, which becomes `page`. */
  async openTab(): Promise<void> {
    this.page = await this.profile.newPage();
    watchForFaults(this.page, this.url);
    await this.page.goto(`${this.url}#token=${this.#token}`);
    await this.#waitUntilReady();
  }

  async reload(): Promise<void> {
    await this.#heedWarning();
    await this.page.reload();
    await this.#waitUntilReady();
  }

  /** Closes the tab, and opens another. */
  async closeTab(): Promise<void> {
    const { page } = this;
    await this.#heedWarning();
    await Promise.all([page.waitForEvent("close"), page.close({ runBeforeUnload: true })]);
    await this.openTab();
  }

  /** Kills the tab's process, and opens another tab. Returns what `isKept` said just before. */
  async crash(): Promise<boolean> {
    const wasKept = await this.isKept();
    await crashTab(this.page);
    await this.openTab();
    return wasKept;
  }

  goOffline(): void {
    this.relay.cut();
  }

  async goOnline(): Promise<void> {
    this.relay.flow();
    await this.page.evaluate(() => dispatchEvent(new Event("online")));
  }

  /** Goes online with a token that is about to expire, and waits until it has. */
  async expireToken(): Promise<void> {
    if (this.#isExpired) return;
    await this.recover();
    const expired = this.page.getByRole("alert").getByText("has expired");
    // On a slow machine the token may expire on its way, and be refused.
    for (let seconds = 1; !(await this.#present(signToken(this.name, seconds))); seconds *= 2);
    await expired.waitFor();
    this.#isExpired = true;
  }

  /** Goes online, with a good token, and waits until the page is connected. */
  async recover(): Promise<void> {
    await this.goOnline();
    if (this.#isExpired) expect(await this.#present(signToken(this.name, HOUR))).toBe(true);
    this.#isExpired = false;
    const banner = this.page.locator(".banner", { hasText: /Offline|has expired/ });
    await banner.waitFor({ state: "detached" });
  }

  /** Recovers, and waits until all of this person's edits are stored or handed back. */
  async settle(): Promise<void> {
    await this.recover();
    const settled = this.page.locator('.save-state[aria-busy="false"]');
    await settled.waitFor();
    await expect.poll(() => this.page.evaluate(otherJournalsWithWork)).toBe(0);
    await settled.waitFor();
  }

  async #heedWarning(): Promise<void> {
    if (this.options.persist === false) return;
    await expect.poll(() => this.page.evaluate(tryToLeave)).toBe(true);
  }

  /** Pastes a token into the address. Resolves to whether the page has taken it. */
  async #present(token: string): Promise<boolean> {
    const messages = this.page.getByRole("log", { name: "Messages" });
    const verdict = messages.getByText(/token is in use|token was refused/);
    await this.page.evaluate((hash) => location.assign(hash), `#token=${token}`);
    const isTaken = /in use/.test((await verdict.textContent()) ?? "");
    await verdict.locator("..").getByLabel("Dismiss").dispatchEvent("click");
    await verdict.waitFor({ state: "detached" });
    if (isTaken) this.#token = token;
    return isTaken;
  }

  /** A page with no kept copy opens only once the server can be reached with a good token. */
  async #waitUntilReady(): Promise<void> {
    const ready = this.page.locator(READY[this.options.page]).first();
    const stuck = this.page.getByText(/Could not open|This server needs a token/);
    await ready.or(stuck).waitFor();
    if (await ready.isVisible()) return;
    this.relay.flow();
    this.#token = signToken(this.name, HOUR);
    this.#isExpired = false;
    await this.page.close();
    await this.openTab();
  }
}

/** Reloads once the page has kept all that it shows. A browser may not finish a later write. */
export async function reloadOnceKept(page: Page): Promise<void> {
  await expect.poll(() => page.evaluate(tryToLeave)).toBe(true);
  // A read waits for the writes that began before it.
  await page.evaluate(otherJournalsWithWork);
  await page.reload();
}

const tryToLeave = () => dispatchEvent(new Event("beforeunload", { cancelable: true }));

/** How many journals with unsaved work there are in the profile, beside the page's own. */
async function otherJournalsWithWork(): Promise<number> {
  const result = <T>(request: IDBRequest<T>) =>
    new Promise<T>((resolve) => request.addEventListener("success", () => resolve(request.result)));
  if (!(await indexedDB.databases()).some(({ name }) => name === "tenure")) return 0;
  const database = await result(indexedDB.open("tenure"));
  const rows = await result(database.transaction("journals").objectStore("journals").getAll());
  database.close();
  const hasOwn = document.querySelector('.save-state[data-state="handed_back"]') ? 1 : 0;
  return rows.filter((row) => row.hasUnsaved).length - hasOwn;
}
