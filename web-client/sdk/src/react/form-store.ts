import { check, OUT_OF_REACH, TenureError } from "../common/errors.js";
import type { Lock, Unsubscribe } from "../common/types.js";
import type { Session } from "../session/session.js";
import { type Contenders, contendersFor, NOBODY } from "./contenders.js";
import type { FocusTracker } from "./focus.js";
import type { FormLockOptions, FormLockState } from "./form-types.js";
import { FormValues, isSame } from "./form-values.js";
import { type Participant, SharedLock } from "./shared-lock.js";
import { withTimeLimit } from "./time-limit.js";

const TIMEOUT_MS = 15_000;

function errorOf(cause: unknown): Error {
  return cause instanceof Error ? cause : new Error(String(cause), { cause });
}

function recordFrom<T>(callback: string, answer: T): T {
  check(typeof answer === "object" && answer !== null, `\`${callback}\` must give the record`);
  return answer;
}

/** Why a save cannot expect the lock soon, if it cannot. */
function obstacleIn<T>(state: FormLockState<T>): Error | undefined {
  const { status, holders, ahead, error, lost } = state;
  const blockers = holders.length > 0 ? holders : ahead;
  if (status === "offline") return new TenureError("unavailable", OUT_OF_REACH);
  if (status === "free") return error ?? lost ?? new TenureError("cancelled", "it was cancelled");
  if (status === "pending" || !blockers[0]) return undefined;
  const message = `${blockers[0].name} ${holders[0] ? "is editing it" : "is ahead in the queue"}`;
  return new TenureError("locked", message, { blockers });
}

/** One form's view of one target: the shared lock, the form's values, and its loads and saves. */
export class FormStore<T extends object> implements Participant {
  /** Set while the form is mounted or saving. */
  shared: SharedLock | undefined;
  readonly #session: Session;
  readonly #target: string | null;
  readonly #focus: FocusTracker;
  readonly #values: FormValues<T>;
  #options: FormLockOptions<T>;
  /** The latest load. One with no lock is only for show: no save rests on it. */
  #loading: { lock?: Lock; controller: AbortController; isDone: boolean } | undefined;
  #loadError: Error | undefined;
  /** Whether someone may have saved since the latest load began. */
  #isOutdated = false;
  #holderFences: (number | undefined)[] = [];
  #saving: Promise<boolean> | undefined;
  #isWriting = false;
  #state: FormLockState<T> | undefined;
  #listener: (() => void) | undefined;
  #wakeSave: (() => void) | undefined;

