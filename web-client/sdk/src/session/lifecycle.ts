import type { Annotations } from "../annotations/annotations.js";
import { withinTime } from "../common/alarm.js";
import { elapsedMs } from "../common/clock.js";
import { deferred } from "../common/deferred.js";
import { OUT_OF_REACH, TenureError } from "../common/errors.js";
import { deepFreeze } from "../common/json.js";
import type { Notifier, RunAction } from "../common/notifier.js";
import type { ConnectOptions, Status } from "../common/types.js";
import { type Ending, Link } from "../connection/link.js";
import type { Message } from "../connection/messages.js";
import type { Outbox } from "../connection/outbox.js";
import type { SocketSource } from "../connection/socket.js";
import type { ConnectionState } from "../connection/state.js";
import { type TokenPayload, Tokens } from "../connection/tokens.js";
import type { Editor } from "../edits/editor.js";
import type { Replica } from "../edits/replica.js";
import type { LockCache } from "../locks/cache.js";
import type { OwnLocks } from "../locks/own-locks.js";
import type { KeptWork } from "../persist/kept-work.js";
import type { TransactionChannel } from "../transactions/channel.js";
import type { Done, Welcome } from "../wire.js";
import type { Inbox } from "./inbox.js";

const DEFAULT_OFFLINE_MS = 300_000;
/** How long a server may say nothing before a page opens its kept copy. */
const KEPT_COPY_AFTER_MS = 5000;
/** Longer than the default `offline_ms`, so only a client that keeps its edits is away for so long. */
const LONG_ABSENCE_MS = DEFAULT_OFFLINE_MS + 10_000;
/** How often a token function is asked again, while the server refuses what it gives. */
const TOKEN_RETRY_MS = 10_000;
const OWNERSHIP_CHECK_LIMIT_MS = 2000;
const PAGE_EVENTS = ["pagehide", "pageshow", "online"];

export type ClientOptions = Omit<ConnectOptions, "signal" | "WebSocket">;

export interface LifecycleCollaborators {
  connection: ConnectionState;
  notifier: Pick<Notifier, "emit">;
  outbox: Pick<Outbox, "open" | "pause" | "close" | "flush" | "request">;
  inbox: Pick<Inbox, "resumePoint" | "isCatchingUp" | "disconnected" | "forgetClient">;
  replica: Pick<Replica, "rollBackFailed">;
  cache: Pick<LockCache, "markAllChanged">;
  annotations: Pick<Annotations, "act" | "calls">;
  editor: Pick<Editor, "abandon">;
  ownLocks: Pick<OwnLocks, "reconcile" | "abandonAll" | "disconnected">;
  channel: Pick<TransactionChannel, "settleCommits" | "disconnected">;
  kept: KeptWork | undefined;
  runAction: RunAction;
  receive(messages: Message[]): void;
}

