import { check, TenureError } from "../common/errors.js";
import type { ConnectOptions } from "../common/types.js";
import type { Event, Resume, ServerMessage } from "../wire.js";
import { Heartbeat } from "./heartbeat.js";

const LEAVE = 1000;
/** Refused, replaced by another socket, and dismissed by an admin. */
const FINAL = [1008, 4001, 4002];
/** Any code but 1000 and 1001 keeps the client's locks for the grace. */
const GIVE_UP = 4900;
const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 5000;
/** For a token, a socket and a welcome, which may hold a large document. */
const ATTEMPT_MS = 30_000;
/** How many fresh tokens in a row may be refused. */
const TOKEN_TRIES = 3;

export type Message = ServerMessage | Event;

export interface LinkHandler {
  resume(): Resume | undefined;
  receive(messages: Message[]): void;
  /** A socket was lost, or an attempt failed. Unless it is `final`, another attempt follows. */
  down(error: TenureError, final: boolean): void;
  doubt(): void;
}

type Socket = WebSocket & { terminate?(): void };

/** Keeps a socket open to one session: says hello, notices silence, and tries again. */
export class Link {
  /** What the latest `hello` carried. */
  token: string | undefined;
  readonly #url: string;
  readonly #options: ConnectOptions;
  readonly #handler: LinkHandler;
  readonly #heartbeat = new Heartbeat();
  #socket: Socket | undefined;
  #welcomed = false;
  /** Changes whenever an attempt ends, so that its late callbacks do nothing. */
  #attempt = 0;
  #failures = 0;
  #refusals = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(url: string, options: ConnectOptions, handler: LinkHandler) {
    this.#url = url;
    this.#options = options;
    this.#handler = handler;
  }

  /** Starts an attempt now, in place of any socket or attempt that there is. */
  async open(): Promise<void> {
    this.#release(GIVE_UP);
    const attempt = this.#attempt;
    this.#timer = setTimeout(() => this.drop("the server did not answer"), ATTEMPT_MS);
    try {
      const { token, WebSocket = globalThis.WebSocket } = this.#options;
      const fetched = typeof token === "function" ? await token() : token;
      if (attempt !== this.#attempt) return;
      this.token = fetched;
      this.#listen(new WebSocket(this.#url) as Socket);
    } catch (cause) {
      if (attempt === this.#attempt) this.drop(`could not connect: ${cause}`, cause);
    }
  }

  send(frame: string): void {
    if (this.#socket?.readyState === 1) this.#socket.send(frame);
  }

  /** Gives up the socket as lost, and tries again. */
  drop(why: string, cause?: unknown): void {
    this.#fail(new TenureError("unavailable", why, { cause }), false);
  }

  /** Leaves the session, which frees this client's locks at once. `open` comes back. */
  leave(): void {
    this.#release(LEAVE);
    this.#heartbeat.stop();
  }

  #listen(socket: Socket): void {
    const attempt = this.#attempt;
    let said: TenureError | undefined;
    this.#socket = socket;
    socket.onopen = () => {
      const hello = { token: this.token, name: this.#options.name, resume: this.#handler.resume() };
      this.send(JSON.stringify({ type: "hello", ...hello }));
    };
    socket.onmessage = ({ data }) => {
      try {
        const messages: Message[] = [JSON.parse(data)].flat();
        const last = messages.at(-1);
        const fatal = last?.type === "error" && last.id === undefined;
        said = fatal ? new TenureError(last.code, last.message) : undefined;
        for (const message of messages) this.#notice(message);
        if (this.#welcomed) this.#heartbeat.heard();
        this.#handler.receive(messages);
      } catch (cause) {
        if (attempt === this.#attempt) this.drop(`could not follow the server: ${cause}`, cause);
      }
    };
    // A close always follows, but `ws` throws an error that nobody listens for.
    socket.onerror = () => {};
    socket.onclose = ({ code, reason }) => {
      const renewable = said?.code === "unauthorized" && typeof this.#options.token === "function";
      const final = FINAL.includes(code) && !(renewable && ++this.#refusals < TOKEN_TRIES);
      const why = `no connection to ${this.#url} (${reason || `code ${code}`})`;
      const lost = new TenureError(final ? "closed" : "unavailable", why);
      this.#fail(said ?? lost, final);
    };
  }

  #notice(message: Message): void {
    if (message.type !== "welcome") return;
    clearTimeout(this.#timer);
    this.#welcomed = true;
    this.#refusals = 0;
    this.#heartbeat.start(message, {
      ping: () => this.#welcomed && this.send('{"type":"ping"}'),
      doubt: () => this.#handler.doubt(),
      dead: () => this.#welcomed && this.drop("the server has gone silent"),
    });
    // Only a connection that lasts resets the backoff.
    this.#timer = setTimeout(() => {
      this.#failures = 0;
    }, 1000);
  }

  #fail(error: TenureError, final: boolean): void {
    this.#release(GIVE_UP);
    const ceiling = Math.min(LAST_RETRY_MS, FIRST_RETRY_MS * 2 ** this.#failures++);
    if (!final) this.#timer = setTimeout(() => this.open(), (ceiling * (1 + Math.random())) / 2);
    this.#handler.down(error, final);
    this.#heartbeat.lost();
  }

  #release(code: number): void {
    const socket = this.#socket;
    clearTimeout(this.#timer);
    this.#attempt++;
    this.#socket = undefined;
    this.#welcomed = false;
    if (!socket) return;
    socket.onopen = socket.onmessage = socket.onclose = null;
    if (code === GIVE_UP && socket.terminate) socket.terminate();
    else socket.close(code);
  }
}

/** The session's socket, under `server`, which may have a path and may be relative to the page. */
export function socketUrl(server: string | URL, session: string): string {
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
