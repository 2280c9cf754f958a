import { deferred } from "../common/deferred.js";
import { check, TenureError } from "../common/errors.js";
import { equal } from "../common/json.js";
import type { Notifier, RunAction } from "../common/notifier.js";
import type { EditOptions, LockOptions } from "../common/types.js";
import type { Outbox, RequestQueue } from "../connection/outbox.js";
import type { Connection } from "../connection/state.js";
import type { VisibleDocument } from "../document/visible.js";
import type { LockRecord, LockRequest, Op, UnlockReason, Via } from "../wire.js";
import type { LockCache } from "./cache.js";
import { claimsOfOp, isOnNewParent } from "./claims.js";
import { type LockActions, LockHandle, lossError } from "./handle.js";
import { intentionMode, isMode } from "./modes.js";
import { LockRequests } from "./requests.js";
import { TargetIndex } from "./target-index.js";
import { checkLock } from "./validate.js";

/** `setTimeout` fires at once for a delay this long. */
const TIMER_OVERFLOW_MS = 2 ** 31;

export interface OwnLocksCollaborators {
  cache: LockCache;
  document: Pick<VisibleDocument, "policy">;
  connection: Connection<"status" | "fatalError" | "self" | "limits" | "areLocksInDoubt">;
  outbox: RequestQueue & Pick<Outbox, "noteWaitingForLock">;
  notifier: Pick<Notifier, "emit" | "defer">;
  vetoers: { judgeLock(request: LockRequest): TenureError | undefined };
  runAction: RunAction;
  /** Makes the edit for `lock.edit`. */
  editUnder(handle: LockHandle, ops: readonly Op[], options?: EditOptions): Promise<void>;
  /** Gives a test of whether an edit that inserts one of the targets has yet to be sent. */
  heldBack(targets: readonly string[]): () => boolean;
  /** Fails the edits that were made under a lock that will not be granted. */
  failEditsUnder(handle: LockHandle, error: TenureError): void;
}

/** Takes and releases this client's locks, and applies the server's lock events. */
export class OwnLocks {
  readonly #uses: OwnLocksCollaborators;
  readonly #requests: LockRequests;
  /** The locks that are requested or held. The next two index the same locks. */
  readonly #active = new Set<LockHandle>();
  readonly #byTarget = new TargetIndex<LockHandle>();
  readonly #byImpliedKind = new Map<Via | undefined, LockHandle>();

