// A contract, and people who work on it while an admin watches.

import type { Locator, Page } from "playwright-core";
import { connect, type Op, type Session } from "tenure-client";
import { expect, onTestFinished } from "vitest";
import { Server, type ServerOptions } from "../../../testing/server.js";

/** The order of the ids is not that of the document. */
const CONTRACT: Op[] = [
  { op: "insert", node: "terms", parent: "root", kind: "window", props: { title: "Terms" } },
  { op: "insert", node: "price", parent: "terms", kind: "paragraph", text: "Payment is due" },
  { op: "insert", node: "notice", parent: "terms", kind: "paragraph", text: "Give notice" },
  { op: "insert", node: "annex", parent: "root", kind: "window", props: { title: "Annex" } },
];

export async function start(options?: ServerOptions): Promise<Server> {
  const server = await Server.start(options);
  onTestFinished(() => server.stop());
  return server;
}

export async function join(
  server: Server,
  name: string,
  session = "contract",
  token?: string,
): Promise<Session> {
  const client = await connect(server.url, session, { name, token });
  onTestFinished(() => client.close());
  if (!client.node("terms")) await client.edit(CONTRACT);
  return client;
}

/** Joins the queue, and resolves once the server has it there. */
export async function queue(client: Session, target: string, note?: string): Promise<void> {
  client.lock(target, { wait: true, note }).catch(() => {});
  await expect
    .poll(() => client.locks.waiters(target).map((it) => it.client))
    .toContain(client.self.client);
}

export function button(within: Page | Locator, name: string | RegExp): Locator {
  return within.getByRole("button", { name, exact: true });
}

export function alert(within: Page | Locator, hasText: string | RegExp): Locator {
  return within.getByRole("alert").filter({ hasText });
}
