// The pages as they are deployed: behind a real nginx, with published keys, and on a cluster.

import { expect, onTestFinished, test } from "vitest";
import { startKeyServer } from "../../../testing/key-server.js";
import { startNginx } from "../../../testing/nginx.js";
import { startPostgres } from "../../../testing/postgres.js";
import type { Server } from "../../../testing/server.js";
import { SECRET, signClaims } from "../../../testing/tokens.js";
import { start } from "../dashboard/support.js";
import { sharedBrowser } from "../visitors.js";
import { type Deployment, Office } from "./office.js";

const visit = sharedBrowser();

/** A busy machine must cost nobody a lock. */
const PATIENT = ["--grace", "2m"];

async function behindNginx(...servers: Server[]): Promise<Deployment> {
  const nginx = await startNginx(servers.map(({ url }) => url));
  onTestFinished(() => nginx.stop());
  return { url: nginx.url, sign: signClaims };
}

async function workAndGoBack(deployment: Deployment): Promise<void> {
  const office = await Office.open(deployment, visit);
  await office.work(" soon");
  await office.has(" soon", 40);
  await office.goBackToSigned();
}

test("every page works behind nginx, under a path", async () => {
  const server = await start({ durable: true, flags: [...PATIENT, "--secret", SECRET] });
  await workAndGoBack(await behindNginx(server));
}, 180_000);

test("every page works with tokens that are signed with a published key", async () => {
  const keys = await startKeyServer();
  onTestFinished(() => keys.stop());
  const server = await start({ flags: [...PATIENT, ...keys.flags] });
  await workAndGoBack({ url: `${server.url}/`, sign: keys.sign });
}, 180_000);

test("every page goes on through the death of its master, with nothing lost", async () => {
  const postgres = await startPostgres();
  onTestFinished(async () => void (await postgres.stop()));
  const serve = (lease: string) =>
    start({ store: postgres.url, flags: [...PATIENT, "--secret", SECRET, "--lease", lease] });
  const master = await serve("5s");
  // One of these becomes the other's slave. They learn of each other only as they renew their leases.
  const others = await Promise.all([serve("15s"), serve("15s")]);
  const office = await Office.open(await behindNginx(master, ...others), visit);
  const { admin } = office;
  await office.work(" before");
  // The page may be live again before a slow test looks.
  const notices = await admin.evaluateHandle(() => {
    const seen = new Set<string>();
    const note = () => seen.add(document.querySelector("[role=alert]")?.textContent ?? "");
    new MutationObserver(note).observe(document.body, { childList: true, subtree: true });
    return seen;
  });

  await Promise.all([office.work(" during"), master.kill()]);
  await office.work(" after");
  await office.has(" before during after", 120);
  expect(await notices.evaluate((seen) => [...seen].join("\n"))).toMatch(/^Stale: /m);
  await office.dashboardIsLive();
  await admin.reload();
  await office.dashboardIsLive();
  await office.goBackToSigned();
}, 180_000);