  readonly #actions: LockActions = {
    recordOf: (handle) => this.#recordOf(handle),
    isInDoubt: () => this.#uses.connection.areLocksInDoubt(),
    waitersFor: (handle) => {
      const record = this.#recordOf(handle);
      const contenders = record?.fence ? this.#uses.cache.contendersOf(record) : [];
      return contenders.filter((other) => other.state === "waiting");
    },
    edit: (handle, ops, options) => this.#uses.editUnder(handle, ops, options),
    touch: (handle) => this.#requests.touch(handle),
    release: (handle) => this.#uses.runAction(() => this.release(handle)),
  };

  constructor(collaborators: OwnLocksCollaborators) {
    this.#uses = collaborators;
    const { outbox, connection, document } = collaborators;
    this.#requests = new LockRequests(outbox, connection, document);
  }

  implied(via: Via): LockHandle | undefined {
    return this.#byImpliedKind.get(via);
  }

  /** Throws for invalid input. Any other refusal gives a handle that is lost already. */
  acquire(targets: unknown, options: LockOptions, optimistic: boolean): LockHandle {
    const { connection, document, vetoers } = this.#uses;
    const request = checkLock(targets, options, connection.limits);
    const { via, mode = "X" } = request;
    const { signal } = options;
    check(isMode(document.policy, mode), `there is no mode "${mode}"`);
    const current = this.#byImpliedKind.get(via);
    if (current && optimistic && equal(current.request, request)) {
      if (current.lock.state === "idle") current.lock.touch();
      // A lock has fewer targets than it asked for once one of its nodes has been removed.
      if (current.lock.targets.length === request.targets.length) return current;
    }

    const refusal = connection.fatalError ?? vetoers.judgeLock(request);
    const handle = new LockHandle(request, optimistic, this.#actions);
    // Looked up again, because a vetoer may have taken or released locks.
    const previous = this.#byImpliedKind.get(via);
    if (refusal || signal?.aborted) {
      if (previous) this.release(previous);
    } else if (handle.implied) {
      // The new request ends the previous lock on the server, so that needs no `unlock`.
      previous?.replace();
      if (previous) this.#deactivate(previous);
      this.#byImpliedKind.set(via, handle);
    }
    this.#active.add(handle);
    this.#byTarget.add(handle, request.targets);
    if (signal?.aborted) this.#abortWait(handle, signal);
    else if (refusal) this.#lose(handle, refusal);
    else {
      const isHeldBack = this.#uses.heldBack(request.targets);
      this.#requests.lock(handle, isHeldBack, (error) => this.#lose(handle, error));
    }
    this.#limitWait(handle, signal);
    return handle;
  }

  /** Resolves when the server has let go, or cannot be reached. */
  release(handle: LockHandle): Promise<void> {
    if (!handle.hasEnded) {
      const { promise, resolve } = deferred();
      handle.release(promise);
      this.#deactivate(handle);
      this.#requests.unlock(handle, resolve);
    }
    const { state } = handle;
    return state.name === "released" ? state.unlocked : Promise.resolve();
  }

  /** The write locks of one owner, held or optimistic, under which these operations fall. */
  covering(ops: readonly Op[], owner: string | undefined): LockHandle[] {
    if (this.#active.size === 0) return [];
    const { cache, document } = this.#uses;
    const found = new Set<LockHandle>();
    const collect = (target: string, subtreesOnly: boolean) => {
      for (const handle of this.#byTarget.at(target)) {
        const { mode = "X", scope } = handle.request;
        const isUsable = (handle.fence || handle.optimistic) && handle.request.owner === owner;
        const writes = intentionMode(document.policy, mode) === "IX";
        if (isUsable && writes && !(subtreesOnly && scope === "node")) found.add(handle);
      }
    };
    for (const op of ops) {
      for (const claim of claimsOfOp(op)) {
        if (isOnNewParent(claim)) collect(claim.target, true);
        // A lock on the id of a node that is being inserted was for an earlier node.
        else if (op.op !== "insert") collect(claim.target, false);
        for (const ancestor of cache.ancestorsOf(claim.target)) collect(ancestor, true);
      }
    }
    return [...found];
  }

  /** Applies a `lock` event, about any client's lock. */
  applyLock(record: LockRecord): void {
    const { cache, connection, notifier, outbox } = this.#uses;
    const handle = this.#handleOf(record);
    if (!handle?.hasEnded) cache.put(record);
    // A grant among the events missed while offline may have ended since: `reconcile` decides.
    if (handle && record.fence && connection.status === "online") this.#grant(handle, record.fence);
    if (record.state !== "waiting") return;
    handle?.queue();
    if (record.client === connection.self.client) outbox.noteWaitingForLock(record.id);
    for (const holder of this.#active.size > 0 ? cache.contendersOf(record) : []) {
      const lock = holder.fence && this.#handleOf(holder)?.lock;
      if (lock) notifier.emit("asked", { lock, waiter: record });
    }
  }

  /** Applies an `unlocked` event. A waiting request is failed by the reply that follows. */
  applyUnlocked(event: { client: string; id: number; reason: UnlockReason; by?: string }): void {
    const handle = this.#handleOf(event);
    this.#uses.cache.delete(event.client, event.id);
    if (handle) this.#requests.forget(event.id);
    if (handle?.fence) this.#lose(handle, lossError(event.reason, event.by));
  }

  /** Replaces the cache's records with the server's whole list. */
  reset(records: readonly LockRecord[]): void {
    const { cache } = this.#uses;
    for (const { client, id } of cache.all()) cache.delete(client, id);
    for (const record of records) if (!this.#handleOf(record)?.hasEnded) cache.put(record);
  }

  /**
   * Once the cache is up to date after a resume, a lock is held exactly if its record says so. On
   * this page's first connection, any lock that the client has was left by a page that crashed.
   */
  reconcile(isFirstConnection = false): void {
    const { cache, connection } = this.#uses;
    for (const { client, id } of isFirstConnection ? cache.all() : []) {
      if (client === connection.self.client) this.#requests.unlockUnknown(id);
    }
    for (const [id, handle] of this.#requests.sent) {
      const fence = this.#recordOf(handle)?.fence;
      if (fence) this.#grant(handle, fence);
      else if (handle.fence) this.#lose(handle, lossError("left"));
      // The lock's `unlock` may have been lost with the socket.
      const editsNeedIt = !handle.implied && handle.edits.size > 0;
      if (handle.hasEnded && !editsNeedIt) this.#requests.unlockLeftover(id);
    }
  }

  disconnected(): void {
    this.#requests.disconnected();
  }

  /**
   * Gives up every held lock, and fails every request with `error`. With `keepImplied`, implied
   * requests stay, so that typing under them can go on offline.
   */
  abandonAll(reason: "left" | "silence", error: TenureError, keepImplied: boolean): void {
    for (const handle of [...this.#active]) {
      if (handle.fence) this.#abandon(handle, lossError(reason));
      else if (!(keepImplied && handle.implied)) this.#abandon(handle, error);
    }
  }

  /** Ends the wait when `signal` aborts, or when it runs out with no server there to say so. */
  #limitWait(handle: LockHandle, signal: AbortSignal | undefined): void {
    const { connection, runAction } = this.#uses;
    const { wait } = handle.request;
    const onAbort = () => this.#abortWait(handle, signal);
    const onTimeout = () => {
      if (connection.status === "online" || handle.fence) return;
      const error = new TenureError("timeout", "the wait ran out with the server out of reach");
      runAction(() => this.#abandon(handle, error));
    };
    const isTimed = typeof wait === "number" && wait < TIMER_OVERFLOW_MS;
    const timer = isTimed ? setTimeout(onTimeout, wait) : undefined;
    const cleanUp = () => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", onAbort);
    };
    signal?.addEventListener("abort", onAbort);
    handle.lock.granted.then(cleanUp, cleanUp);
  }

  #abortWait(handle: LockHandle, signal: AbortSignal | undefined): void {
    this.#uses.runAction(() => {
      const error = new TenureError("cancelled", "the wait was aborted");
      if (!handle.fence) this.#abandon(handle, error, signal?.reason);
    });
  }

  /**
   * A granted lock has further `lock` events, as when it goes idle. Only the first is its grant.
   */
  #grant(handle: LockHandle, fence: number): void {
    if (handle.fence) return;
    handle.grant(fence);
    const { lock } = handle;
    for (const waiter of lock.waiters) this.#uses.notifier.emit("asked", { lock, waiter });
  }

  /** The lock was denied or lost. A denial fails its edits even if it was released meanwhile. */
  #lose(handle: LockHandle, error: TenureError, rejection: unknown = error): void {
    const { notifier } = this.#uses;
    if (!handle.mayBeGranted) this.#uses.failEditsUnder(handle, error);
    if (handle.hasEnded) return;
    handle.lose(error, rejection);
    this.#deactivate(handle);
    notifier.defer(() => handle.abortSignal());
    if (handle.fence || handle.optimistic) notifier.emit("lost", { lock: handle.lock, error });
  }

  /** Loses a lock that the server may still hold or grant, and so also unlocks it. */
  #abandon(handle: LockHandle, error: TenureError, rejection?: unknown): void {
    if (handle.hasEnded) return;
    this.#lose(handle, error, rejection);
    this.#requests.unlock(handle);
  }

  /** Removes a lock that has ended. The cache shows this at once, ahead of the server's event. */
  #deactivate(handle: LockHandle): void {
    const { cache, connection } = this.#uses;
    const { via, targets } = handle.request;
    this.#active.delete(handle);
    this.#byTarget.delete(handle, targets);
    if (this.#byImpliedKind.get(via) === handle) this.#byImpliedKind.delete(via);
    cache.delete(connection.self.client, handle.id);
  }

  #recordOf(handle: LockHandle): LockRecord | undefined {
    const { cache, connection } = this.#uses;
    return cache.get(connection.self.client, handle.id);
  }

  #handleOf({ client, id }: { client: string; id: number }): LockHandle | undefined {
    return client === this.#uses.connection.self.client ? this.#requests.sent.get(id) : undefined;
  }
}
