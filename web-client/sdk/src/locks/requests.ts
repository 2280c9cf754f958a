import { TenureError } from "../common/errors.js";
import type { RequestQueue } from "../connection/outbox.js";
import type { Connection } from "../connection/state.js";
import type { VisibleDocument } from "../document/visible.js";
import type { Via } from "../wire.js";
import type { LockHandle } from "./handle.js";

/** Sends `lock`, `unlock` and `touch` requests, and knows which lock each request id names. */
export class LockRequests {
  readonly #outbox: RequestQueue;
  readonly #connection: Connection<"status">;
  readonly #document: Pick<VisibleDocument, "policy">;
  readonly #sent = new Map<number, LockHandle>();
  /** For each implied kind, the id of the last request sent. */
  readonly #lastImpliedIds = new Map<Via | undefined, number>();
  /** The implied requests that wait. Each will end the last of its kind, so none may overtake one. */
  readonly #postponed = new Set<LockHandle>();
  /** The callbacks of the `unlock` requests that have no answer yet. */
  readonly #unlockCallbacks = new Set<() => void>();

  constructor(
    outbox: RequestQueue,
    connection: Connection<"status">,
    document: Pick<VisibleDocument, "policy">,
  ) {
    this.#document = document;
    this.#outbox = outbox;
    this.#connection = connection;
  }

  /** By request id, the locks that the server may have, including those that have ended here. */
  get sent(): ReadonlyMap<number, LockHandle> {
    return this.#sent;
  }

  /** The server does not have the lock with this request id. */
  forget(id: number | undefined): void {
    if (id !== undefined) this.#sent.delete(id);
  }

  /** Only a denial is reported here. A grant comes as a `lock` event, ahead of the reply. */
  lock(
    handle: LockHandle,
    isHeldBack: () => boolean,
    onDenied: (error: TenureError) => void,
  ): void {
    const { request } = handle;
    const askedAt = performance.now();
    this.#outbox.push({
      prepare: (id) => {
        const ahead = [...this.#postponed].find((it) => it.request.via === request.via);
        const isWanted = !handle.hasEnded || [...handle.edits].some((edit) => !edit.error);
        const last = this.#lastOfKind(handle);
        // Those edits would be refused without their lock. This holds back the `unlock` of an
        // unwanted request too, which would end that lock in the request's place.
        const isLastNeeded = this.#document.policy.writes === "locked" && last?.hasEditsToSend;
        if (isLastNeeded || (isWanted && (isHeldBack() || (ahead && ahead !== handle)))) {
          if (handle.implied) this.#postponed.add(handle);
          return "postpone";
        }
        this.#postponed.delete(handle);
        if (!isWanted) return "discard";
        if (last) last.isSuperseded = true;
        handle.send(id);
        this.#sent.set(id, handle);
        if (handle.implied) this.#lastImpliedIds.set(request.via, id);
        // Time spent offline or in the outbox counts against the wait, in tenths of a second.
        const spent = Math.floor((performance.now() - askedAt) / 100) * 100;
        const { wait } = request;
        const remaining = typeof wait === "number" ? Math.max(0, wait - spent) : wait;
        return { type: "lock", ...request, wait: remaining };
      },
      answer: (reply) => {
        if (!(reply instanceof TenureError)) return;
        this.forget(handle.id);
        onDenied(reply);
      },
      retry: (decided) => {
        const { id } = handle;
        const sendsAgain = handle.reconnect(decided);
        if (sendsAgain) this.forget(id);
        return sendsAgain;
      },
    });
  }

  /**
   * Unlocks after the edits made under the lock, or at once if those wait for a queued lock.
   * `onDone` is called when the server has let go or cannot be reached, and may be called again.
   */
  unlock(handle: LockHandle, onDone?: () => void): void {
    const answer = () => {
      this.#unlockCallbacks.delete(answer);
      onDone?.();
    };
    let ahead: LockHandle[] | undefined;
    const prepare = () => {
      ahead ??= [...this.#postponed].filter((it) => it.request.via === handle.request.via);
      if (ahead.some((it) => this.#postponed.has(it))) return "postpone";
      if (handle.hasEditsToSend) return "postpone";
      // An implied request that was never sent has not ended the lock that it was to replace.
      const replaced = handle.implied ? this.#lastImpliedIds.get(handle.request.via) : undefined;
      const lock = handle.id ?? replaced;
      const last = this.#lastOfKind(handle);
      if (last && last.id === lock) last.isSuperseded = true;
      if (lock !== undefined) return { type: "unlock", lock };
      answer();
      return "discard";
    };
    const { status } = this.#connection;
    if (status === "online") this.#unlockCallbacks.add(answer);
    else answer();
    if (status !== "closed") this.#outbox.push({ prepare, answer, retry: () => true });
  }

  /** Unlocks a lock that has ended here, unless the server reports its end first. */
  unlockLeftover(id: number): void {
    this.#outbox.push({
      prepare: () => (this.#sent.has(id) ? { type: "unlock", lock: id } : "discard"),
      answer: () => this.forget(id),
      retry: () => true,
    });
  }

  /** Unlocks a lock that this client has and that this page never asked for. */
  unlockUnknown(lock: number): void {
    this.#outbox.push({ prepare: () => ({ type: "unlock", lock }), retry: () => true });
  }

  touch(handle: LockHandle): void {
    if (handle.hasEnded || this.#connection.status !== "online") return;
    this.#outbox.push({
      prepare: () =>
        handle.state.name === "held" ? { type: "touch", lock: handle.id } : "discard",
      retry: () => false,
    });
  }

  /** Nobody waits for the answer to an `unlock` while the server is out of reach. */
  disconnected(): void {
    for (const callback of this.#unlockCallbacks) callback();
  }

  /** The last lock that was sent of the same implied kind, if the server may still have it. */
  #lastOfKind({ request }: LockHandle): LockHandle | undefined {
    const id = this.#lastImpliedIds.get(request.via);
    return id === undefined ? undefined : this.#sent.get(id);
  }
}
