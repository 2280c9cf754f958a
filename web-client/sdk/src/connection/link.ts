import { TenureError } from "../common/errors.js";
import type { ConnectOptions } from "../common/types.js";
import type { Resume, Welcome } from "../wire.js";
import { Heartbeat } from "./heartbeat.js";
import type { Message } from "./messages.js";
import type { Socket, SocketSource } from "./socket.js";

const SOCKET_OPEN = 1;
/** The close code that leaves the session. */
const CLOSE_TO_LEAVE = 1000;
/** With any close code but 1000 and 1001, the server keeps the client's locks for its grace. */
const CLOSE_TO_RECONNECT = 4900;
/** The server's close codes after which the link does not try again by itself. */
const ENDINGS: Record<number, Ending> = { 1008: "refused", 4001: "replaced", 4002: "dismissed" };
const MIN_BACKOFF_MS = 100;
const MAX_BACKOFF_MS = 5000;
/** A connection resets the backoff only once it has lasted this long. */
const STABLE_AFTER_MS = 1000;
/** The time allowed to get a token, a socket and a welcome, which may hold a large document. */
const CONNECT_TIMEOUT_MS = 30_000;
/** How many fresh tokens in a row may be refused. */
const TOKEN_TRIES = 3;

/** The server refused the client, another socket resumed as it, or an admin disconnected it. */
export type Ending = "refused" | "replaced" | "dismissed";

export interface LinkHandler {
  /** Awaited before each socket is opened. */
  beforeConnect?(): Promise<void>;
  /** What the next `hello` asks to resume. Nothing on the first connection. */
  resumePoint(): Resume | undefined;
  /** One frame's messages. If this throws, the link reconnects. */
  receive(messages: Message[]): void;
  /** A socket was lost, or could not be opened. With no `ending`, the link tries again. */
  disconnected(error: TenureError, ending: Ending | undefined): void;
  /** The server has been silent for so long that it may have given this client's locks away. */
  locksMayBeLost(): void;
}

/** Read again for each socket, so the owner may replace the token. */
type Credentials = Pick<ConnectOptions, "name" | "token">;

/** Keeps a socket open to one session: says hello, notices silence, and reconnects. */
export class Link {
  /** The token in the latest `hello`. */
  token: string | undefined;
  readonly #sockets: SocketSource;
  readonly #credentials: Credentials;
  readonly #handler: LinkHandler;
  readonly #heartbeat = new Heartbeat();
  #socket: Socket | undefined;
  #welcomed = false;
  /** Rises whenever a socket is discarded, so that its late callbacks do nothing. */
  #generation = 0;
  #consecutiveFailures = 0;
  #refusedTokens = 0;
  /** For the connect timeout, the backoff or the backoff's reset: only one runs at a time. */
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(sockets: SocketSource, credentials: Credentials, handler: LinkHandler) {
    this.#sockets = sockets;
    this.#credentials = credentials;
    this.#handler = handler;
  }

  /** Connects now, in place of any socket that is open or opening. */
  async open(): Promise<void> {
    this.#discardSocket(CLOSE_TO_RECONNECT);
    const generation = this.#generation;
    this.#timer = setTimeout(
      () => this.#reconnect("the server did not answer"),
      CONNECT_TIMEOUT_MS,
    );
    try {
      const { token } = this.#credentials;
      const fetched = typeof token === "function" ? await token() : token;
      if (this.#handler.beforeConnect) await this.#handler.beforeConnect();
      if (generation !== this.#generation) return;
      this.token = fetched;
      this.#listen(this.#sockets.open());
    } catch (cause) {
      if (generation === this.#generation) this.#reconnect(`could not connect: ${cause}`, cause);
    }
  }

  send(frame: string): void {
    if (this.#socket?.readyState === SOCKET_OPEN) this.#socket.send(frame);
  }

  /** Leaves the session, which frees this client's locks at once. `open` joins it again. */
  leave(): void {
    this.#discardSocket(CLOSE_TO_LEAVE);
    this.#heartbeat.stop();
  }

  #listen(socket: Socket): void {
    const generation = this.#generation;
    const { name } = this.#credentials;
    /** The error that the server sends just before it closes the socket. */
    let closeError: TenureError | undefined;
    this.#socket = socket;
    socket.onopen = () => {
      const resume = this.#handler.resumePoint();
      this.send(JSON.stringify({ type: "hello", token: this.token, name, resume }));
    };
    socket.onmessage = ({ data }) => {
      try {
        const messages: Message[] = [JSON.parse(data)].flat();
        const last = messages.at(-1);
        const isCloseError = last?.type === "error" && last.id === undefined;
        closeError = isCloseError ? new TenureError(last.code, last.message) : undefined;
        for (const message of messages) if (message.type === "welcome") this.#onWelcome(message);
        if (this.#welcomed) this.#heartbeat.noteMessage();
        this.#handler.receive(messages);
      } catch (cause) {
        if (generation !== this.#generation) return;
        this.#reconnect(`could not follow the server: ${cause}`, cause);
      }
    };
    // A close event always follows, but `ws` throws if an error event has no listener.
    socket.onerror = () => {};
    socket.onclose = ({ code, reason }) => {
      const canRenew =
        closeError?.code === "unauthorized" && typeof this.#credentials.token === "function";
      const triesAgain = canRenew && ++this.#refusedTokens < TOKEN_TRIES;
      const ending = triesAgain ? undefined : ENDINGS[code];
      const message = `no connection to ${this.#sockets.url} (${reason || `code ${code}`})`;
      this.#fail(closeError ?? new TenureError(ending ? "closed" : "unavailable", message), ending);
    };
  }

  #onWelcome(welcome: Welcome): void {
    clearTimeout(this.#timer);
    this.#welcomed = true;
    this.#refusedTokens = 0;
    this.#heartbeat.start(welcome, {
      ping: () => this.#welcomed && this.send('{"type":"ping"}'),
      locksMayBeLost: () => this.#handler.locksMayBeLost(),
      socketIsDead: () => this.#welcomed && this.#reconnect("the server has gone silent"),
    });
    this.#timer = setTimeout(() => {
      this.#consecutiveFailures = 0;
    }, STABLE_AFTER_MS);
  }

  #reconnect(message: string, cause?: unknown): void {
    this.#fail(new TenureError("unavailable", message, { cause }), undefined);
  }

  #fail(error: TenureError, ending: Ending | undefined): void {
    this.#discardSocket(CLOSE_TO_RECONNECT);
    const backoff = Math.min(MAX_BACKOFF_MS, MIN_BACKOFF_MS * 2 ** this.#consecutiveFailures++);
    if (!ending) this.#timer = setTimeout(() => this.open(), (backoff * (1 + Math.random())) / 2);
    this.#handler.disconnected(error, ending);
    this.#heartbeat.noteSocketClosed();
  }

  #discardSocket(code: number): void {
    const socket = this.#socket;
    clearTimeout(this.#timer);
    this.#generation++;
    this.#socket = undefined;
    this.#welcomed = false;
    if (!socket) return;
    socket.onopen = socket.onmessage = socket.onclose = null;
    if (code === CLOSE_TO_RECONNECT && socket.terminate) socket.terminate();
    else socket.close(code);
  }
}
