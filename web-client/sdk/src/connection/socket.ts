import { check } from "../common/errors.js";
import type { ConnectOptions } from "../common/types.js";

/** The part of a WebSocket that the client uses. */
export interface Socket {
  readonly readyState: number;
  onopen: (() => void) | null;
  onmessage: ((event: { data: string }) => void) | null;
  onerror: (() => void) | null;
  onclose: ((event: { code: number; reason: string }) => void) | null;
  send(frame: string): void;
  close(code: number): void;
  /** Only in Node's `ws`: closes without waiting for the other end. */
  terminate?(): void;
}

/** Where the client's sockets come from. A test can pass in sockets that need no network. */
export interface SocketSource {
  /** For error messages. */
  readonly url: string;
  /** Starts to open a new socket. */
  open(): Socket;
}

/** WebSockets to one session. `server` may have a path, and may be relative to the page. */
export function webSocketSource(
  server: string | URL,
  session: string,
  WebSocket: ConnectOptions["WebSocket"],
): SocketSource {
  const url = socketUrl(server, session);
  return { url, open: () => new (WebSocket ?? globalThis.WebSocket)(url) as Socket };
}

function socketUrl(server: string | URL, session: string): string {
  const page = globalThis.location?.href;
  let url: URL | undefined;
  try {
    url = new URL(server, page);
    url.pathname = `${url.pathname.replace(/\/$/, "")}/v1/sessions/${encodeURIComponent(session)}/ws`;
  } catch {
    url = undefined;
  }
  check(url && /^(http|ws)s?:$/.test(url.protocol), `"${server}" is not a server's address`);
  url.hash = "";
  return url.href.replace(/^http/, "ws");
}
