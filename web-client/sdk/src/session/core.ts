import { Annotations } from "../annotations/annotations.js";
import { InternalError, TenureError } from "../common/errors.js";
import { Notifier, type RunAction } from "../common/notifier.js";
import type { Locks } from "../common/types.js";
import { SessionRoutes } from "../connection/http.js";
import type { Message } from "../connection/messages.js";
import { Outbox } from "../connection/outbox.js";
import type { SocketSource } from "../connection/socket.js";
import { ConnectionState } from "../connection/state.js";
import { fetchToken } from "../connection/tokens.js";
import { Editor } from "../edits/editor.js";
import { HandedBackList } from "../edits/handed-back.js";
import { History } from "../edits/history.js";
import { Replica } from "../edits/replica.js";
import { Files } from "../files/files.js";
import { FileRoutes } from "../files/routes.js";
import { sessionHistory } from "../history/session-history.js";
import type { SessionHistory } from "../history/types.js";
import { LockCache } from "../locks/cache.js";
import { OwnLocks } from "../locks/own-locks.js";
import { lockQueries } from "../locks/queries.js";
import type { Settler } from "../persist/adopter.js";
import { type AdoptedWork, KeptWork } from "../persist/kept-work.js";
import type { JournalStore } from "../persist/store.js";
import { TransactionChannel } from "../transactions/channel.js";
import { TransactionRunner } from "../transactions/runner.js";
import { Inbox } from "./inbox.js";
import { type ClientOptions, Lifecycle } from "./lifecycle.js";
import { Peers } from "./peers.js";
import { SaveStatus } from "./save-status.js";
import { Vetoers } from "./vetoers.js";

/** In characters of JSON. A program with no `persist` may never dismiss anything. */
const MAX_HANDED_BACK_UNKEPT = 32 << 20;

