// What the examples run against. All of it ends with the test.

import { connect, type Session } from "tenure-client";
import { onTestFinished } from "vitest";
import { Server, type ServerOptions } from "../../../testing/server.js";

export const SESSION = "contract-7";

/** The manual's address of a server. */
export const SHOWN_URL = "http://localhost:7700";

/** No client of it is lost for being slow. */
export async function startServer(options: ServerOptions = {}): Promise<Server> {
  const server = await Server.start({ flags: ["--grace", "10m", "--ping", "1m"], ...options });
  onTestFinished(() => server.stop());
  return server;
}

export async function join(server: Server, name: string, session = SESSION): Promise<Session> {
  const client = await connect(server.url, session, { name });
  onTestFinished(() => client.close());
  return client;
}
