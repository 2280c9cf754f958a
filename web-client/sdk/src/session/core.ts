import { deferred } from "../common/deferred.js";
import { check, InternalError, OUT_OF_REACH, TenureError } from "../common/errors.js";
import { deepFreeze, equal } from "../common/json.js";
import { Notifier, type RunAction } from "../common/notifier.js";
import type { ConnectOptions, Status } from "../common/types.js";
import { Link } from "../connection/link.js";
import { type Message, wasApplied } from "../connection/messages.js";
import { Outbox } from "../connection/outbox.js";
import type { SocketSource } from "../connection/socket.js";
import { ConnectionState } from "../connection/state.js";
import { keepRenewed, payloadOf } from "../connection/token-renewal.js";
import { ROOT } from "../document/tree.js";
import { Editor } from "../edits/editor.js";
import { History } from "../edits/history.js";
import { Replica } from "../edits/replica.js";
import { LockCache } from "../locks/cache.js";
import { OwnLocks } from "../locks/own-locks.js";
import { TransactionChannel } from "../transactions/channel.js";
import { TransactionRunner } from "../transactions/runner.js";
import type { Event, Policy, Welcome } from "../wire.js";
import { Peers } from "./peers.js";
import { Vetoers } from "./vetoers.js";

const DEFAULT_OFFLINE_MS = 300_000;
const PAGE_EVENTS = ["pagehide", "pageshow", "online"];

type CoreOptions = Pick<ConnectOptions, "name" | "token" | "offline_ms">;

/**
 * Builds one client's parts and connects them. It routes each message from the server, and each
 * change of the connection, to the parts concerned. Only `Session` is given the `Core`.
 */