/** Builds one client's parts and connects them. Only `Session` is given the `Core`. */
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
  readonly locks: Locks;
  readonly vetoers: Vetoers;
  readonly ownLocks: OwnLocks;
  readonly files: Files;
  readonly editor: Editor;
  readonly annotations: Annotations;
  /** `session.history`. The field `history` has the undo stacks. */
  readonly past: SessionHistory;
  readonly transactions: TransactionRunner;
  readonly lifecycle: Lifecycle;
  readonly kept: KeptWork | undefined;
  readonly saveStatus: SaveStatus;
  readonly #channel = new TransactionChannel(this.outbox, this.connection);
  readonly #options: ClientOptions;
  readonly #inbox: Inbox;

  /** Starts to connect at once. `name` is the session's. With `adopted` it is a hidden client. */
  constructor(name: string, sockets: SocketSource, options: ClientOptions, adopted?: AdoptedWork) {
    const { connection, history, notifier, outbox, peers, runAction } = this;
    const handedBack = new HandedBackList(
      // An entry that came back after a crash could be put into the document a second time.
      (isDismissal) => this.kept?.writer?.noteUnsavedChange(isDismissal),
      options.persist ? Infinity : MAX_HANDED_BACK_UNKEPT,
    );
    const replica = new Replica(notifier, history, handedBack);
    const cache = new LockCache(replica);
    const vetoers = new Vetoers(name, replica, connection);
    const ownLocks = new OwnLocks({
      ...{ cache, document: replica, connection, outbox, notifier, vetoers, runAction },
      editUnder: (handle, ops, editOptions) => this.editor.edit(ops, editOptions, handle),
      heldBack: (targets) => this.editor.heldBack(targets),
      failEditsUnder: (handle, error) => replica.failEditsUnder(handle, error),
    });
    this.name = name;
    this.#options = options;
    this.handedBack = handedBack;
    this.replica = replica;
    this.cache = cache;
    this.vetoers = vetoers;
    this.ownLocks = ownLocks;
    this.locks = lockQueries(cache, replica, connection, notifier, outbox);
    const routes = new SessionRoutes(sockets.url, () => this.lifecycle.tokens.current());
    this.files = this.#buildFiles(routes);
    this.editor = new Editor({
      uploads: this.files.uploads,
      ...{ replica, history, locks: ownLocks, connection, outbox, vetoers, runAction },
      blockersOf: this.locks.attempt,
      isKeepingOffline: () => this.kept !== undefined && connection.status === "offline",
      onEdit: () => this.kept?.writer?.noteUnsavedChange(),
    });
    const annotations = new Annotations({
      ...{ replica, connection, notifier, outbox, handedBack, runAction },
      uploads: this.files.uploads,
      onUnsavedChange: () => this.kept?.writer?.noteUnsavedChange(),
    });
    this.annotations = annotations;
    this.past = sessionHistory({
      ...{ routes, connection, notifier, replica, editor: this.editor },
      sync: () => this.sync(),
    });
    this.transactions = new TransactionRunner(this.#channel, connection, vetoers);
    this.#inbox = new Inbox({
      ...{ connection, notifier, replica, cache, ownLocks, peers, outbox, channel: this.#channel },
      annotations,
      onWelcome: (welcome) => this.lifecycle.onWelcome(welcome),
      onCaughtUp: (welcome) => this.lifecycle.onCaughtUp(welcome),
      onMayHaveErased: () => this.files.doubtStored(),
      onConfirmed: (ops) => this.kept?.writer?.noteConfirmed(ops),
    });
    this.kept = options.persist && this.#buildKeptWork(sockets);
    this.lifecycle = new Lifecycle(sockets, options, {
      ...{ connection, notifier, outbox, replica, cache, ownLocks, runAction, annotations },
      ...{ inbox: this.#inbox, editor: this.editor, channel: this.#channel, kept: this.kept },
      receive: (messages) => this.#receive(messages),
    });
    this.saveStatus = new SaveStatus({
      replica,
      handedBack,
      calls: annotations.calls,
      kept: this.kept,
    });
    replica.onNewParent = (id) => cache.noteNewParent(id);
    if (adopted) this.#settle(adopted);
    else this.#open(sockets.url);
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

  /** No request has the id 0, so this one does nothing; but its reply follows every earlier event. */
  sync(): Promise<unknown> {
    return this.outbox.request({ type: "unlock", lock: 0 });
  }

  async #open(url: string): Promise<void> {
    try {
      if (this.kept) await this.kept.open(url, this.#options);
      this.lifecycle.start();
    } catch (cause) {
      const error = new TenureError("unavailable", `could not connect: ${cause}`, { cause });
      this.lifecycle.leave(error);
    }
  }

  /** Handed-back input alone needs no connection. */
  #settle(adopted: AdoptedWork): void {
    this.runAction(() => this.kept?.continueFrom(adopted));
    this.lifecycle.setReady();
    if (this.#unanswered > 0) this.lifecycle.start();
  }

  get #unanswered(): number {
    return this.replica.pending.size + this.annotations.calls.all.size;
  }

  #buildFiles(routes: SessionRoutes): Files {
    const { connection, notifier } = this;
    const files = new Files({
      connection,
      routes: new FileRoutes(routes),
      nodes: () => [...this.replica.tree.nodes.values()],
      pendingOps: () => [
        ...[...this.replica.pending].map(({ ops }) => ops),
        ...[...this.annotations.calls.all].map(({ data }) => data.request),
      ],
      onUploadEnded: (address, error) =>
        this.annotations.act(() => {
          if (!error) return;
          this.editor.failEditsNaming(address, error);
          this.annotations.calls.failNaming(address, error);
        }),
    });
    notifier.on("status", (status) => {
      if (status === "online") files.uploads.resume();
      else if (status === "closed") files.uploads.close(connection.error as TenureError);
    });
    return files;
  }

  #buildKeptWork(sockets: SocketSource): KeptWork {
    const { annotations, editor, handedBack, notifier, outbox, replica } = this;
    return new KeptWork(this.#options.persist?.journals as JournalStore, {
      ...{ annotations, editor, handedBack, outbox, replica, uploads: this.files.uploads },
      identity: () => this.#inbox.identity,
      restore: (state) => this.#inbox.restore(state),
      reconnect: () => this.lifecycle.reconnect(),
      startAfresh: (error) => this.lifecycle.startAfresh(error),
      startSettler: (work, onChange) => this.#startSettler(sockets, work, onChange),
      onChange: () => notifier.defer(() => this.#announce()),
      onError: (error) => notifier.emit("error", error),
    });
  }

  #startSettler(sockets: SocketSource, work: AdoptedWork, onChange: () => void): Settler {
    const { tokens } = this.lifecycle;
    const token = tokens.source && (async () => (await fetchToken(tokens.source)) ?? "");
    const options = { name: work.state.self.name, token, persist: this.#options.persist };
    const core = new Core(this.name, sockets, options, work);
    core.notifier.on("save", onChange);
    core.notifier.on("handedBack", onChange);
    return {
      get unsaved() {
        return core.#unanswered;
      },
      handedBack: core.handedBack,
      uploads: core.files.uploads,
      end(isDone) {
        if (isDone) core.kept?.own?.remove();
        core.runAction(() => core.lifecycle.leave());
      },
    };
  }

  /** Changes to peers, locks and the save state are emitted once for a whole action or frame. */
  #announce(): void {
    const { cache, notifier, peers } = this;
    if (peers.takeChanged()) notifier.emit("peers", peers.list);
    const topics = cache.takeChanged();
    if (topics.length > 0) notifier.emit("locks", undefined);
    for (const topic of topics) notifier.emit(topic, undefined);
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
}
