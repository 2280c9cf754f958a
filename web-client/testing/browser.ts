// Starts one of the machine's browsers: Chromium, or Firefox if `TENURE_BROWSER=firefox`. The
// variables `CHROMIUM` and `FIREFOX` give their paths, which are otherwise looked for on the PATH.

import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import {
  type Browser,
  type BrowserContext,
  type BrowserContextOptions,
  type BrowserType,
  chromium,
  firefox,
  type LaunchOptions,
  type Page,
} from "playwright-core";
import { workersBrowsers } from "./worker.js";

/** Firefox is driven over WebDriver BiDi, so it has none of the DevTools protocol. */
export const IS_FIREFOX = process.env.TENURE_BROWSER === "firefox";

/**
 * The first line's are pages of Chromium's own interface, which triple the cost of each window. This
 * list replaces Playwright's, so the rest are those of its features that the tests need turned off.
 */
const DISABLED_FEATURES = `WebUIOmniboxPopup WebUIOmniboxAimPopup InitialWebUI PreloadTopChromeWebUI
  AvoidUnnecessaryBeforeUnloadCheckSync DestroyProfileOnBrowserClose PaintHolding MediaRouter
  OptimizationHints NetworkTimeServiceQuerying AimEnabled PreconnectToSearch`.split(/\s+/);

/** The headless shell has Chromium's engine without its windows, which are a fifth of a test's cost. */
const CHROMIUM_NAMES = ["chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"];

function findProgram(variable: string, names: string[]): string {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const candidates = names.flatMap((name) => folders.map((folder) => join(folder, name)));
  const path = process.env[variable] ?? candidates.find(existsSync);
  if (!path) throw new Error(`install ${names[0]}, or set ${variable} to its path`);
  return path;
}

function launcher(): { type: BrowserType; options: LaunchOptions } {
  if (IS_FIREFOX) {
    const executablePath = findProgram("FIREFOX", ["firefox-esr", "firefox"]);
    // Firefox would make a page wait up to a minute for a socket, after a test has cut its link.
    const firefoxUserPrefs = { "network.websocket.delay-failed-reconnects": false };
    return { type: firefox, options: { channel: "moz-firefox", executablePath, firefoxUserPrefs } };
  }
  const options = {
    executablePath: findProgram("CHROMIUM", CHROMIUM_NAMES),
    args: [
      "--disable-gpu",
      "--disable-quic",
      "--disable-background-networking",
      `--disable-features=${DISABLED_FEATURES}`,
      "--enable-bfcache",
    ],
    // Pages come back from the Back button as they do for users. The shell needs the last flag too.
    ignoreDefaultArgs: ["--disable-back-forward-cache"],
  };
  return { type: chromium, options };
}

/** A browser that the caller must close. It takes seconds to start, so prefer `newProfile`. */
export function launchBrowser(): Promise<Browser> {
  const { type, options } = launcher();
  return type.launch(options);
}

/** An empty profile, in a browser that the worker's files share. It lasts at most as long as the file. */
export async function newProfile(options?: BrowserContextOptions): Promise<BrowserContext> {
  // In Firefox only one window has the focus, so each person needs a browser of their own.
  const isFree = (browser: Browser) =>
    browser.isConnected() && (!IS_FIREFOX || browser.contexts().length === 0);
  const browser = [...workersBrowsers].find(isFree) ?? (await launchBrowser());
  workersBrowsers.add(browser);
  return browser.newContext(options);
}

/** A page in a new profile. */
export async function newPage(): Promise<Page> {
  return (await newProfile()).newPage();
}

/** A browser whose profile is on disk in `folder`, and so outlives it. */
export function launchProfile(folder: string): Promise<BrowserContext> {
  const { type, options } = launcher();
  return type.launchPersistentContext(folder, options);
}

/** Kills the page's process, so that none of its handlers runs. Only Chromium can be told to. */
export async function crashTab(page: Page): Promise<void> {
  const devtools = await page.context().newCDPSession(page);
  const crashed = page.waitForEvent("crash");
  devtools.send("Page.crash").catch(() => {});
  await crashed;
  await page.close();
}
