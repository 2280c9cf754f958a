// The watch stream on a WebSocket, which takes none of a browser's six connections to a server.

import { SERVER } from "../shell/address.js";
import { token } from "../shell/token.js";
import type { Message } from "./model/messages.js";

export type LinkStatus =
  { state: "connecting" | "live" } | { state: "stale" | "refused"; reason: string };

/** Null on a server that asks for no token. */
export type SignedIn = { id: string; name: string } | null;

interface Alive {
  type: "alive";
  time: number;
  grace_ms: number;
  ping_ms: number;
  user: SignedIn;
}

type Line = Message | Alive | { type: "error"; code: string; message: string };

export interface WatchListener {
  /** A new stream begins, with the state of every session that is in use. */
  onStart(user: SignedIn): void;
  onMessage(message: Message): void;
  onStatus(status: LinkStatus): void;
}

const RETRY_MS = { first: 250, most: 5000 };
/** How long a stale socket is given before another is tried. One message may be large and slow. */
const PATIENCE_MS = { first: 5000, most: 120_000 };
/** However long the grace is. */
const LONGEST_SILENCE_MS = 7000;
const CHECK_MS = 100;
const UNREACHABLE = "the server cannot be reached";

/** Reads the stream, and opens it again whenever it ends, until it is refused or stopped. */
export class WatchSocket {
  readonly #listener: WatchListener;
  readonly #checker = setInterval(() => this.#check(), CHECK_MS);
  #socket: WebSocket | undefined;
  #retry: ReturnType<typeof setTimeout> | undefined;
  #status: LinkStatus = { state: "connecting" };
  #pauseMs = RETRY_MS.first;
  #patienceMs = PATIENCE_MS.first;
  /** By this machine's clock, which also runs while the machine sleeps. */
  #freshUntil = 0;
  #overdueSince: number | undefined;
  /** How far the server's clock is ahead, by this socket's quickest `alive`. */
  #skewMs: number | undefined;

  constructor(listener: WatchListener) {
    this.#listener = listener;
    // A socket that is stopped at once, as StrictMode's first is, never opens.
    this.#retry = setTimeout(() => this.#open());
  }

  stop(): void {
    clearInterval(this.#checker);
    clearTimeout(this.#retry);
    this.#close();
  }

  #check(): void {
    if (!this.#socket || Date.now() <= this.#freshUntil) return;
    this.#overdueSince ??= Date.now();
    if (Date.now() - this.#overdueSince > this.#patienceMs) {
      if (this.#skewMs !== undefined) {
        this.#patienceMs = Math.min(this.#patienceMs * 2, PATIENCE_MS.most);
      }
      this.#reopen(UNREACHABLE);
    } else if (this.#status.state === "live") {
      this.#setStatus({ state: "stale", reason: "the server is silent" });
    }
  }

  #open(): void {
    const socket = new WebSocket(new URL("v1/watch/ws", SERVER).href.replace(/^http/, "ws"));
    this.#socket = socket;
    this.#freshUntil = 0;
    this.#skewMs = this.#overdueSince = undefined;
    socket.onopen = () => socket.send(JSON.stringify({ token: token.get() }));
    socket.onclose = () => this.#reopen(UNREACHABLE);
    socket.onmessage = ({ data }: MessageEvent<string>) => {
      for (const line of data.split("\n")) if (line) this.#read(JSON.parse(line));
    };
  }

  #read(line: Line): void {
    if (line.type === "alive") this.#noteAlive(line);
    else if (line.type !== "error") this.#listener.onMessage(line);
    else if (line.code === "unavailable") this.#reopen(line.message);
    else {
      this.stop();
      this.#setStatus({ state: "refused", reason: line.message });
    }
  }

  /** Only an `alive` shows that the page is up to date: other messages may be a late backlog. */
  #noteAlive({ time, grace_ms, ping_ms, user }: Alive): void {
    const isFirst = this.#skewMs === undefined;
    this.#skewMs = Math.max(this.#skewMs ?? Number.NEGATIVE_INFINITY, time - Date.now());
    const silenceMs = Math.max(Math.min(0.7 * grace_ms, LONGEST_SILENCE_MS), 3 * ping_ms);
    this.#freshUntil = time - this.#skewMs + silenceMs;
    if (isFirst) this.#listener.onStart(user);
    if (Date.now() > this.#freshUntil) return;
    this.#overdueSince = undefined;
    if (!isFirst) [this.#pauseMs, this.#patienceMs] = [RETRY_MS.first, PATIENCE_MS.first];
    if (this.#status.state !== "live") this.#setStatus({ state: "live" });
  }

  #reopen(reason: string): void {
    this.#close();
    this.#setStatus({ state: "stale", reason });
    this.#retry = setTimeout(() => this.#open(), this.#pauseMs * (0.5 + Math.random()));
    this.#pauseMs = Math.min(this.#pauseMs * 2, RETRY_MS.most);
  }

  #close(): void {
    if (!this.#socket) return;
    this.#socket.onopen = this.#socket.onclose = this.#socket.onmessage = null;
    this.#socket.close();
    this.#socket = undefined;
  }

  #setStatus(status: LinkStatus): void {
    this.#status = status;
    this.#listener.onStatus(status);
  }
}
