// One of this client's locks, as a state machine.
//
//   requested ──grant──▶ held
//   requested or held ──release──▶ released
//                     ──replace──▶ replaced   by a newer request of the same implied kind
//                     ──lose─────▶ lost       denied, taken away, or given up by this client
//
// Every state also has the `progress` of the request at the server, which goes on after the lock
// has ended here: a lock that is released at once must still be sent, for the edits made under it.
//
//   unsent ──send──▶ sent ──grant──▶ granted
//   sent ──reconnect──▶ unsent, or inDoubt if the lock has ended and the server may have decided
//   inDoubt ──grant──▶ granted

import { deferred } from "../common/deferred.js";
import { impossibleTransition, type LossReason, TenureError } from "../common/errors.js";
import type { EditOptions, Lock } from "../common/types.js";
import type { LockRecord, LockRequest, Op } from "../wire.js";

/** `wasQueued` is whether the server has ever put the request in a lock's queue. */
type Undecided =
  { name: "unsent"; wasQueued: boolean } | { name: "sent"; id: number; wasQueued: boolean };
type Granted = { name: "granted"; id: number; fence: number };
type Progress = Undecided | Granted | { name: "inDoubt"; id: number };

export type HandleState =
  | { name: "requested"; progress: Undecided }
  | { name: "held"; progress: Granted }
  /** `unlocked` resolves when the server has let go, or cannot be reached. */
  | { name: "released"; progress: Progress; unlocked: Promise<void> }
  | { name: "replaced"; progress: Progress }
  | { name: "lost"; progress: Progress; error: TenureError };

/** What a lock needs to know of an edit that was made under it. */
export interface EditUnderLock {
  /** The id of its request, while that is in flight. */
  readonly id: number | undefined;
  readonly error: TenureError | undefined;
}

/** What the application's `Lock` object calls. */
export interface LockActions {
  recordOf(handle: LockHandle): LockRecord | undefined;
  /** Whether a held lock may have ended while the device slept. */
  isInDoubt(): boolean;
  waitersFor(handle: LockHandle): LockRecord[];
  edit(handle: LockHandle, ops: readonly Op[], options?: EditOptions): Promise<void>;
  touch(handle: LockHandle): void;
  release(handle: LockHandle): Promise<void>;
}

export function lossError(reason: LossReason, by?: string): TenureError {
  const message = `the lock has ended (${reason}${by === undefined ? "" : `, by ${by}`})`;
  return new TenureError("not_held", message, { reason, by });
}

/** Holds a lock's state and settles its `granted` promise. `OwnLocks` does all that follows. */
export class LockHandle {
  /** What the application sees. */
  readonly lock: Lock;
  readonly request: LockRequest;
  /** Whether edits may be made under it before it is granted. */
  readonly optimistic: boolean;
  /** Whether it is for a selection, a keystroke or a drag. */
  readonly implied: boolean;
  /** The edits made under it that are neither stored nor handed back. */
  readonly edits = new Set<EditUnderLock>();
  /** Whether a request that ends this implied lock has been sent since its own was. */
  isSuperseded = false;
  readonly #granted = deferred();
  readonly #loss = new AbortController();
  #state: HandleState = { name: "requested", progress: { name: "unsent", wasQueued: false } };

  constructor(request: LockRequest, optimistic: boolean, actions: LockActions) {
    this.request = request;
    this.optimistic = optimistic;
    this.implied = (request.via ?? "explicit") !== "explicit";
    const handle = this;
    this.lock = {
      signal: this.#loss.signal,
      granted: this.#granted.promise,
      get targets() {
        return (actions.recordOf(handle) ?? request).targets;
      },
      get state() {
        const { name } = handle.#state;
        if (name === "held" && actions.isInDoubt()) return "pending";
        if (name === "held") return actions.recordOf(handle)?.state === "idle" ? "idle" : "held";
        if (name === "requested") return "pending";
        return name === "lost" ? "lost" : "released";
      },
      get fence() {
        return handle.fence;
      },
      get waiters() {
        return actions.waitersFor(handle);
      },
      edit: (ops, options) => actions.edit(this, ops, options),
      touch: () => actions.touch(this),
      release: () => actions.release(this),
    };
  }

