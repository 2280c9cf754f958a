// A reverse proxy that serves a server under a path, and nothing outside it.

import { once } from "node:events";
import { createServer, type IncomingMessage, request } from "node:http";
import { type AddressInfo, connect } from "node:net";
import { pipeline } from "node:stream";
import { onTestFinished } from "vitest";

/** Returns the address of `target` behind the proxy, which ends with `prefix`. */
export async function proxyUnder(prefix: string, target: string): Promise<string> {
  const { hostname: host, port } = new URL(target);
  const inner = ({ url = "" }: IncomingMessage) =>
    url.startsWith(`${prefix}/`) ? url.slice(prefix.length) : undefined;
  const proxy = createServer((incoming, response) => {
    const { method, headers } = incoming;
    const path = inner(incoming);
    if (!path) return void response.writeHead(404).end();
    const outgoing = request({ host, port, path, method, headers }, (answer) => {
      answer.pipe(response.writeHead(answer.statusCode ?? 502, answer.headers));
    });
    incoming.pipe(outgoing.on("error", () => response.destroy()));
  });
  proxy.on("upgrade", (incoming, client) => {
    const path = inner(incoming);
    if (!path) return void client.destroy();
    const server = connect({ host, port: Number(port), noDelay: true });
    const headers = Object.entries(incoming.headers).map(([name, value]) => `${name}: ${value}`);
    server.write([`GET ${path} HTTP/1.1`, ...headers, "", ""].join("\r\n"));
    pipeline(client, server, client, () => {});
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    proxy.close();
    proxy.closeAllConnections();
  });
  return `http://127.0.0.1:${(proxy.address() as AddressInfo).port}${prefix}`;
}