export class Core {
  readonly name: string;
  readonly connection = new ConnectionState();
  readonly notifier = new Notifier();
  readonly history = new History();
  readonly replica = new Replica(this.notifier, this.history);
  readonly cache = new LockCache(this.replica);
  readonly peers = new Peers();
  readonly outbox = new Outbox((id, message) =>
    queueMicrotask(() => this.#receive([{ type: "error", id, code: "too_large", message }])),
  );
  readonly vetoers: Vetoers;
  readonly ownLocks: OwnLocks;
  readonly editor: Editor;
  readonly transactions: TransactionRunner;
  /** Settles with the first connection. */
  readonly ready = deferred();
  readonly #channel = new TransactionChannel(this.outbox, this.connection);
  readonly #options: CoreOptions;
  readonly #link: Link;
  /** The latest one, without its nodes and locks. */
  #welcome: Welcome | undefined;
  /** From a `welcome` until the events up to its `head` are applied. */
  #catchingUp = false;
  /** Set if an event could not be applied, so that the next resume asks for the whole state. */
  #needsWholeState = false;
  #offlineSince = 0;
  #stopRenewingToken: (() => void) | undefined;

  /** Starts to connect at once. `name` is the session's. */
  constructor(name: string, sockets: SocketSource, options: CoreOptions) {
    const { cache, connection, history, notifier, outbox, replica, runAction } = this;
    const vetoers = new Vetoers(name, replica, connection);
    this.name = name;
    this.#options = options;
    this.vetoers = vetoers;
    this.ownLocks = new OwnLocks({
      cache,
      document: replica,
      connection,
      outbox,
      notifier,
      vetoers,
      runAction,
      editUnder: (handle, ops, editOptions) => this.editor.edit(ops, editOptions, handle),
      failEditsUnder: (handle, error) => replica.failEditsUnder(handle, error),
    });
    const locks = this.ownLocks;
    this.editor = new Editor({ replica, history, locks, connection, outbox, vetoers, runAction });
    this.transactions = new TransactionRunner(this.#channel, connection, vetoers);
    this.#link = new Link(sockets, options, {
      resumePoint: () => {
        const since = this.#needsWholeState ? Number.MAX_SAFE_INTEGER : replica.seq;
        return this.#welcome && { client: connection.self.client, key: this.#welcome.key, since };
      },
      receive: (messages) => this.#receive(messages),
      disconnected: (error, ending) => runAction(() => this.#onDisconnected(error, !!ending)),
      locksMayBeLost: () => runAction(() => this.#giveUpLocks("silence")),
    });
    // A lock follows its node, so a node with a new parent may be under other locks.
    notifier.on("change", ({ nodes }) => {
      for (const [id, { before, after }] of cache.size > 0 ? nodes : []) {
        if (before?.parent !== after?.parent) cache.markChanged(id);
      }
    });
    for (const type of PAGE_EVENTS) globalThis.addEventListener?.(type, this.#onPageEvent);
    this.#link.open();
  }

  readonly runAction: RunAction = (work) =>
    this.notifier.batch(() => {
      try {
        return work();
      } finally {
        this.replica.rollBackFailed();
        this.outbox.scheduleFlush();
        this.notifier.defer(() => this.#emitPeersAndLocks());
      }
    });

  close(error = new TenureError("closed", "the session is closed")): void {
    if (this.connection.status === "closed") return;
    this.outbox.flush();
    this.#link.leave();
    for (const type of PAGE_EVENTS) globalThis.removeEventListener?.(type, this.#onPageEvent);
    this.connection.fatalError = error;
    this.#setStatus("closed", error);
    this.#abandonWork("left", error);
    this.replica.rollBackFailed();
    this.outbox.close(error);
    this.ready.reject(error);
  }

  /** Changes to peers and locks are emitted once for a whole action or frame. */
  #emitPeersAndLocks(): void {
    const { cache, notifier, peers } = this;
    if (peers.takeChanged()) notifier.emit("peers", peers.list);
    const targets = cache.takeChanged();
    if (targets.length > 0) notifier.emit("locks", undefined);
    for (const target of targets) notifier.emit(`lock:${target}`, undefined);
  }

  #receive(messages: Message[]): void {
    try {
      // Listeners hear of each change before the next is made, so the tree is what they were told.
      for (const message of messages) {
        if (this.connection.status !== "closed") this.notifier.batch(() => this.#route(message));
      }
      this.runAction(() => {});
    } catch (error) {
      // The link reconnects after any throw, which alone would hide a bug.
      if (error instanceof InternalError) this.notifier.emit("error", error);
      throw error;
    }
  }

  #route(message: Message): void {
    if (message.type === "welcome") this.#onWelcome(message);
    else if (message.type === "ok") this.outbox.answer(message.id, message);
    else if (message.type === "presence") this.peers.setPresence(message.client, message.state);
    else if (message.type === "aborted") this.#channel.aborted(message.txn, message.reason);
    else if (message.type === "error") {
      const error = new TenureError(message.code, message.message, message);
      if (message.id !== undefined) this.outbox.answer(message.id, error);
      // Any other error with no id comes just before the socket closes, and the link reports it.
      else if (message.code === "bad_request" && this.connection.status === "online") {
        this.notifier.emit("error", error);
      }
    } else if ("seq" in message) this.#applyEvent(message);
    const welcome = this.#welcome as Welcome;
    if (this.#catchingUp && this.replica.seq >= welcome.head) this.#onCaughtUp(welcome);
  }

  #applyEvent(event: Event): void {
    const { replica } = this;
    check(event.seq === replica.seq + 1, `event ${event.seq} follows event ${replica.seq}`);
    if (event.type === "edited") {
      // No request has the id 0.
      const ownId = (event.client === this.connection.self.client && event.id) || 0;
      this.#needsWholeState = true;
      replica.applyEdited(event, replica.inFlight.get(ownId), this.#channel.isUndoStep(ownId));
      this.#needsWholeState = false;
    } else if (event.type === "lock") this.ownLocks.applyLock(event.lock);
    else if (event.type === "unlocked") this.ownLocks.applyUnlocked(event);
    else if (event.type === "policy") this.#setPolicy(event.policy);
    // A welcome's peers are already those at its `head`.
    else if (!this.#catchingUp && event.type === "joined") this.peers.join(event);
    else if (!this.#catchingUp && event.type === "left") this.peers.leave(event.client);
    replica.seq = event.seq;
  }

  #onWelcome(welcome: Welcome): void {
    const { client, user, name, role, priority, nodes } = welcome;
    const serverForgotClient = this.#welcome && !welcome.resumed;
    if (serverForgotClient) {
      this.editor.abandon(undefined);
      this.#giveUpLocks("left");
    }
    this.#welcome = { ...welcome, nodes: undefined, locks: undefined };
    this.#catchingUp = true;
    this.connection.self = deepFreeze({ client, user, name, role, priority });
    this.connection.limits = deepFreeze(welcome.limits);
    this.peers.reset(welcome.peers);
    if (!nodes) return;
    this.#setPolicy(welcome.policy);
    this.replica.reset(nodes, (id) => wasApplied(welcome, id));
    this.replica.seq = welcome.seq;
    this.ownLocks.reset(welcome.locks ?? []);
    this.#needsWholeState = false;
  }

  #onCaughtUp(welcome: Welcome): void {
    const { token } = this.#options;
    this.#catchingUp = false;
    this.connection.fatalError = undefined;
    this.ownLocks.reconcile();
    this.outbox.open((frame) => this.#link.send(frame), welcome);
    this.#channel.settleCommits(welcome);
    this.#setStatus("online", undefined);
    this.ready.resolve();
    if (typeof token !== "function") return;
    this.#stopRenewingToken = keepRenewed(this.#link.token, () => this.#renewToken(token));
  }

  async #renewToken(fetchToken: () => string | Promise<string>): Promise<string> {
    const { connection } = this;
    const token = await fetchToken();
    await this.outbox.request({ type: "auth", token }, true);
    const { role = connection.self.role, priority = 0 } = payloadOf(token);
    this.runAction(() => {
      if (role !== connection.self.role) this.cache.markChanged(ROOT);
      connection.self = deepFreeze({ ...connection.self, role, priority });
    });
    return token;
  }

  #setPolicy(policy: Policy): void {
    if (equal(policy, this.replica.policy)) return;
    this.replica.policy = deepFreeze(policy);
    this.cache.markChanged(ROOT);
    this.notifier.emit("policy", policy);
  }

  #onDisconnected(error: TenureError, final: boolean): void {
    if (final || !this.#welcome) {
      this.close(error);
      return;
    }
    this.#setStatus("offline", error);
    if (Date.now() - this.#offlineSince < (this.#options.offline_ms ?? DEFAULT_OFFLINE_MS)) return;
    this.connection.fatalError = error;
    this.cache.markChanged(ROOT);
    this.#abandonWork("silence", error);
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
    connection.error = error;
    this.#catchingUp = false;
    if (status === connection.status) return;
    connection.status = status;
    this.cache.markChanged(ROOT);
    this.notifier.emit("status", status);
    if (status === "online") return;
    this.#offlineSince = Date.now();
    this.#stopRenewingToken?.();
    this.outbox.pause();
    this.ownLocks.disconnected();
    this.#channel.disconnected();
  }

  /** Leaves when the page is hidden for good. Reconnects at once when it or the network is back. */
  readonly #onPageEvent = ({ type }: { type: string }): void => {
    if (type !== "pagehide") {
      const isWaitingToReconnect =
        this.connection.status === "offline" && this.#welcome && !this.#catchingUp;
      if (isWaitingToReconnect) this.#link.open();
      return;
    }
    this.runAction(() => {
      this.outbox.flush();
      this.#link.leave();
      this.#onDisconnected(new TenureError("unavailable", "the page was hidden"), false);
      this.#giveUpLocks("left");
    });
  };
}
