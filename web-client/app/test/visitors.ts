// People who open the whiteboard or the dashboard, and what stands between them and the server.

import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { createServer, request as forward } from "node:http";
import { type AddressInfo, connect } from "node:net";
import { pipeline } from "node:stream";
import type { BrowserContext, BrowserContextOptions, Page } from "playwright-core";
import { expect, onTestFinished } from "vitest";
import { newProfile } from "../../testing/browser.js";
import { BINARY } from "../../testing/server.js";
import { SECRET } from "../../testing/tokens.js";

export const HOSTILE = '<img src=x onerror="alert(1)">';
export { SECRET };

const FILE_ROUTE = /^http:\/\/127\.0\.0\.1:\d+\/v1\/sessions\/[^/]+\/files/;

export function tokenFor(user: string, role: string, sessions = "*"): string {
  const flags = ["--secret", SECRET, "--user", user, "--role", role, "--sessions", sessions];
  return execFileSync(BINARY, ["token", ...flags], { encoding: "utf8" }).trim();
}

export interface Visitor {
  page: Page;
  requests: string[];
}

/** Returns a function that makes a new profile, with the window that the pages' tests assume. */
export function sharedProfiles(): (options?: BrowserContextOptions) => Promise<BrowserContext> {
  return (options) => newProfile({ viewport: { width: 1100, height: 700 }, ...options });
}

/** The same, with a function that opens a page as a new person. */
export function sharedBrowser(): (
  url: string,
  options?: BrowserContextOptions,
) => Promise<Visitor> {
  const openProfile = sharedProfiles();
  return async (url, options) => {
    const page = await (await openProfile(options)).newPage();
    const requests = watchForFaults(page, url);
    onTestFinished(() => page.context().close());
    await page.goto(url);
    return { page, requests };
  };
}

/**
 * The test fails if the page throws, opens an alert, or asks for anything outside the folder of
 * `url`. Returns the growing list of its requests.
 */
export function watchForFaults(page: Page, url: string): string[] {
  const [requests, faults]: [string[], string[]] = [[], []];
  page.setDefaultTimeout(60_000);
  page.on("request", (request) => requests.push(request.url()));
  page.on("pageerror", (error) => {
    // Firefox reports a socket that fails as an error of the page.
    if (!/connection to .*ws:\/\//.test(error.message)) faults.push(`${error}\n${error.stack}`);
  });
  page.on("dialog", (dialog) => {
    if (dialog.type() === "beforeunload") dialog.accept().catch(() => {});
    else faults.push(`dialog: ${dialog.message()}`);
  });
  page.on("console", (line) => /Content Security/.test(line.text()) && faults.push(line.text()));
  onTestFinished(() => {
    // Another application's page has its Tenure at another origin.
    const isFile = (it: string) => !it.startsWith(new URL(url).origin) && FILE_ROUTE.test(it);
    const isOurs = (it: string) =>
      it.startsWith(new URL(".", url).href) || !/^http/.test(it) || isFile(it);
    expect([...faults, ...requests.filter((it) => !isOurs(it))]).toEqual([]);
  });
  return requests;
}

/** Serves `target` under `/collab/`, as a reverse proxy would, and returns that address. */
export async function underSubPath(target: string, socketTarget = target): Promise<string> {
  const inner = (path = "") => (path.startsWith("/collab/") ? path.slice("/collab".length) : "/no");
  const proxy = createServer((request, response) => {
    const { method, headers } = request;
    const onward = forward(target + inner(request.url), { method, headers }, (answer) => {
      pipeline(answer, response.writeHead(answer.statusCode ?? 502, answer.headers), () => {});
    });
    request.pipe(onward.on("error", () => response.destroy()));
  });
  proxy.on("upgrade", (request, socket) => {
    const { hostname: host, port } = new URL(socketTarget);
    const onward = connect({ host, port: Number(port), noDelay: true });
    const headers = Object.entries(request.headers).map(([name, value]) => `${name}: ${value}\r\n`);
    onward.write(`GET ${inner(request.url)} HTTP/1.1\r\n${headers.join("")}\r\n`);
    pipeline(socket, onward, socket, () => {});
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    proxy.close().closeAllConnections();
  });
  return `http://127.0.0.1:${(proxy.address() as AddressInfo).port}/collab/`;
}
