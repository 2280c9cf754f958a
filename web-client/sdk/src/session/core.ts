import { withinTime } from "../common/alarm.js";
import { elapsedMs } from "../common/clock.js";
import { deferred } from "../common/deferred.js";
import { InternalError, OUT_OF_REACH, TenureError } from "../common/errors.js";
import { deepFreeze } from "../common/json.js";
import { Notifier, type RunAction } from "../common/notifier.js";
import type { ConnectOptions, Status } from "../common/types.js";
import { type Ending, Link } from "../connection/link.js";
import type { Message } from "../connection/messages.js";
import { Outbox } from "../connection/outbox.js";
import type { SocketSource } from "../connection/socket.js";
import { ConnectionState } from "../connection/state.js";
import { fetchToken, type TokenPayload, Tokens } from "../connection/tokens.js";
import { ROOT } from "../document/tree.js";
import { Editor } from "../edits/editor.js";
import { HandedBackList } from "../edits/handed-back.js";
import { History } from "../edits/history.js";
import { Replica } from "../edits/replica.js";
import { LockCache } from "../locks/cache.js";
import { OwnLocks } from "../locks/own-locks.js";
import { lockQueries } from "../locks/queries.js";
import type { Settler } from "../persist/adopter.js";
import { type AdoptedWork, KeptWork } from "../persist/kept-work.js";
import type { JournalStore } from "../persist/store.js";
import type { JournalWriter } from "../persist/writer.js";
import { TransactionChannel } from "../transactions/channel.js";
import { TransactionRunner } from "../transactions/runner.js";
import type { Welcome } from "../wire.js";
import { Inbox } from "./inbox.js";
import { Peers } from "./peers.js";
import { SaveStatus } from "./save-status.js";
import { Vetoers } from "./vetoers.js";

const DEFAULT_OFFLINE_MS = 300_000;
/** How long a server may say nothing before a page opens its kept copy. */
const KEPT_COPY_AFTER_MS = 5000;
const OWNERSHIP_CHECK_LIMIT_MS = 2000;
/** In characters of JSON. A program with no `persist` may never dismiss anything. */
const MAX_HANDED_BACK_UNKEPT = 32 << 20;
const PAGE_EVENTS = ["pagehide", "pageshow", "online"];

type CoreOptions = Omit<ConnectOptions, "signal" | "WebSocket">;

/**
 * Builds one client's parts and connects them, and tells them of each change of the connection.
 * Only `Session` is given the `Core`.
 */