  constructor(
    session: Session,
    target: string | null,
    focus: FocusTracker,
    options: FormLockOptions<T>,
  ) {
    this.#session = session;
    this.#target = target;
    this.#focus = focus;
    this.#options = options;
    this.#values = new FormValues(options.initial, options.values, (name, value) => {
      if (this.#listener) focus.selection.keepThrough(() => this.#options.setValue(name, value));
    });
  }

  get isFocused(): boolean {
    return this.#focus.isInside;
  }

  get isDirty(): boolean {
    return this.#values.isDirty || this.#saving !== undefined;
  }

  get idleMs(): number | undefined {
    return this.#options.idle_ms;
  }

  setOptions(options: FormLockOptions<T>): void {
    this.#options = options;
    if (this.#values.report(options.values)) this.#onValuesChange();
  }

  readonly subscribe = (listener: () => void): Unsubscribe => {
    const shared = this.#join();
    const unsubscribe = this.#session.on("status", listener);
    this.#listener = listener;
    this.#focus.onMove = (isByUser) => (isByUser ? shared?.noteActivity() : shared?.updateSoon());
    return () => {
      unsubscribe();
      this.#listener = this.#focus.onMove = undefined;
      this.#leaveIfUnused();
    };
  };

  /** The same object for as long as the state is the same. */
  readonly read = (): FormLockState<T> => {
    const contenders = this.#contenders();
    const { holders, waiters, ahead } = contenders;
    const { lock, lost, error = this.#loadError } = this.shared ?? {};
    const { saved, base, conflicts, unconfirmed, isDirty: dirty } = this.#values;
    const status = this.#statusWith(contenders);
    const fence = status === "held" ? lock?.fence : undefined;
    const saving = this.#saving !== undefined;
    const ofValues = { dirty, saving, saved, base, conflicts, unconfirmed };
    const data = { status, fence, holders, waiters, ahead, ...ofValues };
    const last = this.#state;
    const names = Object.keys(data) as (keyof typeof data)[];
    const isUnchanged =
      last &&
      last.lost === lost &&
      last.error === error &&
      names.every((it) => isSame(last[it], data[it]));
    this.#state = isUnchanged ? last : { ...data, lost, error };
    return this.#state;
  };

  onChange(): void {
    const fences = this.#contenders().holders.map(({ fence }) => fence);
    const hasHolderLeft = this.#holderFences.some((fence) => !fences.includes(fence));
    this.#holderFences = fences;
    if (hasHolderLeft || this.#session.status !== "online") this.#isOutdated = true;
    if (this.shared && !this.#isWriting) this.#loadIfDue(this.shared);
    this.#notify();
  }

  reload(): void {
    this.#isOutdated = true;
    this.shared?.updateSoon();
  }

  keep(name: keyof T & string): void {
    this.#values.keep(name);
    this.#onValuesChange();
  }

  discard(name?: keyof T & string): void {
    this.#values.discard(name);
    this.#onValuesChange();
  }

  /** A save that is asked for during another follows it, and fails with it. */
  save(): Promise<boolean> {
    const earlier = this.#saving ?? Promise.resolve(true);
    // The values are taken in a microtask, so that they include the calling event's own render.
    const saving = Promise.resolve()
      .then(() => this.#saveAfter(earlier, this.#values.submit()))
      .finally(() => {
        if (this.#saving === saving) this.#saving = undefined;
        this.#onValuesChange();
        this.#leaveIfUnused();
      });
    this.#saving = saving;
    this.#join();
    this.#notify();
    return saving;
  }

  async #saveAfter(earlier: Promise<boolean>, changes: Partial<T>): Promise<boolean> {
    try {
      if (!(await earlier)) return false;
      return Object.keys(changes).length === 0 || (await this.#saveOrTell(changes));
    } finally {
      this.#values.endSubmission(changes);
    }
  }

  async #saveOrTell(changes: Partial<T>): Promise<boolean> {
    const { shared } = this;
    try {
      check(shared, "a form with no target cannot save through its lock");
      const late = new TenureError("timeout", "the lock and the record did not come in time");
      const deadline = performance.now() + this.#timeoutMs;
      if (this.read().status !== "held") shared.resume();
      // Nothing is awaited between the last check and the write.
      for (let state = this.read(); state.fence === undefined; state = this.read()) {
        await withTimeLimit(() => this.#nextChange(), deadline - performance.now(), late);
        const obstacle = obstacleIn(this.read());
        if (obstacle) throw obstacle;
      }
      const { conflicts, fence } = this.read();
      check(!conflicts[0], `someone else has saved ${conflicts.join(" and ")}`, "conflict");
      await shared.write(() => this.#write(changes, fence as number));
      return true;
    } catch (cause) {
      this.#options.onSaveError(errorOf(cause));
      return false;
    } finally {
      this.#isWriting = false;
    }
  }

  async #write(changes: Partial<T>, fence: number): Promise<void> {
    const late = new TenureError("unknown_outcome", "the server did not answer in time");
    const values = this.#values.startSending(changes);
    const send = (signal: AbortSignal) => this.#options.save(values, fence, signal);
    this.#isWriting = true;
    try {
      const stored = recordFrom("save", await withTimeLimit(send, this.#timeoutMs, late));
      this.#values.noteStored(changes, stored);
    } catch (error) {
      this.#isOutdated = true;
      throw error;
    }
  }

  #loadIfDue(shared: SharedLock): void {
    const { lock, isRequested, isBeingWritten } = shared;
    // A read during another form's save could miss that save.
    if (isBeingWritten) this.#isOutdated = true;
    if (isBeingWritten || (this.#loading?.lock && this.#loading.lock !== lock)) this.#stopLoading();
    if (isBeingWritten) return;
    const isGrantNear = isRequested && this.#holderFences.length === 0;
    const isDue = lock
      ? this.#loading?.lock !== lock
      : this.#isOutdated && !isGrantNear && this.#session.status === "online";
    if (isDue) this.#load(lock);
  }

  async #load(lock: Lock | undefined): Promise<void> {
    const loading = { lock, controller: new AbortController(), isDone: false };
    const late = new TenureError("timeout", "the record did not come in time");
    this.#stopLoading();
    this.#loading = loading;
    this.#isOutdated = false;
    this.#loadError = undefined;
    try {
      const read = (signal: AbortSignal) => this.#options.load(signal);
      const record = await withTimeLimit(read, this.#timeoutMs, late, loading.controller);
      if (this.#loading !== loading) return;
      this.#values.merge(recordFrom("load", record));
      loading.isDone = true;
    } catch (cause) {
      if (this.#loading !== loading) return;
      if (!lock) this.#loadError = errorOf(cause);
      else if (this.shared?.lock === lock) this.shared.release(errorOf(cause));
    }
    this.#onValuesChange();
  }

  #stopLoading(): void {
    if (!this.#loading?.isDone) this.#loading?.controller.abort();
    this.#loading = undefined;
  }

  get #timeoutMs(): number {
    return this.#options.timeout_ms ?? TIMEOUT_MS;
  }

  #contenders(): Contenders {
    const isKnown = this.#target !== null && this.#session.status === "online";
    return isKnown ? contendersFor(this.#session, this.#target) : NOBODY;
  }

  #statusWith({ holders, isQueued }: Contenders): FormLockState<T>["status"] {
    const { lock, isRequested, isBeingWritten, isRenewing } = this.shared ?? {};
    if (this.#session.status !== "online") return "offline";
    if (isRenewing) return "pending";
    if (lock) {
      const isLoaded = this.#loading?.lock === lock && this.#loading.isDone;
      const isCurrent = isLoaded && (this.#isWriting || !isBeingWritten);
      return isCurrent && (lock.state === "held" || lock.state === "idle") ? "held" : "pending";
    }
    if (isRequested && isQueued) return "waiting";
    if (holders.length > 0) return "blocked";
    return isRequested ? "pending" : "free";
  }

  #nextChange(): Promise<void> {
    return new Promise((resolve) => {
      this.#wakeSave = resolve;
    });
  }

  #onValuesChange(): void {
    this.shared?.updateSoon();
    this.#notify();
  }

  #notify(): void {
    this.#wakeSave?.();
    this.#listener?.();
  }

  #join(): SharedLock | undefined {
    if (this.#target !== null) this.shared ??= SharedLock.join(this.#session, this.#target, this);
    return this.shared;
  }

  #leaveIfUnused(): void {
    if (this.#listener || this.#saving) return;
    this.shared?.leave(this);
    this.shared = undefined;
    this.#stopLoading();
  }
}
