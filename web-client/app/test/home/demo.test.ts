import type { Page } from "playwright-core";
import { expect, onTestFinished, test } from "vitest";
import { Server, type ServerOptions } from "../../../testing/server.js";
import { signToken } from "../../../testing/tokens.js";
import { like } from "../panels.js";
import { SECRET, sharedBrowser } from "../visitors.js";

const visit = sharedBrowser();

const MERGED = "Merged silently $12,0008,500 Nobody wrote that, and nobody was told.";
const LOCKED = "With Tenure’s locks $8,500 Bob suggested it, and Ada accepted it.";
const MERGING = '[policy]\nmerge = ["paragraph"]';
const SECURED = ["--secret", SECRET];

/** With less motion, the scenes play without pauses. */
async function open(options: ServerOptions, path = "/"): Promise<Page> {
  const server = await Server.start(options);
  onTestFinished(() => server.stop());
  return (await visit(server.url + path, { reducedMotion: "reduce" })).page;
}

function scenes(page: Page) {
  return expect.poll(async () =>
    (await page.locator(".scene").allInnerTexts()).map((it) => it.replace(/\s+/g, " ").trim()),
  );
}

function vetoer(action: string, rule: string): string {
  return `[[vetoer]]\nname = "rules"\non = ["${action}"]\nrule = '${rule}'\nreason = "Not here."`;
}

const asEditor = (seconds = 600) => `/#token=${signToken("ada", seconds)}`;

test("where paragraphs merge, an admin still sees the locks at work, also in a copy of the tab", async () => {
  const page = await open({ config: `${MERGING}\nwrites = "locked"` });
  await scenes(page).toEqual([MERGED, LOCKED]);

  // A tab that is opened by another starts with a copy of its storage, as a duplicate does.
  const [copy] = await Promise.all([
    page.context().waitForEvent("page"),
    page.evaluate(() => void window.open(location.href)),
  ]);
  await scenes(copy).toEqual([MERGED, LOCKED]);
  for (const tab of [page, copy]) await tab.getByRole("group", { name: "Your lock" }).waitFor();
});

test("without an admin's token, the scene that the policy rules out says so", async () => {
  const merging = await open({ flags: SECURED, config: MERGING }, asEditor());
  await scenes(merging).toEqual([MERGED, like(/locks Not played This server merges .* admin/)]);

  const locking = await open({ flags: SECURED }, asEditor());
  await scenes(locking).toEqual([like(/silently Not played This server does not merge/), LOCKED]);
});

test("a scene that a vetoer spoils gives the reason, and no moral", async () => {
  const page = await open({ config: vetoer("lock", "false") });
  await scenes(page).toEqual([MERGED, like(/locks Not played .*Not here\.$/)]);
});

test("a suggestion that is refused is not told as one that was made", async () => {
  const page = await open({ config: vetoer("suggest", "false") });
  await scenes(page).toEqual([
    MERGED,
    like(/locks Not played Bob’s typing was refused.*Not here\.$/),
  ]);
});

test("whoever may not join is told why, and is not asked for two tokens", async () => {
  const page = await open({ flags: SECURED, config: vetoer("join", "false") }, asEditor());
  await scenes(page).toEqual(Array(2).fill(like(/Not played .*Not here\.$/)));
  expect(await page.getByLabel("Token").count()).toBe(0);
});

test("a token that expires is asked for once, and a hidden tab plays when it is shown", async () => {
  const page = await open({ flags: SECURED }, "/icon.svg");
  const setHidden = (value: boolean) => {
    Object.defineProperty(document, "hidden", { value, configurable: true });
    document.dispatchEvent(new Event("visibilitychange"));
  };
  await page.addInitScript(setHidden, true);
  await page.goto(new URL(asEditor(1), page.url()).href);
  await page.getByText("The last one was refused").waitFor();
  await page.getByLabel("Token").fill(signToken("ada", 600, "admin"));
  await page.getByRole("button", { name: "Continue" }).click();
  await scenes(page).toEqual([like(/Plays when this tab is shown/), "With Tenure’s locks …"]);
  await page.getByRole("textbox", { name: "Text" }).nth(1).waitFor();
  expect(await page.getByText("The Client pays").count()).toBe(0);
  await page.evaluate(setHidden, false);
  await scenes(page).toEqual([MERGED, LOCKED]);
});
