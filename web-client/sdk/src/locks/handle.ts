import { deferred } from "../common/deferred.js";
import { type LossReason, TenureError } from "../common/errors.js";
import type { Lock } from "../common/types.js";
import type { Outgoing } from "../connection/outbox.js";
import type { Pending } from "../edits/pending.js";
import type { Core } from "../session/core.js";
import type { Done, LockRecord, LockRequest } from "../wire.js";

export function lossError(reason: LossReason, by?: string): TenureError {
  const message = `the lock has ended (${reason}${by === undefined ? "" : `, by ${by}`})`;
  return new TenureError("not_held", message, { reason, by });
}

/** One of this client's locks, from its request to its end. */
export class LockHandle implements Outgoing {
  /** What the application sees. */
  readonly lock: Lock;
  readonly request: LockRequest;
  readonly optimistic: boolean;
  readonly implied: boolean;
  /** The unsettled edits made under it. */
  readonly edits = new Set<Pending>();
  /** Of its latest request. */
  id: number | undefined;
  fence = 0;
  /** Whether the server is done with the request: it granted it, or may have. */
  decided = false;
  ended = false;
  /** Why it was denied or lost. */
  error: TenureError | undefined;
  readonly #core: Core;
  readonly #grant = deferred();
  readonly #loss = new AbortController();
  readonly #asked = performance.now();
  #released: Promise<void> | undefined;

  constructor(core: Core, request: LockRequest, optimistic: boolean) {
    this.#core = core;
    this.request = request;
    this.optimistic = optimistic;
    this.implied = (request.via ?? "explicit") !== "explicit";
    const handle = this;
    this.lock = {
      signal: this.#loss.signal,
      granted: this.#grant.promise,
      get targets() {
        return (handle.record ?? request).targets;
      },
      get state() {
        if (handle.ended) return handle.error ? "lost" : "released";
        if (!handle.fence) return "pending";
        return handle.record?.state === "idle" ? "idle" : "held";
      },
      get fence() {
        return handle.fence;
      },
      get waiters() {
        const { record } = handle;
        const rivals = record?.fence ? core.cache.rivals(record) : [];
        return rivals.filter((rival) => rival.state === "waiting");
      },
      edit: (ops, options) => core.editor.edit(ops, options, this),
      touch: () => this.#touch(),
      release: () => core.act(() => this.release()),
    };
  }

  get record(): LockRecord | undefined {
    return this.#core.cache.get(this.#core.self.client, this.id);
  }

  /**
   * Whether the edit must fail without this lock. An implied lock that was granted may lapse
   * unnoticed, and then a keystroke that harms nobody should still land.
   */
  binds(edit: Pending): boolean {
    return edit.lock === this || !this.implied || !this.decided;
  }

  prepare(id: number): object | "drop" {
    if (this.ended && ![...this.edits].some((edit) => !edit.error)) return "drop";
    this.id = id;
    this.#core.locker.noteSent(this);
    const { wait } = this.request;
    // Time spent offline or in line counts, in tenths of a second.
    const spent = Math.floor((performance.now() - this.#asked) / 100) * 100;
    const left = typeof wait === "number" ? Math.max(0, wait - spent) : wait;
    return { type: "lock", ...this.request, wait: left };
  }

  answer(reply: Done | TenureError): void {
    if (!(reply instanceof TenureError)) return;
    this.#core.locker.forget(this.id);
    this.lose(reply);
  }

  retry(decided: boolean): boolean {
    // Asking again for a lock that was let go would end the implied lock that has replaced it.
    this.decided ||= decided && this.ended;
    if (this.decided) return false;
    this.#core.locker.forget(this.id);
    this.id = undefined;
    return true;
  }

  noteGrant(fence: number): void {
    this.decided = true;
    this.fence = fence;
    this.#grant.resolve();
  }

  /** The lock was denied or lost. `rejection` is what its promise gets, if that is not `error`. */
  lose(error: TenureError, rejection: unknown = error): void {
    const { notifier, replica } = this.#core;
    if (!this.decided) {
      for (const edit of this.edits) if (!edit.error) replica.fail(edit, error);
    }
    if (this.ended) return;
    this.error = error;
    this.#end(rejection);
    notifier.later(() => this.#loss.abort(error));
    if (this.fence || this.optimistic) notifier.emit("lost", { lock: this.lock, error });
  }

  /** Loses a lock that the server may still hold or grant, and so tells it to let go. */
  abandon(error: TenureError, rejection?: unknown): void {
    if (this.ended) return;
    this.lose(error, rejection);
    this.#core.locker.unlock(this);
  }

  /** A newer request of the same implied kind ends this lock on the server. */
  replace(): void {
    this.#end(new TenureError("cancelled", "the lock was let go before it was granted"));
  }

  release(): Promise<void> {
    if (!this.ended) {
      this.replace();
      this.#released = this.#core.locker.unlock(this);
    }
    return this.#released ?? Promise.resolve();
  }

  #end(rejection: unknown): void {
    this.ended = true;
    this.#grant.reject(rejection);
    this.#core.locker.noteEnded(this);
  }

  #touch(): void {
    if (this.ended || this.#core.status !== "online") return;
    this.#core.outbox.push({
      prepare: () => (this.fence && !this.ended ? { type: "touch", lock: this.id } : "drop"),
      retry: () => false,
    });
  }
}
