// Serves a test's own pages, from an origin other than the server's.

import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { onTestFinished } from "vitest";

/** Serves one page for each path, which runs that path's script as a module. Returns the origin. */
export async function serveScripts(scripts: Record<string, string>): Promise<string> {
  const site = createServer((request, response) => {
    const [path = "", isScript] = (request.url ?? "").split("?");
    const page = `<!doctype html><div id="app"></div><script type="module" src="${path}?js"></script>`;
    response.setHeader("content-type", `text/${isScript ? "javascript" : "html"}; charset=utf-8`);
    response.end(isScript ? scripts[path] : page);
  });
  await once(site.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    site.close();
    site.closeAllConnections();
  });
  return `http://127.0.0.1:${(site.address() as AddressInfo).port}`;
}
