import { deferred } from "../common/deferred.js";
import { check, TenureError } from "../common/errors.js";
import { equal } from "../common/json.js";
import type { LockOptions } from "../common/types.js";
import { checkLock } from "../common/validate.js";
import type { Core } from "../session/core.js";
import type { LockRecord, Op, UnlockReason, Via } from "../wire.js";
import { TargetIndex } from "./cache.js";
import { LockHandle, lossError } from "./handle.js";
import { intention, isMode } from "./modes.js";

/** Takes and releases this client's locks, and keeps them in step with the server's records. */
export class Locker {
  readonly #core: Core;
  readonly #live = new Set<LockHandle>();
  readonly #index = new TargetIndex<LockHandle>();
  /** By request id, the locks that the server may have, those that have ended here included. */
  readonly #sent = new Map<number | undefined, LockHandle>();
  /** Those of them that the server has queued. */
  readonly #queued = new WeakSet<LockHandle>();
  readonly #implied = new Map<Via | undefined, LockHandle>();
  readonly #impliedIds = new Map<Via | undefined, number | undefined>();
  readonly #releases = new Set<() => void>();

  constructor(core: Core) {
    this.#core = core;
  }

  implied(via: Via): LockHandle | undefined {
    return this.#implied.get(via);
  }

  acquire(targets: unknown, options: LockOptions, optimistic: boolean): LockHandle {
    const core = this.#core;
    const request = checkLock(targets, options, core.limits);
    const { via, mode = "X", wait } = request;
    const { signal } = options;
    check(isMode(core.replica.policy, mode), `there is no mode "${mode}"`);
    const previous = this.#implied.get(via);
    if (previous && optimistic && equal(previous.request, request)) {
      if (previous.lock.state === "idle") previous.lock.touch();
      if (previous.lock.targets.length === request.targets.length) return previous;
    }

    const refusal = core.hopeless ?? core.vetoers.judgeLock(request);
    const handle = new LockHandle(core, request, optimistic);
    const abort = () =>
      core.act(() => {
        const error = new TenureError("cancelled", "the wait was aborted");
        if (!handle.fence) handle.abandon(error, signal?.reason);
      });
    if (handle.implied && !refusal && !signal?.aborted) {
      this.#implied.get(via)?.replace();
      this.#implied.set(via, handle);
    } else if (handle.implied) this.#implied.get(via)?.release();
    this.#live.add(handle);
    this.#index.add(handle, request.targets);
    if (signal?.aborted) abort();
    else if (refusal) handle.lose(refusal);
    else core.outbox.push(handle);

    // The server times a wait, but only while it can be reached.
    const timeOut = () => {
      const error = new TenureError("timeout", "the wait ran out with the server out of reach");
      if (core.status !== "online" && !handle.fence) core.act(() => handle.abandon(error));
    };
    const timed = typeof wait === "number" && wait < 2 ** 31;
    const timer = timed ? setTimeout(timeOut, wait) : undefined;
    const tidy = () => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", abort);
    };
    signal?.addEventListener("abort", abort);
    handle.lock.granted.then(tidy, tidy);
    return handle;
  }

  /** An owner's locks, held or optimistic, under which these operations fall. */
  covering(ops: readonly Op[], owner: string | undefined): LockHandle[] {
    if (this.#live.size === 0) return [];
    const { cache, replica } = this.#core;
    const found = new Set<LockHandle>();
    const look = (target: string, whole: boolean) => {
      for (const handle of this.#index.at(target)) {
        const { mode = "X", scope } = handle.request;
        const usable = (handle.fence || handle.optimistic) && handle.request.owner === owner;
        const writes = intention(replica.policy, mode) === "IX";
        if (usable && writes && (whole || scope !== "node")) found.add(handle);
      }
    };
    for (const op of ops) {
      if (op.op !== "insert") look(op.node, true);
      const places = "parent" in op ? [op.parent, ...cache.above(op.parent)] : [];
      for (const id of [...cache.above(op.node), ...places]) look(id, false);
    }
    return [...found];
  }

  /** Resolves when the server has let go, or cannot be reached. */
  unlock(handle: LockHandle): Promise<void> {
    const { promise, resolve } = deferred();
    const answer = () => {
      this.#releases.delete(answer);
      resolve();
    };
    const prepare = () => {
      const unsent = [...handle.edits].some((edit) => edit.id === undefined && !edit.error);
      if (unsent && (handle.decided || !this.#queued.has(handle))) return "park";
      // An implied request that was never sent has not ended the lock that it was to replace.
      const replaced = handle.implied ? this.#impliedIds.get(handle.request.via) : undefined;
      const lock = handle.id ?? replaced;
      if (lock !== undefined) return { type: "unlock", lock };
      answer();
      return "drop";
    };
    if (this.#core.status === "online") this.#releases.add(answer);
    else resolve();
    if (this.#core.status !== "closed")
      this.#core.outbox.push({ prepare, answer, retry: () => true });
    return promise;
  }

  noteSent(handle: LockHandle): void {
    this.#sent.set(handle.id, handle);
    if (handle.implied) this.#impliedIds.set(handle.request.via, handle.id);
  }

  /** The cache shows this client's own release at once. */
  noteEnded(handle: LockHandle): void {
    const { via, targets } = handle.request;
    this.#live.delete(handle);
    this.#index.delete(handle, targets);
    if (this.#implied.get(via) === handle) this.#implied.delete(via);
    this.#core.cache.delete(this.#core.self.client, handle.id);
  }

  forget(id: number | undefined): void {
    this.#sent.delete(id);
  }

  /** Applies a `lock` event. */
  record(record: LockRecord): void {
    const { cache, notifier, outbox, status } = this.#core;
    const handle = this.#handle(record);
    if (!handle?.ended) cache.put(record);
    // A grant among the events that were missed may have ended since: `reconcile` judges it.
    if (handle && record.fence && status === "online") this.#grant(handle, record.fence);
    if (record.state !== "waiting") return;
    if (handle) this.#queued.add(handle);
    if (record.client === this.#core.self.client) outbox.noteWaiting(record.id);
    for (const rival of this.#live.size > 0 ? cache.rivals(record) : []) {
      const lock = rival.fence && this.#handle(rival)?.lock;
      if (lock) notifier.emit("asked", { lock, waiter: record });
    }
  }

  /** Applies an `unlocked` event. A waiter learns why from the reply that follows. */
  unlocked(event: { client: string; id: number; reason: UnlockReason; by?: string }): void {
    const handle = this.#handle(event);
    this.#core.cache.delete(event.client, event.id);
    if (handle) this.forget(event.id);
    if (handle?.fence) handle.lose(lossError(event.reason, event.by));
  }

  /** Adopts the server's whole list of records. */
  reset(records: readonly LockRecord[]): void {
    const { cache } = this.#core;
    for (const { client, id } of cache.all()) cache.delete(client, id);
    for (const record of records) if (!this.#handle(record)?.ended) cache.put(record);
  }

  /** Once the cache is up to date after a resume, a lock is held exactly if its record says so. */
  reconcile(): void {
    for (const [id, handle] of this.#sent) {
      const fence = handle.record?.fence;
      if (fence) this.#grant(handle, fence);
      else if (handle.fence) handle.lose(lossError("left"));
      // Whatever was on its way when the socket was lost, no lock is left behind.
      if (!handle.ended) continue;
      const answer = () => this.forget(id);
      const prepare = () => (this.#sent.has(id) ? { type: "unlock", lock: id } : "drop");
      const needed = !handle.implied && handle.edits.size > 0;
      if (!needed) this.#core.outbox.push({ prepare, answer, retry: () => true });
    }
  }

  disconnected(): void {
    for (const answer of this.#releases) answer();
  }

  /**
   * Gives up every held lock, and fails every request with `error`. With `keepImplied`, implied
   * requests stay, so that typing under them can go on offline.
   */
  abandonAll(reason: "left" | "silence", error: TenureError, keepImplied: boolean): void {
    for (const handle of [...this.#live]) {
      if (handle.fence) handle.abandon(lossError(reason));
      else if (!(keepImplied && handle.implied)) handle.abandon(error);
    }
  }

  #grant(handle: LockHandle, fence: number): void {
    if (handle.fence) return;
    handle.noteGrant(fence);
    const { lock } = handle;
    for (const waiter of lock.waiters) this.#core.notifier.emit("asked", { lock, waiter });
  }

  #handle({ client, id }: { client: string; id: number }): LockHandle | undefined {
    return client === this.#core.self.client ? this.#sent.get(id) : undefined;
  }
}
