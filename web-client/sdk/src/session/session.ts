import { sessionComments } from "../annotations/comments.js";
import { sessionSuggestions } from "../annotations/suggestions.js";
import type { Comments, Suggestions } from "../annotations/types.js";
import { check, TenureError } from "../common/errors.js";
import { copyJson, isObject } from "../common/json.js";
import type {
  ConnectOptions,
  EditOptions,
  Events,
  HandedBack,
  Lock,
  LockOptions,
  Locks,
  Node,
  SaveState,
  Self,
  Status,
  Targets,
  UndoOptions,
  Unsubscribe,
  Vetoer,
} from "../common/types.js";
import { checkBytes, checkOptions, isFunction, isSignal, isString } from "../common/validate.js";
import { webSocketSource } from "../connection/socket.js";
import { plainText } from "../document/delta.js";
import { ROOT } from "../document/tree.js";
import { checkNodes } from "../document/validate.js";
import { newEntry } from "../edits/handed-back.js";
import type { History } from "../edits/history.js";
import type { SessionHistory } from "../history/types.js";
import type { TransactionOptions, Work } from "../transactions/types.js";
import type { Json, Limits, Op, Peer, Policy } from "../wire.js";
import { Core } from "./core.js";

/** Its type makes the compiler ask for an entry here for each new member of `Events`. */
const EVENTS: Record<keyof Events, true> = {
  change: true,
  refused: true,
  annotations: true,
  handedBack: true,
  save: true,
  expiring: true,
  locks: true,
  asked: true,
  lost: true,
  peers: true,
  policy: true,
  erased: true,
  status: true,
  error: true,
};

const isToken = (token: unknown) => isString(token) || isFunction(token);

/**
 * Joins a session, and resolves once its tree and locks are here. It rejects if this first attempt
 * fails, unless `persist` has a copy to open offline; after that the client reconnects by itself.
 */
export async function connect(
  server: string | URL,
  session: string,
  options: ConnectOptions = {},
): Promise<Session> {
  check(isString(session) && !/^\.{0,2}$/.test(session), "the session needs a name");
  checkOptions(options, {
    name: isString,
    token: isToken,
    signal: isSignal,
    offline_ms: (ms) => typeof ms === "number" && ms >= 0,
    persist: (store) => isObject(store) && isObject(store.journals),
    onProgress: isFunction,
    WebSocket: isFunction,
  });
  check(options.WebSocket ?? globalThis.WebSocket, "this runtime needs the `WebSocket` option");
  const { signal } = options;
  signal?.throwIfAborted();
  const sockets = webSocketSource(server, session, options.WebSocket);
  const core = new Core(session, sockets, { ...options });
  const abort = () => {
    core.lifecycle.ready.reject(signal?.reason);
    core.lifecycle.leave();
  };
  signal?.addEventListener("abort", abort);
  await core.lifecycle.ready.promise.finally(() => signal?.removeEventListener("abort", abort));
  return new Session(core);
}

/**
 * One client of one session. Reads are local and synchronous. A method that is given something
 * invalid throws a `TenureError` at once, before anything is shown or sent.
 */
export class Session {
  readonly locks: Locks;
  readonly history: SessionHistory;
  readonly comments: Comments;
  readonly suggestions: Suggestions;
  /** Rules that are asked before this client's edits, undos and lock requests. */
  readonly vetoers: { add(vetoer: Vetoer): Unsubscribe };
  readonly #core: Core;

  /** @internal */
  constructor(core: Core) {
    this.#core = core;
    this.locks = core.locks;
    this.history = core.past;
    this.comments = sessionComments(core);
    this.suggestions = sessionSuggestions(core);
    this.vetoers = { add: (vetoer) => core.vetoers.add(vetoer) };
  }

  get name(): string {
    return this.#core.name;
  }

  get self(): Self {
    return this.#core.connection.self;
  }

  /** Whether this client may comment and suggest. A commenter's `self.role` is `viewer`. */
  get canComment(): boolean {
    return this.#core.connection.canComment ?? false;
  }

  /** False if the token reads only the present. */
  get canReadHistory(): boolean {
    return this.#core.connection.canReadHistory;
  }

  get status(): Status {
    return this.#core.connection.status;
  }

  /** Why the status is not `online`. */
  get error(): TenureError | undefined {
    return this.#core.connection.error;
  }

  /** The last event that this client has applied. */
  get seq(): number {
    return this.#core.replica.seq;
  }

  get policy(): Policy {
    return this.#core.replica.policy;
  }

  get limits(): Limits {
    return this.#core.connection.limits;
  }

  /** The other clients. The same array until one of them changes. */
  get peers(): readonly Peer[] {
    return this.#core.peers.list;
  }

  node(id: string): Node | undefined {
    return this.#core.replica.tree.node(id);
  }

  children(id: string): Node[] {
    return this.childIds(id).map((child) => this.node(child) as Node);
  }

