// The dashboard in Chromium, while a real server holds 10,000 locks and some keep changing hands.

import type { Page } from "playwright-core";
import { connect, type Session } from "tenure-client";
import { expect, onTestFinished, test } from "vitest";
import { Server } from "../../testing/server.js";
import { sharedBrowser } from "../test/visitors.js";

const LOCKS = 10_000;
const WAITERS = 20;
const CHANGES_PER_SECOND = 500;
const CLICKS = 20;

const visit = sharedBrowser();

async function fill(server: Server, name: string, locks: number): Promise<Session> {
  const session = await connect(server.url, name, { name: `Holder of ${name}` });
  onTestFinished(() => session.close());
  const ids = Array.from({ length: locks }, (_, index) => `p${index}`);
  await session.edit(
    ids.map((node) => ({ op: "insert", node, parent: "root", kind: "paragraph" })),
  );
  await Promise.all(ids.map((id) => session.lock(id)));
  return session;
}

/** Takes and releases locks in all the sessions in turn. Returns a count of the events so far. */
function churn(sessions: Session[]): () => number {
  let events = 0;
  let turn = 0;
  const timer = setInterval(() => {
    for (let pair = 0; pair < CHANGES_PER_SECOND / 50 / 2; pair++) {
      const session = sessions[turn++ % sessions.length] as Session;
      session
        .withLock("/busy", () => {})
        .then(
          () => (events += 2),
          () => {},
        );
    }
  }, 20);
  onTestFinished(() => clearInterval(timer));
  return () => events;
}

/** Milliseconds from a click until the frame that shows its result has been drawn. */
function click(page: Page, selector: string): Promise<number> {
  return page.evaluate(async (selector) => {
    const start = performance.now();
    (document.querySelector(selector) as HTMLElement).click();
    await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
    return performance.now() - start;
  }, selector);
}

test.for([1000, 1])(`${LOCKS} locks in %i sessions`, { timeout: 600_000 }, async (count) => {
  const server = await Server.start({ flags: ["--rate", "0", "--ping", "1m"] });
  onTestFinished(() => server.stop());
  const sessions: Session[] = [];
  for (let index = 0; index < count; index++)
    sessions.push(await fill(server, `s${index}`, LOCKS / count));
  const others: Session[] = [];
  for (let index = 0; index < WAITERS; index++) {
    const waiter = await connect(server.url, "s0", { name: `Waiter ${index}` });
    onTestFinished(() => waiter.close());
    waiter.lock(`p${index % 10}`, { wait: true }).catch(() => {});
    others.push(waiter);
  }

  const { page } = await visit(`${server.url}/dashboard`);
  const shownAt = await page.waitForFunction(
    () => document.querySelector(".figures")?.textContent?.includes("10,000") && performance.now(),
  );
  const devtools = await page.context().newCDPSession(page);
  await devtools.send("Performance.enable", { timeDomain: "threadTicks" });
  const metric = async (wanted: string) =>
    (await devtools.send("Performance.getMetrics")).metrics.find(({ name }) => name === wanted)
      ?.value ?? 0;

  const events = churn(count > 1 ? sessions : others.slice(0, 1));
  const [began, busyBefore] = [performance.now(), await metric("TaskDuration")];
  const [clicks, work]: [number[], number[]] = [[], []];
  for (let round = 0; round < CLICKS; round++) {
    const before = await metric("TaskDuration");
    clicks.push(await click(page, '.sessions a[href$="session=s0"]'));
    work.push(((await metric("TaskDuration")) - before) * 1000);
    expect(await page.locator(".tree .lock").count()).toBeGreaterThanOrEqual(10 + WAITERS);
    await page.waitForTimeout(800);
    await click(page, ".sessions > a");
    await page.waitForTimeout(200);
  }
  const seconds = (performance.now() - began) / 1000;
  const busy = ((await metric("TaskDuration")) - busyBefore) / seconds;
  for (const samples of [clicks, work]) samples.sort((a, b) => a - b);
  await devtools.send("HeapProfiler.collectGarbage");
  console.table({
    Sessions: count,
    "Lock events a second": Math.round(events() / seconds),
    "Load until all is shown, ms": Math.round(Number(await shownAt.jsonValue())),
    "Opening a session, median CPU ms": Math.round(work[CLICKS / 2] ?? 0),
    "Opening a session, median ms": Math.round(clicks[CLICKS / 2] ?? 0),
    "Opening a session, slowest ms": Math.round(clicks.at(-1) ?? 0),
    "Main thread busy, %": Math.round(busy * 100),
    "Heap, MB": Math.round((await metric("JSHeapUsedSize")) / 1e6),
  });
});