  get state(): Readonly<HandleState> {
    return this.#state;
  }

  get hasEnded(): boolean {
    return this.#state.name !== "requested" && this.#state.name !== "held";
  }

  /** Why it was denied or lost. */
  get error(): TenureError | undefined {
    return this.#state.name === "lost" ? this.#state.error : undefined;
  }

  /** The id of its request, once that is sent. */
  get id(): number | undefined {
    const { progress } = this.#state;
    return progress.name === "unsent" ? undefined : progress.id;
  }

  /** 0 unless it has been granted. It stays after the lock has ended. */
  get fence(): number {
    const { progress } = this.#state;
    return progress.name === "granted" ? progress.fence : 0;
  }

  /** Whether the server has granted the request, or may have. */
  get mayBeGranted(): boolean {
    const { name } = this.#state.progress;
    return name === "granted" || name === "inDoubt";
  }

  /** Whether the server has queued the request, and is not known to have granted it since. */
  get isQueued(): boolean {
    const { progress } = this.#state;
    return "wasQueued" in progress && progress.wasQueued;
  }

  /** Whether an edit made under it has yet to be sent, and waits for something other than its grant. */
  get hasEditsToSend(): boolean {
    return !this.isQueued && [...this.edits].some((edit) => edit.id === undefined && !edit.error);
  }

  send(id: number): void {
    const { progress } = this.#state;
    if (progress.name !== "unsent") this.#impossible("be sent");
    this.isSuperseded = false;
    this.#advance({ name: "sent", id, wasQueued: progress.wasQueued });
  }

  /** The server has queued the request. That is old news to one that may be granted already. */
  queue(): void {
    const { progress } = this.#state;
    if (progress.name === "unsent") this.#impossible("be queued");
    if (progress.name === "sent") this.#advance({ ...progress, wasQueued: true });
  }

  /** A lock that has ended here stays ended. */
  grant(fence: number): void {
    const state = this.#state;
    const { progress } = state;
    if (progress.name !== "sent" && progress.name !== "inDoubt") this.#impossible("be granted");
    const granted: Granted = { name: "granted", id: progress.id, fence };
    this.#state =
      state.name === "requested"
        ? { name: "held", progress: granted }
        : { ...state, progress: granted };
    this.#granted.resolve();
  }

  /**
   * The client has reconnected, and the request had no answer. `decided` is whether the server may
   * have acted on it. Returns whether the request is to be sent again.
   */
  reconnect(decided: boolean): boolean {
    const state = this.#state;
    const { progress } = state;
    if (progress.name === "granted") return false;
    if (progress.name !== "sent") this.#impossible("be retried");
    // Asking again for a lock that has ended would end the implied lock that has replaced it.
    if (decided && state.name !== "requested" && state.name !== "held") {
      this.#state = { ...state, progress: { name: "inDoubt", id: progress.id } };
      return false;
    }
    this.#advance({ name: "unsent", wasQueued: progress.wasQueued });
    return true;
  }

  release(unlocked: Promise<void>): void {
    this.#end({ name: "released", progress: this.#state.progress, unlocked }, cancelledError());
  }

  replace(): void {
    this.#end({ name: "replaced", progress: this.#state.progress }, cancelledError());
  }

  /** A `granted` promise that is still pending rejects with `rejection`. */
  lose(error: TenureError, rejection: unknown): void {
    this.#end({ name: "lost", progress: this.#state.progress, error }, rejection);
  }

  /** Apart from `lose`, because this runs the application's listeners. */
  abortSignal(): void {
    this.#loss.abort(this.error);
  }

  #advance(progress: Undecided): void {
    const state = this.#state;
    if (state.name === "held") this.#impossible(`become ${progress.name}`);
    this.#state = { ...state, progress };
  }

  #end(state: HandleState, rejection: unknown): void {
    if (this.hasEnded) this.#impossible(`be ${state.name}`);
    this.#state = state;
    this.#granted.reject(rejection);
  }

  #impossible(transition: string): never {
    const { name, progress } = this.#state;
    impossibleTransition("a lock", `${name}, ${progress.name}`, transition);
  }
}

function cancelledError(): TenureError {
  return new TenureError("cancelled", "the lock was let go before it was granted");
}
