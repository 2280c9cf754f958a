import type { TenureError } from "../common/errors.js";
import { equal } from "../common/json.js";
import type { Lock, Unsubscribe } from "../common/types.js";
import type { Session } from "../session/session.js";
import type { LockRecord } from "../wire.js";
import type { FocusTracker } from "./focus.js";
import { type Contenders, contendersFor, type Participant, SharedLock } from "./shared-lock.js";

/** What `useFormLock` takes. */
export interface FormLockOptions {
  /** Whether the form has values that are not saved. */
  dirty: boolean;
  /**
   * Reads the record again into the form, and keeps what the user has typed. It is called after each
   * grant, since someone else may have saved before it. `signal` aborts if the lock ends meanwhile.
   */
  load(signal: AbortSignal): unknown;
  /** After this long with no input, the lock goes to whoever wants it next. By default it stays. */
  idle_ms?: number;
}

export interface FormLockState {
  /**
   * `pending`: the lock is requested, or the record is loading. `waiting`: the request is in the
   * queue, perhaps with no holder in sight. `blocked`: someone else has it. `free`: none of these.
   */
  status: "free" | "pending" | "waiting" | "held" | "blocked" | "offline";
  /** For the save handler to verify. It is set exactly while the status is `held`. */
  fence: number | undefined;
  /** Others' locks on the target, above it or below it. Empty while offline. */
  holders: readonly LockRecord[];
  /** Others' requests that wait for it. Empty while offline. */
  waiters: readonly LockRecord[];
  /** Why the lock was lost, in its `reason` and `by`. It stays until the next request or `release`. */
  lost: TenureError | undefined;
  /** Why the last request was refused, or what `load` threw. It stays as `lost` does. */
  error: Error | undefined;
}

const NOBODY: Contenders = { holders: [], waiters: [], isQueued: false };

/** One form's view of one target: the shared lock, and whether this form has loaded under it. */
export class FormStore implements Participant {
  shared: SharedLock | undefined;
  readonly #session: Session;
  readonly #target: string | null;
  readonly #focus: FocusTracker;
  #options: FormLockOptions;
  #loading: { lock: Lock; controller: AbortController; isDone: boolean } | undefined;
  #state: FormLockState | undefined;
  #listener: (() => void) | undefined;

  constructor(
    session: Session,
    target: string | null,
    focus: FocusTracker,
    options: FormLockOptions,
  ) {
    this.#session = session;
    this.#target = target;
    this.#focus = focus;
    this.#options = options;
  }

  get isFocused(): boolean {
    return this.#focus.isInside;
  }

  get isDirty(): boolean {
    return this.#options.dirty;
  }

  get idleMs(): number | undefined {
    return this.#options.idle_ms;
  }

  setOptions(options: FormLockOptions): void {
    if (options.dirty !== this.isDirty) this.shared?.updateSoon();
    this.#options = options;
  }

  /** The form takes part in the lock for as long as React is subscribed. */
  readonly subscribe = (listener: () => void): Unsubscribe => {
    if (this.#target === null) return this.#session.on("status", listener);
    const shared = SharedLock.join(this.#session, this.#target, this);
    this.shared = shared;
    this.#listener = listener;
    this.#focus.onMove = (isByUser) => (isByUser ? shared.noteActivity() : shared.updateSoon());
    return () => {
      shared.leave(this);
      this.#loading?.controller.abort();
      this.shared = this.#listener = this.#loading = this.#focus.onMove = undefined;
    };
  };

  /** The same object for as long as the state is the same. */
  readonly read = (): FormLockState => {
    const isKnown = this.#target !== null && this.#session.status === "online";
    const contenders = isKnown ? contendersFor(this.#session, this.#target) : NOBODY;
    const { holders, waiters } = contenders;
    const { lock, lost, error } = this.shared ?? {};
    const status = this.#statusWith(contenders);
    const fence = status === "held" ? lock?.fence : undefined;
    const last = this.#state;
    const isSame =
      last?.status === status &&
      last.fence === fence &&
      last.lost === lost &&
      last.error === error &&
      equal([last.holders, last.waiters], [holders, waiters]);
    this.#state = isSame ? last : { status, fence, holders, waiters, lost, error };
    return this.#state;
  };

  onChange(): void {
    const lock = this.shared?.lock;
    if (lock !== this.#loading?.lock) {
      this.#loading?.controller.abort();
      this.#loading = undefined;
      if (lock) this.#load(lock);
    }
    this.#listener?.();
  }

  #statusWith({ holders, isQueued }: Contenders): FormLockState["status"] {
    const { lock, isRequested } = this.shared ?? {};
    if (this.#session.status !== "online") return "offline";
    if (lock) {
      const isLoaded = this.#loading?.lock === lock && this.#loading.isDone;
      return isLoaded && (lock.state === "held" || lock.state === "idle") ? "held" : "pending";
    }
    if (isRequested && isQueued) return "waiting";
    if (holders.length > 0) return "blocked";
    return isRequested ? "pending" : "free";
  }

  async #load(lock: Lock): Promise<void> {
    const loading = { lock, controller: new AbortController(), isDone: false };
    const { signal } = loading.controller;
    this.#loading = loading;
    try {
      await this.#options.load(signal);
      loading.isDone = true;
      this.#listener?.();
    } catch (cause) {
      if (signal.aborted || this.shared?.lock !== lock) return;
      this.shared.release(cause instanceof Error ? cause : new Error(String(cause), { cause }));
    }
  }
}
