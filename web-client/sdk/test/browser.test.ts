import { execFile } from "node:child_process";
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { gzipSync } from "node:zlib";
import type { Page } from "playwright-core";
import { expect, onTestFinished, test } from "vitest";
import { Server } from "../../testing/server.js";
import { SECRET, signToken } from "../../testing/tokens.js";
import { bundle, path, sharedBrowser, testPage } from "./in-browser.js";
import { type Room, sharedServer, type, until } from "./support.js";
import { type Raw, tapped } from "./tap.js";

const open = sharedServer();
const visit = sharedBrowser();

/** A page with no build step, which holds p1. */
async function holdingPage(room: Room): Promise<Page> {
  const { url } = room.server;
  const { page, logs } = await visit(`
    import { connect } from "${url}/client.js";
    import { lockManager } from "${url}/web-locks.js";
    window.session = await connect("${url}", "${room.name}", { name: "Ada" });
    window.lock = await session.lock("p1");
    console.log(await lockManager(session).request("job", (lock) => lock.name));
  `);
  await expect.poll(() => logs).toEqual(["job"]);
  return page;
}

test("the served client is under 60 KB gzipped", async () => {
  const response = await fetch(`${(await open()).server.url}/client.js`);
  expect(response.status).toBe(200);
  expect(gzipSync(await response.text()).length).toBeLessThan(60_000);
});

test("closing the tab frees its locks without waiting for the grace", async () => {
  const room = await open();
  const [page, bob] = [await holdingPage(room), await room.join("Bob")];
  const waiting = bob.lock("p1", { wait: 60_000 });
  await page.close({ runBeforeUnload: true });
  expect((await waiting).state).toBe("held");
});

test("reloading the tab frees its locks without waiting for the grace", async () => {
  const room = await open();
  const [page, bob] = [await holdingPage(room), await room.join("Bob")];
  const waiting = bob.lock("p1", { wait: 60_000 });
  await until(() => bob.locks.waiters("p1").length > 0);
  await page.reload();
  expect((await waiting).state).toBe("held");
});

test("leaving the page frees its locks, and after Back it holds nothing and can edit", async () => {
  const room = await open();
  const [page, bob] = [await holdingPage(room), await room.join("Bob")];
  await page.evaluate("location.href = '/away'");
  await bob.withLock("p1", (lock) => lock.edit(type("p1", 0, "Bob's ")), { wait: 60_000 });
  await page.waitForURL("**/away");
  await page.evaluate(`history.back()`);
  // The page comes from the Back cache, with the same `session` and `lock`.
  const state = "[session.status, lock.state, session.locks.all(), session.plainText('p1')]";
  await expect
    .poll(() => page.evaluate(state).catch(() => "on its way"))
    .toEqual(["online", "lost", [], "Bob's one"]);
  await page.evaluate(`session.edit(${JSON.stringify(type("p1", 0, "Not "))})`);
  await until(() => bob.plainText("p1") === "Not Bob's one");
});

test("under StrictMode there is one client and one lock, and a keystroke renders one paragraph", async () => {
  const room = await open();
  const events: string[] = [];
  const received = ({ type }: Raw) =>
    void (/^(joined|left|lock|unlocked)$/.test(type) && events.push(type));
  const [bob, link] = [await room.join("Bob", tapped({ received })), await room.relay()];
  link.cut();
  const { page } = await visit(await testPage("react", { SERVER: link.url, SESSION: room.name }));
  const shows = (id: string, text: string) =>
    expect.poll(() => page.textContent(`#${id}`)).toBe(text);
  await page.getByText("Retry").waitFor();
  link.flow();
  await page.getByText("Retry").click();
  await shows("form", "held");
  await shows("status", "online,Bob");
  await bob.sync();
  expect(events).toEqual(["joined", "lock"]);

  await page.evaluate("renders.length = 0");
  await bob.lock("p2");
  await bob.edit(type("p2", 0, "x"));
  await shows("p2", "xtwo,false,Bob");
  await bob.comments.add({ node: "p2", text: "why" });
  await bob.suggestions.add(type("p2", 0, "y"), { note: "because" });
  await shows("p2", "xtwo,false,Bob,why,because");
  expect(new Set(await page.evaluate<string[]>("renders"))).toEqual(new Set(["p2"]));
  await bob.edit([{ op: "insert", node: "p3", parent: "w1", kind: "paragraph", text: "new" }]);
  await shows("p3", "new,true");

  link.cut();
  await shows("status", "offline,Bob");
  link.flow();
  await page.getByText("Done").click();
  await bob.lock("n1", { wait: 60_000 });
  await page.evaluate("root.unmount()");
  await until(() => bob.peers.length === 0);
});

test("a provider takes a new token of the same user in place, and reconnects for another", async () => {
  const server = await Server.start({ flags: ["--secret", SECRET] });
  onTestFinished(() => server.stop());
  const { page } = await visit(await testPage("token", { SERVER: server.url }));
  const clientWith = async (user: string, role: string) => {
    await page.evaluate(`show("${signToken(user, 3600, role)}")`);
    await page.getByText(`${user} ${role}`).waitFor();
    return page.locator("p").getAttribute("data-client");
  };
  const first = await clientWith("ada", "viewer");
  expect(await clientWith("ada", "editor")).toBe(first);
  expect(await clientWith("bob", "editor")).not.toBe(first);
});

test("each README's example, on the packed tarball, type-checks and runs in Node and Chromium", async () => {
  const { server } = await open();
  const project = await mkdtemp(join(tmpdir(), "tenure-example-"));
  onTestFinished(() => rm(project, { recursive: true }));
  // npm's own variables would point the commands back at this workspace.
  const env = Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^npm_(config_(local_)?prefix|package)/.test(name),
    ),
  );
  const run = async (command: string, ...args: string[]) => {
    const failed = (error: Error & { stdout: string }) =>
      Promise.reject(new Error(error.message + error.stdout));
    return (
      await promisify(execFile)(command, args, { cwd: project, env }).catch(failed)
    ).stdout.trim();
  };
  await writeFile(join(project, "package.json"), '{ "type": "module" }');
  const tarball = await run("npm", "pack", "--silent", path(".."));
  await run("npm", "install", "--prefer-offline", "--no-audit", `./${tarball}`);
  const readmes = {
    "example.ts": path("../../../README.md"),
    "packaged.ts": join(project, "node_modules/tenure-client/README.md"),
  };
  for (const [name, readme] of Object.entries(readmes)) {
    const example = /```ts\n(.*?)```/s.exec(await readFile(readme, "utf8"))?.[1] as string;
    await writeFile(join(project, name), example.replaceAll("http://localhost:7700", server.url));
  }
  const tsc = path("../../node_modules/typescript/bin/tsc");
  await run(
    process.execPath,
    tsc,
    "--strict",
    "--module",
    "nodenext",
    "--skipDefaultLibCheck",
    ...Object.keys(readmes),
  );

  const line = "Only Ada writes here.";
  expect(await run(process.execPath, "example.js")).toBe(line);
  const { logs } = await visit(await bundle(join(project, "example.js")));
  await expect.poll(() => logs).toEqual([line + line]);
  expect(await run(process.execPath, "packaged.js")).toBe("locked\nRent is 900.");
}, 240_000);
