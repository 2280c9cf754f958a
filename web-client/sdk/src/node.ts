// The package's entry under Node, which has no global WebSocket before version 22.

import { WebSocket } from "ws";
import { type ConnectOptions, connect as connectWith, type Session } from "./index.js";

export * from "./index.js";

/**
 * Joins a session, and resolves once its tree and locks are here. It rejects if this first attempt
 * fails; after that the client reconnects by itself.
 */
export function connect(
  server: string | URL,
  session: string,
  options: ConnectOptions = {},
): Promise<Session> {
  return connectWith(server, session, { ...options, WebSocket: options?.WebSocket ?? WebSocket });
}