  /** The same array until a child is added, moved or removed. */
  childIds(id: string): readonly string[] {
    return Object.freeze(this.#core.replica.tree.childIds(id));
  }

  /** @internal The same object for as long as the node and all below it are left alone. */
  stamp(id: string): object {
    return this.#core.replica.tree.stamp(id);
  }

  /** A node and all below it, in document order. */
  nodes(id: string = ROOT): Node[] {
    return this.#core.replica.tree.subtree(id);
  }

  /** A node's own text, without formatting or embeds. */
  plainText(id: string): string {
    return plainText(this.node(id)?.text ?? []);
  }

  /** Calls `listener` when the node appears, changes or is removed. Its children do not count. */
  subscribe(id: string, listener: (node: Node | undefined) => void): Unsubscribe {
    return this.#core.notifier.on(`node:${id}`, () => listener(this.node(id)));
  }

  subscribeChildren(id: string, listener: (ids: readonly string[]) => void): Unsubscribe {
    return this.#core.notifier.on(`children:${id}`, () => listener(this.childIds(id)));
  }

  on<T extends keyof Events>(event: T, listener: (value: Events[T]) => void): Unsubscribe {
    check(Object.hasOwn(EVENTS, event), `there is no event "${event}"`);
    return this.#core.notifier.on(event, listener as (value: unknown) => void);
  }

  /**
   * Shows all of `ops` at once, and resolves when they are stored. If they are refused, they are
   * undone, the promise rejects and `refused` is emitted. The promise may be ignored.
   */
  edit(ops: readonly Op[], options?: EditOptions): Promise<void> {
    return this.#core.editor.edit(ops, options);
  }

  /** @internal A binding's own restore: one undo step, of which a refusal hands nothing back. */
  editAsRestore(ops: readonly Op[], to: number): Promise<void> {
    this.#core.editor.refuseIfLocked(ops);
    return this.#core.editor.editAsRestore(ops, to);
  }

  /**
   * Resolves to the file's address at once, also offline, and uploads the file. An edit that names
   * the address is sent once the file is stored, and is handed back if the file is refused.
   */
  async addFile(file: Blob): Promise<string> {
    return (await this.#core.files.add(file)).address;
  }

  /** Like `addFile`, but resolves only once the file is stored: for transactions and HTTP. */
  async uploadFile(file: Blob): Promise<string> {
    const { address, stored } = await this.#core.files.add(file);
    await stored;
    return address;
  }

  /** The file at a `tenure-file:` address, from this device or from the server. */
  file(address: string): Promise<Blob> {
    return this.#core.files.get(address);
  }

  /** @internal Whether this client has the file, and the server has not taken it. */
  hasUnstoredFile(address: string): boolean {
    return this.#core.files.uploads.bytesOf(address) !== undefined;
  }

  /** How many edits, comments and suggestions are neither stored nor handed back yet. */
  get unsaved(): number {
    let count = (this.#core.kept?.adoptedEdits ?? 0) + this.#core.annotations.calls.all.size;
    for (const edit of this.#core.replica.pending) count += edit.calls.length;
    return count;
  }

  /** Where the user's work is. It is `saved` only if the server has all of it. */
  get saveState(): SaveState {
    return this.#core.saveStatus.state;
  }

  /** Whether the page could end now with no edit or handed-back input lost. */
  get canLeave(): boolean {
    return this.#core.saveStatus.canLeave;
  }

  /** @internal A binding says whether it shows input of which it has not made an edit yet. */
  setUnsentInput(binding: object, hasAny: boolean): void {
    const { withUnsentInput } = this.#core.saveStatus;
    if (withUnsentInput.has(binding) === hasAny) return;
    this.#core.runAction(() => withUnsentInput[hasAny ? "add" : "delete"](binding));
  }

  /** Why `persist` cannot keep anything at present, as when the storage is full or blocked. */
  get storageError(): Error | undefined {
    return this.#core.saveStatus.storageError;
  }

  /** Refused input that has not been dismissed, oldest first. The same array until it changes. */
  get handedBack(): readonly HandedBack[] {
    return this.#core.handedBack.list;
  }

  /** Lists input that never became an edit, or replaces the entry with that `id`. Returns the id. */
  handBack(
    input: Pick<HandedBack, "error" | "content"> &
      Partial<Pick<HandedBack, "id" | "nodes" | "ops">>,
  ): string {
    const { limits } = this;
    check(isObject(input) && input.error instanceof TenureError, "`error` must be a TenureError");
    const { id, error, content, nodes = content, ops = [] } = input;
    check(id === undefined || isString(id), "`id` must be a string");
    check(Array.isArray(ops), "`ops` must be an array of operations");
    const entry = newEntry({
      ...{ id, error, content: checkNodes(content, limits), nodes: checkNodes(nodes, limits) },
      ops: copyJson(ops, limits.json_depth) as Op[],
    });
    this.#core.runAction(() => this.#core.handedBack.put(entry));
    return entry.id;
  }

  /** Removes an entry of `handedBack` for good. */
  dismiss(id: string): void {
    this.#core.runAction(() => this.#core.handedBack.dismiss(id));
  }

  /**
   * Goes on with a new token of the same user. It rejects if the server refuses the token, and the
   * old one then stands. If the server is out of reach, it resolves and the token is used on return.
   */
  async setToken(token: NonNullable<ConnectOptions["token"]>): Promise<void> {
    check(isToken(token), "a token must be a string or a function");
    check(this.status !== "closed", "the session is closed", "closed");
    await this.#core.lifecycle.tokens.replace(token);
  }

  /** How many milliseconds the token has left, once `expiring` has warned of its end. */
  get expiring(): number | undefined {
    return this.#core.lifecycle.tokens.expiring;
  }

  /** Resolves when every edit, file, comment and suggestion so far is stored or refused. */
  async settled(): Promise<void> {
    const { annotations, files, replica } = this.#core;
    const calls = [...annotations.calls.all].map(({ outcome }) => outcome.promise);
    await Promise.allSettled([replica.settled(), ...files.uploads.outcomes, ...calls]);
  }

  /** Makes a round trip, after which the replica has all that the server had before the call. */
  async sync(): Promise<void> {
    await this.#core.sync();
  }

  /** Undoes this client's latest step, as an edit. Resolves to false if there was none. */
  undo(options?: UndoOptions): Promise<boolean> {
    return this.#core.editor.undoOrRedo("undo", options);
  }

  redo(options?: UndoOptions): Promise<boolean> {
    return this.#core.editor.undoOrRedo("redo", options);
  }

  /** Drops the step that `undo` would reverse. Returns whether there was one. */
  skipUndo(): boolean {
    return this.#core.editor.skipStep("undo");
  }

  skipRedo(): boolean {
    return this.#core.editor.skipStep("redo");
  }

  /** @internal For a binding whose own steps take turns with the session's. */
  get undoOrder(): Pick<History, "topSerial" | "addOutsideStep" | "isOpen"> {
    return this.#core.history;
  }

  get canUndo(): boolean {
    return this.#core.history.hasStep("undo");
  }

  get canRedo(): boolean {
    return this.#core.history.hasStep("redo");
  }

  /** Makes the next edit begin a new undo step. */
  endUndoStep(): void {
    this.#core.history.endStep();
  }

  /** Resolves once all the targets are granted together. */
  lock(targets: Targets, options: LockOptions = {}): Promise<Lock> {
    const { lock } = this.#core.runAction(() =>
      this.#core.ownLocks.acquire(targets, options, false),
    );
    return lock.granted.then(() => lock);
  }

  /** Runs `work` under a lock, and releases it however that ends. */
  withLock<T>(
    targets: Targets,
    work: (lock: Lock) => T | Promise<T>,
    options?: LockOptions,
  ): Promise<T> {
    check(isFunction(work), "`withLock` needs a function to run");
    return this.lock(targets, options).then(async (lock) => {
      try {
        return await work(lock);
      } finally {
        await lock.release();
      }
    });
  }

  /**
   * A lock that is usable at once. If it is denied, the edits made under it are undone. Asking
   * again for the implied lock that this client already has returns that one, and sends nothing.
   */
  optimisticLock(targets: Targets, options: LockOptions = {}): Lock {
    return this.#core.runAction(() => this.#core.ownLocks.acquire(targets, options, true)).lock;
  }

  /** Locks the selection optimistically, in place of the previous one. `[]` releases the lock. */
  select(targets: Targets, options?: Omit<LockOptions, "via">): Lock | undefined {
    if (!Array.isArray(targets) || targets.length > 0) {
      return this.optimisticLock(targets, { ...options, via: "selection" });
    }
    this.#core.ownLocks.implied("selection")?.lock.release();
  }

  /**
   * Runs `work` as one transaction, and resolves with its result once that is committed. A throw
   * aborts it. If it loses a deadlock or a validation it is run again, up to `retries` times.
   */
  transaction<T>(work: Work<T>, options: TransactionOptions = {}): Promise<T> {
    return this.#core.transactions.run(work, options);
  }

  /** Shows `state` to the other clients until the next call. The server does not store it. */
  setPresence(state: Json): void {
    const { limits } = this;
    const copy = copyJson(state, limits.json_depth - 1);
    checkBytes("presence", JSON.stringify(copy), limits.presence_bytes);
    this.#core.outbox.setPresence(copy);
  }

  /**
   * Leaves at once, and locks end. Unsaved edits are handed back, so await `settled` first; with
   * `persist` they are left for the next `connect` to settle.
   */
  close(): void {
    this.#core.runAction(() => this.#core.lifecycle.leave());
  }
}