/** Takes a client online, offline and to its end, and tells the other parts of each change. */
export class Lifecycle {
  /** Settles with the first connection, or when a kept copy opens in its place. */
  readonly ready = deferred();
  readonly tokens: Tokens;
  readonly #uses: LifecycleCollaborators;
  readonly #options: ClientOptions;
  readonly #link: Link;
  #isReady = false;
  #hasBeenOnline = false;
  #tokenRetryTimer: ReturnType<typeof setTimeout> | undefined;
  #offlineSince = elapsedMs();
  #keptCopyTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(sockets: SocketSource, options: ClientOptions, uses: LifecycleCollaborators) {
    const { connection, notifier, outbox, runAction } = uses;
    this.#uses = uses;
    this.#options = options;
    this.tokens = new Tokens(options.token, {
      authenticate: (token) => outbox.request({ type: "auth", token }, true),
      reconnect: () => this.reconnect(),
      renewed: (payload, reply) => runAction(() => this.#onTokenRenewed(payload, reply)),
      warn: (remainingMs) => notifier.emit("expiring", remainingMs),
    });
    this.#link = this.#buildLink(sockets);
    connection.areLocksInDoubt = () => this.#link.areLocksInDoubt;
    for (const type of PAGE_EVENTS) globalThis.addEventListener?.(type, this.#onPageEvent);
  }

  /** Makes the first attempt to connect. */
  start(): void {
    const { connection, kept } = this.#uses;
    if (connection.status === "closed") return;
    if (kept && !this.#isReady) {
      const error = new TenureError("unavailable", OUT_OF_REACH);
      this.#keptCopyTimer = setTimeout(() => this.#openKeptCopy(error), KEPT_COPY_AFTER_MS);
    }
    this.#link.open();
  }

  /** The client has a tree, so a failure to connect no longer ends it. */
  setReady(): void {
    clearTimeout(this.#keptCopyTimer);
    this.#isReady = true;
    this.ready.resolve();
  }

  /** The application is done with the client. With `persist`, unsaved work stays in the store. */
  leave(error = new TenureError("closed", "the session is closed")): void {
    this.#uses.outbox.flush();
    this.#uses.kept?.leave();
    this.#close(error);
  }

  /** Gives up the socket, if there is one, and opens another now. */
  reconnect(): void {
    const { connection, runAction } = this.#uses;
    if (connection.status === "closed") return;
    this.tokens.pause();
    clearTimeout(this.#tokenRetryTimer);
    const reason = new TenureError("unavailable", "the client is connecting again");
    runAction(() => this.#setStatus("offline", connection.error ?? reason));
    this.#link.open();
  }

  /** Fails all unsaved edits with `error`, and joins again as a new client. */
  startAfresh(error: TenureError): void {
    this.#uses.runAction(() => {
      this.#abandonWork("left", error);
      this.#uses.inbox.forgetClient();
      this.reconnect();
    });
  }

  /** Call it before the `welcome` is applied. */
  onWelcome(welcome: Welcome): void {
    const { editor, kept } = this.#uses;
    kept?.own?.judgeRestored(welcome);
    kept?.writer?.noteWelcome(welcome.nodes !== undefined);
    if (welcome.resumed) return;
    editor.abandon(undefined);
    this.#giveUpLocks("left");
  }

  onCaughtUp(welcome: Welcome): void {
    const { channel, connection, kept, outbox, ownLocks } = this.#uses;
    const send = (frame: string) => this.#link.send(frame);
    connection.fatalError = undefined;
    ownLocks.reconcile(!this.#hasBeenOnline);
    this.#hasBeenOnline = true;
    outbox.open(kept ? (frame) => kept.writer?.sendInTurn(() => send(frame)) : send, welcome);
    channel.settleCommits(welcome);
    this.#setStatus("online", undefined);
    this.tokens.connected(this.#link.token, welcome.server_time);
    this.setReady();
  }

  #buildLink(sockets: SocketSource): Link {
    const { cache, inbox, kept, receive, runAction } = this.#uses;
    const { name, onProgress } = this.#options;
    const { tokens } = this;
    const settings: ClientOptions = {
      name,
      get token() {
        return tokens.source;
      },
      onProgress: (progress) => {
        clearTimeout(this.#keptCopyTimer);
        onProgress?.(progress);
      },
    };
    const checkOwnership = async () => {
      await withinTime(OWNERSHIP_CHECK_LIMIT_MS, Promise.resolve(kept?.writer?.checkOwnership()));
    };
    return new Link(sockets, settings, {
      beforeConnect: kept && checkOwnership,
      resumePoint: () => inbox.resumePoint(elapsedMs() - this.#offlineSince > LONG_ABSENCE_MS),
      receive,
      disconnected: (error, ending) => runAction(() => this.#onDisconnected(error, ending)),
      locksMayBeLost: () => runAction(() => this.#giveUpLocks("silence")),
      doubtChanged: () => runAction(() => cache.markAllChanged()),
    });
  }

  /** Resolves to whether the client has opened, on a kept copy or meanwhile on the server's. */
  async #openKeptCopy(error: TenureError): Promise<boolean> {
    const { connection, kept } = this.#uses;
    if (!(await kept?.findCopy()) || connection.status === "closed") return false;
    if (!this.#isReady) connection.error = error;
    this.setReady();
    return true;
  }

  #close(error: TenureError): void {
    const { connection, kept, outbox, replica } = this.#uses;
    if (connection.status === "closed") return;
    kept?.stopAdopting();
    clearTimeout(this.#tokenRetryTimer);
    this.#link.leave();
    clearTimeout(this.#keptCopyTimer);
    for (const type of PAGE_EVENTS) globalThis.removeEventListener?.(type, this.#onPageEvent);
    this.tokens.close(error);
    connection.fatalError = error;
    this.#setStatus("closed", error);
    this.#abandonWork("left", error);
    replica.rollBackFailed();
    outbox.close(error);
    this.ready.reject(error);
  }

  /** An older server does not say the role, which is then the token's own. */
  #onTokenRenewed(payload: TokenPayload, reply: Done): void {
    const { cache, connection, notifier } = this.#uses;
    const { self, status, canComment, canReadHistory } = connection;
    const role = reply.role ?? payload.role ?? self.role;
    const priority = Number.isSafeInteger(payload.priority) ? (payload.priority as number) : 0;
    connection.self = deepFreeze({ ...self, role, priority });
    connection.canComment = reply.can_comment ?? canComment;
    connection.canReadHistory = reply.history !== false;
    const mayDoTheSame =
      connection.canComment === canComment && connection.canReadHistory === canReadHistory;
    if (role === self.role && mayDoTheSame) return;
    cache.markAllChanged();
    notifier.emit("status", status);
  }

  #onDisconnected(error: TenureError, ending: Ending | undefined): void {
    const { kept, runAction } = this.#uses;
    const hasOlderToken = this.tokens.disconnected(ending === "refused" ? error : undefined);
    const mayBeAdopted = kept && ending === "replaced";
    const awaitsToken = kept && ending === "refused" && error.code === "unauthorized";
    const isFinal = ending && !hasOlderToken && !awaitsToken && !mayBeAdopted;
    if (!this.#isReady) {
      if (isFinal || !kept) return void this.leave(error);
      this.#openKeptCopy(error).then((isOpen) => isOpen || runAction(() => this.leave(error)));
    } else if (isFinal) return void this.#close(error);

    this.#setStatus("offline", error);
    if (hasOlderToken) this.reconnect();
    else if (awaitsToken && typeof this.tokens.source === "function") {
      this.#tokenRetryTimer = setTimeout(() => this.reconnect(), TOKEN_RETRY_MS);
    }
    if (mayBeAdopted) this.#closeUnlessAdopted(error);
    // No heartbeat runs before the first connection, to end the requests that cannot be granted.
    if (!this.#hasBeenOnline) this.#giveUpLocks("silence");
    if (this.#isReady) this.#limitTimeOffline(error);
  }

  /** Another socket has resumed as this client, as a page that adopts its journal does. */
  async #closeUnlessAdopted(error: TenureError): Promise<void> {
    const { kept, runAction } = this.#uses;
    const writer = kept?.writer;
    await writer?.checkOwnership();
    if (writer === kept?.writer) runAction(() => this.#close(error));
  }

  #limitTimeOffline(error: TenureError): void {
    const { cache, connection, kept } = this.#uses;
    const limitMs = this.#options.offline_ms ?? (kept ? Infinity : DEFAULT_OFFLINE_MS);
    if (elapsedMs() - this.#offlineSince < limitMs) return;
    connection.fatalError = error;
    cache.markAllChanged();
    this.#abandonWork("silence", error);
  }

  /** Fails every edit, call, commit and lock that is still under way. */
  #abandonWork(lossReason: "left" | "silence", error: TenureError): void {
    const { annotations, channel, editor, ownLocks } = this.#uses;
    annotations.act(() => annotations.calls.abandon(error));
    editor.abandon(error);
    channel.settleCommits();
    ownLocks.abandonAll(lossReason, error, false);
  }

  #giveUpLocks(reason: "left" | "silence"): void {
    this.#uses.ownLocks.abandonAll(reason, new TenureError("unavailable", OUT_OF_REACH), true);
  }

  #setStatus(status: Status, error: TenureError | undefined): void {
    const { cache, channel, connection, inbox, kept, notifier, outbox, ownLocks } = this.#uses;
    const isNewReason = kept && error?.code !== connection.error?.code;
    connection.error = error;
    inbox.disconnected();
    if (status === connection.status) {
      if (isNewReason) notifier.emit("status", status);
      return;
    }
    connection.status = status;
    cache.markAllChanged();
    notifier.emit("status", status);
    if (status === "online") return;
    this.#offlineSince = elapsedMs();
    kept?.writer?.dropHeld();
    outbox.pause();
    ownLocks.disconnected();
    channel.disconnected();
  }

  /** Leaves when the page is hidden for good. Reconnects at once when it or the network is back. */
  readonly #onPageEvent = ({ type }: { type: string }): void => {
    const { connection, inbox, outbox, runAction } = this.#uses;
    if (type !== "pagehide") {
      if (connection.status === "offline" && this.#isReady && !inbox.isCatchingUp) this.reconnect();
      return;
    }
    runAction(() => {
      outbox.flush();
      this.#link.leave();
      this.#onDisconnected(new TenureError("unavailable", "the page was hidden"), undefined);
      this.#giveUpLocks("left");
    });
  };
}
