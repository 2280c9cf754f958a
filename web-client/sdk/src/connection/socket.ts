import { check } from "../common/errors.js";
import type { ConnectOptions } from "../common/types.js";
import type { Hello } from "../wire.js";
import { canDecompress } from "./pieces.js";

/** The part of a WebSocket that the client uses. */
export interface Socket {
  readonly readyState: number;
  binaryType?: string;
  onopen: (() => void) | null;
  onmessage: ((event: { data: string | ArrayBuffer }) => void) | null;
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
  /** What a `hello` on one of these sockets may ask for and promise. */
  readonly abilities?: Pick<Hello, "pieces" | "leaves_with_1000">;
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
  const abilities = {
    pieces: takesBinary(WebSocket ?? globalThis.WebSocket) && canDecompress(),
    // A worker is not told that its page is going, so the browser leaves for it, with 1001.
    leaves_with_1000: !("WorkerGlobalScope" in globalThis),
  };
  return { url, abilities, open: () => new (WebSocket ?? globalThis.WebSocket)(url) as Socket };
}

/**
 * An application's own class may expect every message to be JSON, even if it extends one that does
 * not. So it must declare `binaryType` itself, as `ws` does.
 */
function takesBinary(WebSocket: NonNullable<ConnectOptions["WebSocket"]>): boolean {
  const prototype: object = WebSocket.prototype ?? {};
  const isGlobal = WebSocket === globalThis.WebSocket;
  return isGlobal ? "binaryType" in prototype : Object.hasOwn(prototype, "binaryType");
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
