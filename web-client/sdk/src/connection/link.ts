import { elapsedMs } from "../common/clock.js";
import { TenureError } from "../common/errors.js";
import type { ConnectOptions } from "../common/types.js";
import type { Resume, Welcome } from "../wire.js";
import { ENDINGS, type Ending, errorOfClose } from "./endings.js";
import { Heartbeat } from "./heartbeat.js";
import type { Message } from "./messages.js";
import { FrameSequence, type Progress } from "./pieces.js";
import type { Socket, SocketSource } from "./socket.js";

const SOCKET_OPEN = 1;
/** The close code that leaves the session. */
const CLOSE_TO_LEAVE = 1000;
/** With any close code but 1000 and 1001, the server keeps the client's locks for its grace. */
const CLOSE_TO_RECONNECT = 4900;
const MIN_BACKOFF_MS = 100;
const MAX_BACKOFF_MS = 5000;
/** A connection resets the backoff only once it has lasted this long. */
const STABLE_AFTER_MS = 1000;
/** How long it may take to get a token, a socket and the first sign of a welcome, and each next sign. */
const CONNECT_TIMEOUT_MS = 30_000;
/** While pieces arrive, the server is told so this often: a proxy may hide the WebSocket's pongs. */
const ACKNOWLEDGE_MS = 1000;
const PING = '{"type":"ping"}';
/** How many fresh tokens in a row may be refused. */
const TOKEN_TRIES = 3;

export type { Ending };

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
  /** The link's `areLocksInDoubt` has changed. */
  doubtChanged?(): void;
}

/** Read again for each socket, so the owner may replace the token. */
type Settings = Pick<ConnectOptions, "name" | "token" | "onProgress">;

/** Keeps a socket open to one session: says hello, notices silence, and reconnects. */
export class Link {
  /** The token in the latest `hello`. */
  token: string | undefined;
  readonly #sockets: SocketSource;
  readonly #settings: Settings;
  readonly #handler: LinkHandler;
  /** That of the latest welcome. It goes on between sockets, while the grace runs. */
  #heartbeat: Heartbeat | undefined;
  #socket: Socket | undefined;
  #welcomed = false;
  /** Rises whenever a socket is discarded, so that its late callbacks do nothing. */
  #generation = 0;
  #consecutiveFailures = 0;
  #refusedTokens = 0;
  #acknowledgedTime = -Infinity;
  /** For the connect timeout, the backoff or the backoff's reset: only one runs at a time. */
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(sockets: SocketSource, settings: Settings, handler: LinkHandler) {
    this.#sockets = sockets;
    this.#settings = settings;
    this.#handler = handler;
  }

  /** Whether the device may have slept past the grace, and has not heard from the server since. */
  get areLocksInDoubt(): boolean {
    return this.#heartbeat?.areLocksInDoubt ?? false;
  }

  /** Connects now, in place of any socket that is open or opening. */
  async open(): Promise<void> {
    this.#discardSocket(CLOSE_TO_RECONNECT);
    const generation = this.#generation;
    this.#awaitProgress();
    this.#heartbeat?.noteNoSocket();
    globalThis.addEventListener?.("beforeunload", this.#onBeforeUnload);
    try {
      const { token } = this.#settings;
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
    this.#heartbeat?.stop();
    this.#heartbeat = undefined;
    globalThis.removeEventListener?.("beforeunload", this.#onBeforeUnload);
  }

  /**
   * Firefox closes a page's sockets with 1001 as soon as it starts to navigate, long before `pagehide`.
   * So the server is told to take 1001 for leaving, until the next ping shows that the page has stayed.
   */
  readonly #onBeforeUnload = (): void => {
    if (this.#welcomed) this.send('{"type":"ping","unloading":true}');
  };

  #listen(socket: Socket): void {
    const generation = this.#generation;
    const { abilities } = this.#sockets;
    const { name } = this.#settings;
    const isCurrent = () => generation === this.#generation;
    const failed = (cause: unknown) => {
      if (isCurrent()) this.#reconnect(`could not follow the server: ${cause}`, cause);
    };
    let lastError: TenureError | undefined;
    const text = (json: string) => {
      if (!isCurrent()) return;
      const messages: Message[] = [JSON.parse(json)].flat();
      const last = messages.at(-1);
      const isError = last?.type === "error" && last.id === undefined;
      lastError = isError ? new TenureError(last.code, last.message) : undefined;
      this.#onMessages(messages);
    };
    const frames = new FrameSequence({ text, failed });
    this.#socket = socket;
    if (abilities?.pieces) socket.binaryType = "arraybuffer";
    socket.onopen = () => {
      const resume = this.#handler.resumePoint();
      this.send(JSON.stringify({ type: "hello", token: this.token, name, resume, ...abilities }));
    };
    socket.onmessage = ({ data }) => {
      try {
        if (abilities?.pieces && typeof data !== "string") this.#onPiece(frames.addPiece(data));
        else frames.addText(data as string);
      } catch (cause) {
        failed(cause);
      }
    };
    // A close event always follows, but `ws` throws if an error event has no listener.
    socket.onerror = () => {};
    socket.onclose = (event) => frames.inTurn(() => isCurrent() && this.#onClose(event, lastError));
  }

  #onMessages(messages: Message[]): void {
    for (const message of messages) {
      if (message.type === "welcome") this.#onWelcome(message);
      const isFresh = message.type === "pong" || message.type === "progress";
      if (isFresh && this.#welcomed) this.#heartbeat?.notePong();
    }
    // A slave that is still fetching the document reports progress, which says nothing about locks.
    if (!this.#welcomed && messages[0]?.type === "progress") {
      this.#awaitProgress();
      return;
    }
    // Any doubt ends only once the messages are applied: they may say that a lock has ended.
    this.#handler.receive(messages);
    if (this.#welcomed) this.#heartbeat?.noteHeard();
  }

  #onPiece(progress: Progress): void {
    if (!this.#welcomed) this.#awaitProgress();
    if (elapsedMs() - this.#acknowledgedTime >= ACKNOWLEDGE_MS) {
      this.#acknowledgedTime = elapsedMs();
      this.send(PING);
    }
    this.#heartbeat?.noteHeard();
    try {
      if (progress.total > 0) this.#settings.onProgress?.(progress);
    } catch (error) {
      console.error(error);
    }
  }

  #onClose(event: { code: number; reason: string }, lastError: TenureError | undefined): void {
    const canRenew =
      lastError?.code === "unauthorized" && typeof this.#settings.token === "function";
    const triesAgain = canRenew && ++this.#refusedTokens < TOKEN_TRIES;
    const error = errorOfClose(this.#sockets.url, event, lastError);
    this.#fail(error, triesAgain ? undefined : ENDINGS[event.code]);
  }

  /** Starts the connect timeout afresh. */
  #awaitProgress(): void {
    clearTimeout(this.#timer);
    const giveUp = () => this.#reconnect("the server did not answer");
    this.#timer = setTimeout(giveUp, CONNECT_TIMEOUT_MS);
  }

  #onWelcome(welcome: Welcome): void {
    clearTimeout(this.#timer);
    this.#welcomed = true;
    this.#refusedTokens = 0;
    this.#heartbeat?.stop();
    this.#heartbeat = new Heartbeat(welcome, {
      ping: () => this.#welcomed && this.send(PING),
      locksMayBeLost: () => this.#handler.locksMayBeLost(),
      doubtChanged: () => this.#handler.doubtChanged?.(),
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
    this.#heartbeat?.noteNoSocket();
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