export class Core {
  readonly name: string;
  readonly connection = new ConnectionState();
  readonly notifier = new Notifier();
  readonly history = new History();
  readonly peers = new Peers();
  readonly outbox = new Outbox((id, message) =>
    queueMicrotask(() => this.#receive([{ type: "error", id, code: "too_large", message }])),
  );
  readonly handedBack: HandedBackList;
  readonly replica: Replica;
  readonly cache: LockCache;
  readonly locks: ReturnType<typeof lockQueries>;
  readonly vetoers: Vetoers;
  readonly ownLocks: OwnLocks;
  readonly editor: Editor;
  readonly transactions: TransactionRunner;
  readonly tokens: Tokens;
  readonly kept: KeptWork | undefined;
  readonly saveStatus: SaveStatus;
  /** Settles with the first connection, or when a kept copy opens in its place. */
  readonly ready = deferred();
  readonly #channel = new TransactionChannel(this.outbox, this.connection);
  readonly #options: CoreOptions;
  readonly #inbox: Inbox;
  readonly #link: Link;
  #isReady = false;
  #hasBeenOnline = false;
  #offlineSince = elapsedMs();
  #keptCopyTimer: ReturnType<typeof setTimeout> | undefined;

  /** Starts to connect at once. `name` is the session's. With `adopted` it is a hidden client. */
  constructor(name: string, sockets: SocketSource, options: CoreOptions, adopted?: AdoptedWork) {
    const { connection, history, notifier, outbox, peers, runAction } = this;
    const handedBack = new HandedBackList(
      // An entry that came back after a crash could be put into the document a second time.
      (isDismissal) => this.#writer?.noteUnsavedChange(isDismissal),
      options.persist ? Infinity : MAX_HANDED_BACK_UNKEPT,
    );
    const replica = new Replica(notifier, history, handedBack);
    const cache = new LockCache(replica);
    const vetoers = new Vetoers(name, replica, connection);
    const ownLocks = new OwnLocks({
      ...{ cache, document: replica, connection, outbox, notifier, vetoers, runAction },
      editUnder: (handle, ops, editOptions) => this.editor.edit(ops, editOptions, handle),
      failEditsUnder: (handle, error) => replica.failEditsUnder(handle, error),
    });
    this.name = name;
    this.#options = options;
    this.handedBack = handedBack;
    this.replica = replica;
    this.cache = cache;
    this.vetoers = vetoers;
    this.ownLocks = ownLocks;
    this.locks = lockQueries(cache, replica, connection, notifier);
    this.editor = new Editor({
      ...{ replica, history, locks: ownLocks, connection, outbox, vetoers, runAction },
      blockersOf: this.locks.blockers,
      isKeepingOffline: () => this.kept !== undefined && connection.status === "offline",
      onEdit: () => this.#writer?.noteUnsavedChange(),
    });
    this.transactions = new TransactionRunner(this.#channel, connection, vetoers);
    this.#inbox = new Inbox({
      ...{ connection, notifier, replica, cache, ownLocks, peers, outbox, channel: this.#channel },
      onWelcome: (welcome) => this.#onWelcome(welcome),
      onCaughtUp: (welcome) => this.#onCaughtUp(welcome),
      onConfirmed: (ops) => this.#writer?.noteConfirmed(ops),
    });
    this.tokens = new Tokens(options.token, {
      authenticate: (token) => outbox.request({ type: "auth", token }, true),
      reconnect: () => this.#reconnect(),
      renewed: (payload) => runAction(() => this.#onTokenRenewed(payload)),
      warn: (remainingMs) => notifier.emit("expiring", remainingMs),
    });
    this.#link = this.#buildLink(sockets);
    connection.areLocksInDoubt = () => this.#link.areLocksInDoubt;
    this.kept = options.persist && this.#buildKeptWork(sockets);
    this.saveStatus = new SaveStatus({ replica, handedBack, kept: this.kept });
    // A lock follows its node, so a node with a new parent may be under other locks.
    notifier.on("change", ({ nodes }) => {
      for (const [id, { before, after }] of cache.size > 0 ? nodes : []) {
        if (before?.parent !== after?.parent) cache.markChanged(id);
      }
    });
    for (const type of PAGE_EVENTS) globalThis.addEventListener?.(type, this.#onPageEvent);
    this.#start(sockets, adopted);
  }

  readonly runAction: RunAction = (work) =>
    this.notifier.batch(() => {
      try {
        return work();
      } finally {
        this.replica.rollBackFailed();
        this.outbox.scheduleFlush();
        this.notifier.defer(() => this.#announce());
      }
    });

  /** The application is done with the client. With `persist`, unsaved work stays in the store. */
  leave(error = new TenureError("closed", "the session is closed")): void {
    this.outbox.flush();
    this.kept?.leave();
    this.#close(error);
  }

  get #writer(): JournalWriter | undefined {
    return this.kept?.own?.writer;
  }

  #buildLink(sockets: SocketSource): Link {
    const { runAction, tokens } = this;
    const { name, onProgress, persist } = this.#options;
    const settings = {
      name,
      get token() {
        return tokens.source;
      },
      onProgress: ((progress) => {
        clearTimeout(this.#keptCopyTimer);
        onProgress?.(progress);
      }) satisfies typeof onProgress,
    };
    const checkOwnership = async () => {
      await withinTime(OWNERSHIP_CHECK_LIMIT_MS, Promise.resolve(this.#writer?.checkOwnership()));
    };
    return new Link(sockets, settings, {
      beforeConnect: persist && checkOwnership,
      resumePoint: () => this.#inbox.resumePoint(),
      receive: (messages) => this.#receive(messages),
      disconnected: (error, ending) => runAction(() => this.#onDisconnected(error, ending)),
      locksMayBeLost: () => runAction(() => this.#giveUpLocks("silence")),
      doubtChanged: () => runAction(() => this.cache.markChanged(ROOT)),
    });
  }

  #buildKeptWork(sockets: SocketSource): KeptWork {
    const { connection, editor, handedBack, notifier, outbox, replica, runAction } = this;
    return new KeptWork(this.#options.persist?.journals as JournalStore, {
      ...{ editor, handedBack, outbox, replica },
      identity: () => this.#inbox.identity,
      restore: (state) => this.#inbox.restore(state),
      reconnect: () => this.#reconnect(),
      startAfresh: (error) =>
        runAction(() => {
          this.#abandonWork("left", error);
          this.#inbox.forgetClient();
          this.#reconnect();
        }),
      startSettler: (work, onChange) => this.#startSettler(sockets, work, onChange),
      isOnline: () => connection.status === "online",
      onChange: () => notifier.defer(() => this.#announce()),
      onError: (error) => notifier.emit("error", error),
    });
  }

  #startSettler(sockets: SocketSource, work: AdoptedWork, onChange: () => void): Settler {
    const token = this.tokens.source && (async () => (await fetchToken(this.tokens.source)) ?? "");
    const options = { name: work.state.self.name, token, persist: this.#options.persist };
    const core = new Core(this.name, sockets, options, work);
    core.notifier.on("save", onChange);
    core.notifier.on("handedBack", onChange);
    return {
      get unsaved() {
        return core.replica.pending.size;
      },
      handedBack: core.handedBack,
      wake: () => core.#onPageEvent({ type: "online" }),
      end(isDone) {
        if (isDone) core.kept?.own?.remove();
        core.runAction(() => core.leave());
      },
    };
  }

  async #start(sockets: SocketSource, adopted: AdoptedWork | undefined): Promise<void> {
    const { kept } = this;
    try {
      if (adopted) this.runAction(() => kept?.continueFrom(adopted));
      else if (kept) await kept.open(sockets.url, this.#options);
    } catch (cause) {
      this.leave(new TenureError("unavailable", `could not connect: ${cause}`, { cause }));
    }
    if (this.connection.status === "closed") return;
    if (adopted) this.#setReady();
    else if (kept) {
      const error = new TenureError("unavailable", OUT_OF_REACH);
      this.#keptCopyTimer = setTimeout(() => this.#openKeptCopy(error), KEPT_COPY_AFTER_MS);
    }
    if (!adopted || this.replica.pending.size > 0) this.#link.open();
  }

  /** Resolves to whether the client has opened, on a kept copy or meanwhile on the server's. */
  async #openKeptCopy(error: TenureError): Promise<boolean> {
    if (!(await this.kept?.findCopy()) || this.connection.status === "closed") return false;
    if (!this.#isReady) this.connection.error = error;
    this.#setReady();
    return true;
  }

  #setReady(): void {
    clearTimeout(this.#keptCopyTimer);
    this.#isReady = true;
    this.ready.resolve();
  }

  #close(error: TenureError): void {
    if (this.connection.status === "closed") return;
    this.outbox.flush();
    this.#link.leave();
    clearTimeout(this.#keptCopyTimer);
    for (const type of PAGE_EVENTS) globalThis.removeEventListener?.(type, this.#onPageEvent);
    this.tokens.close(error);
    this.connection.fatalError = error;
    this.#setStatus("closed", error);
    this.#abandonWork("left", error);
    this.replica.rollBackFailed();
    this.outbox.close(error);
    this.ready.reject(error);
  }

  /** Changes to peers, locks and the save state are emitted once for a whole action or frame. */
  #announce(): void {
    const { cache, notifier, peers } = this;
    if (peers.takeChanged()) notifier.emit("peers", peers.list);
    const targets = cache.takeChanged();
    if (targets.length > 0) notifier.emit("locks", undefined);
    for (const target of targets) notifier.emit(`lock:${target}`, undefined);
    this.saveStatus.announce(notifier);
  }

  #receive(messages: Message[]): void {
    try {
      // Listeners hear of each change before the next is made, so the tree is what they were told.
      for (const message of messages) {
        if (this.connection.status === "closed") break;
        this.notifier.batch(() => this.#inbox.route(message));
      }
      this.runAction(() => {});
    } catch (error) {
      // The link reconnects after any throw, which alone would hide a bug.
      if (error instanceof InternalError) this.notifier.emit("error", error);
      throw error;
    }
  }

  #onWelcome(welcome: Welcome): void {
    this.kept?.own?.judgeRestored(welcome);
    this.#writer?.noteWelcome(welcome.nodes !== undefined);
    if (welcome.resumed) return;
    this.editor.abandon(undefined);
    this.#giveUpLocks("left");
  }

  #onCaughtUp(welcome: Welcome): void {
    const send = (frame: string) => this.#link.send(frame);
    this.connection.fatalError = undefined;
    this.ownLocks.reconcile(!this.#hasBeenOnline);
    this.#hasBeenOnline = true;
    this.outbox.open(
      this.kept ? (frame) => this.#writer?.sendInTurn(() => send(frame)) : send,
      welcome,
    );
    this.#channel.settleCommits(welcome);
    this.#setStatus("online", undefined);
    this.tokens.connected(this.#link.token, welcome.time);
    this.#setReady();
  }

  #onTokenRenewed(payload: TokenPayload): void {
    const { self, status } = this.connection;
    const { role = self.role, priority = 0 } = payload;
    this.connection.self = deepFreeze({ ...self, role, priority });
    if (role === self.role) return;
    this.cache.markChanged(ROOT);
    this.notifier.emit("status", status);
  }

  #onDisconnected(error: TenureError, ending: Ending | undefined): void {
    const { kept } = this;
    const hasOlderToken = this.tokens.disconnected(ending === "refused" ? error : undefined);
    const awaitsToken = kept && ending === "refused" && error.code === "unauthorized";
    const mayBeAdopted = kept && ending === "replaced";
    const isFinal = ending && !hasOlderToken && !awaitsToken && !mayBeAdopted;
    if (!this.#isReady) {
      if (isFinal || !kept) return void this.leave(error);
      this.#openKeptCopy(error).then((isOpen) => isOpen || this.runAction(() => this.leave(error)));
    } else if (isFinal) return void this.#close(error);

    this.#setStatus("offline", error);
    if (hasOlderToken) this.#link.open();
    if (mayBeAdopted) {
      const writer = this.#writer;
      const close = () => writer === this.#writer && this.runAction(() => this.#close(error));
      writer?.checkOwnership().then(close);
    }
    // No heartbeat runs before the first connection, to end the requests that cannot be granted.
    if (!this.#hasBeenOnline) this.#giveUpLocks("silence");
    const limitMs = this.#options.offline_ms ?? (kept ? Infinity : DEFAULT_OFFLINE_MS);
    if (!this.#isReady || elapsedMs() - this.#offlineSince < limitMs) return;
    this.connection.fatalError = error;
    this.cache.markChanged(ROOT);
    this.#abandonWork("silence", error);
  }

  /** Gives up the socket, if there is one, and opens another now. */
  #reconnect(): void {
    const { status, error } = this.connection;
    if (status === "closed") return;
    this.tokens.pause();
    const reason = error ?? new TenureError("unavailable", "the client is connecting again");
    this.runAction(() => this.#setStatus("offline", reason));
    this.#link.open();
  }

  /** Fails every edit, commit and lock that is still under way. */
  #abandonWork(lossReason: "left" | "silence", error: TenureError): void {
    this.editor.abandon(error);
    this.#channel.settleCommits();
    this.ownLocks.abandonAll(lossReason, error, false);
  }

  #giveUpLocks(reason: "left" | "silence"): void {
    this.ownLocks.abandonAll(reason, new TenureError("unavailable", OUT_OF_REACH), true);
  }

  #setStatus(status: Status, error: TenureError | undefined): void {
    const { connection } = this;
    const isNewReason = this.kept && error?.code !== connection.error?.code;
    connection.error = error;
    this.#inbox.disconnected();
    if (status === connection.status) {
      if (isNewReason) this.notifier.emit("status", status);
      return;
    }
    connection.status = status;
    this.cache.markChanged(ROOT);
    this.notifier.emit("status", status);
    if (status === "online") return;
    this.#offlineSince = elapsedMs();
    this.#writer?.dropHeld();
    this.outbox.pause();
    this.ownLocks.disconnected();
    this.#channel.disconnected();
  }

  /** Leaves when the page is hidden for good. Reconnects at once when it or the network is back. */
  readonly #onPageEvent = ({ type }: { type: string }): void => {
    if (type !== "pagehide") {
      const isWaitingToReconnect =
        this.connection.status === "offline" && this.#isReady && !this.#inbox.isCatchingUp;
      if (isWaitingToReconnect) this.#link.open();
      return;
    }
    this.runAction(() => {
      this.outbox.flush();
      this.#link.leave();
      this.#onDisconnected(new TenureError("unavailable", "the page was hidden"), undefined);
      this.#giveUpLocks("left");
    });
  };
}
