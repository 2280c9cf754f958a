// The one lock that a page takes on a target for all its forms there.
//
// It is requested while a form is in use (focused or dirty) and nobody is in the way, or when the
// user asks. After a loss, a failure or a release it is *paused*: nothing is requested until the
// user acts again, so a dirty form never takes back by itself what was handed over or broken.
//
// A save that fails may still be on its way. So the lock is then *renewed*: a new one is taken
// before the old one is released, and the save handler refuses the old fence from then on.

import { TenureError } from "../common/errors.js";
import type { Lock, LockOptions, Unsubscribe } from "../common/types.js";
import type { Session } from "../session/session.js";
import { contendersFor } from "./contenders.js";

/** One form's part in the lock. */
export interface Participant {
  readonly isFocused: boolean;
  readonly isDirty: boolean;
  readonly idleMs: number | undefined;
  onChange(): void;
}

interface Request {
  controller: AbortController;
  /** Whether the user asked for it, and so it waits even behind a holder. */
  isAsked: boolean;
}

const bySession = new WeakMap<Session, Map<string, SharedLock>>();
/** The locks under which a save has been sent, and not answered. */
const writing = new Set<SharedLock>();

export class SharedLock {
  lost: TenureError | undefined;
  error: Error | undefined;
  readonly #session: Session;
  readonly #target: string;
  readonly #participants = new Set<Participant>();
  /** There are two while a wait keeps its place in the queue during an attempt to take. */
  readonly #requests = new Set<Request>();
  readonly #unsubscribes: Unsubscribe[];
  #lock: Lock | undefined;
  #isRenewing = false;
  #isReleaseDue = false;
  #unsubscribeFromLock: Unsubscribe | undefined;
  #isPaused = false;
  /** The user asked for the lock, and has not come to the form since its grant. */
  #isKeptForAsker = false;
  #was = { inUse: false, dirty: false };
  #isUpdateDue = false;

  static join(session: Session, target: string, participant: Participant): SharedLock {
    const locks = bySession.get(session) ?? new Map<string, SharedLock>();
    const shared = locks.get(target) ?? new SharedLock(session, target);
    bySession.set(session, locks.set(target, shared));
    shared.#participants.add(participant);
    shared.updateSoon();
    return shared;
  }

  private constructor(session: Session, target: string) {
    this.#session = session;
    this.#target = target;
    this.#unsubscribes = [
      session.locks.subscribe(target, this.updateSoon, { below: true }),
      session.on("status", (status) => {
        const wasOutOfReach =
          this.error instanceof TenureError && this.error.code === "unavailable";
        if (status === "online" && wasOutOfReach) this.#isPaused = false;
        this.updateSoon();
      }),
    ];
  }

  /** The granted lock, unless it is about to be replaced. */
  get lock(): Lock | undefined {
    return this.#isRenewing ? undefined : this.#lock;
  }

  get isRenewing(): boolean {
    return this.#isRenewing;
  }

  /** Whether a form of this page is saving the target, or a path above or below it. */
  get isBeingWritten(): boolean {
    return [...writing].some((it) => this.#overlaps(it));
  }

  get isRequested(): boolean {
    return this.#requests.size > 0;
  }

  leave(participant: Participant): void {
    this.#participants.delete(participant);
    this.updateSoon();
  }

  /** The user has moved the focus or typed. */
  noteActivity(): void {
    this.#isKeptForAsker = false;
    this.#lock?.touch();
    this.updateSoon();
  }

  ask(options: Pick<LockOptions, "wait" | "preempt" | "note">): void {
    if (this.#lock) return;
    const earlier = [...this.#requests];
    this.#request(options, true);
    if (!options.preempt) this.#withdraw(earlier);
  }

  /** Ends a pause. */
  resume(): void {
    this.#isPaused = false;
    this.updateSoon();
  }

  /** Ends the lock and any wait, and pauses. `error` says why, if the user did not ask for that. */
  release(error?: Error): void {
    if (writing.has(this)) this.#isReleaseDue = true;
    else this.#pause(error);
  }

  /** Keeps the lock until `send` has settled. The caller takes part in the lock until then. */
  async write(send: () => Promise<void>): Promise<void> {
    this.#lock?.touch();
    writing.add(this);
    this.#updateOverlapping();
    try {
      await send();
    } catch (error) {
      this.#isRenewing = this.#lock !== undefined;
      throw error;
    } finally {
      writing.delete(this);
      if (this.#isReleaseDue) this.#pause();
      this.#updateOverlapping();
    }
  }

  /** Deferred, so that a form which is mounted again at once, as in StrictMode, keeps the lock. */
  readonly updateSoon = (): void => {
    if (this.#isUpdateDue) return;
    this.#isUpdateDue = true;
    queueMicrotask(() => {
      this.#isUpdateDue = false;
      if (this.#participants.size === 0) this.#end();
      else this.#update();
    });
  };

  #overlaps(other: SharedLock): boolean {
    const [a, b] = [`${this.#target}/`, `${other.#target}/`];
    return this.#session === other.#session && (a.startsWith(b) || b.startsWith(a));
  }

  #updateOverlapping(): void {
    for (const other of bySession.get(this.#session)?.values() ?? []) {
      if (this.#overlaps(other)) other.updateSoon();
    }
  }

  #pause(error?: Error): void {
    this.#letGo();
    this.#isPaused = true;
    this.lost = undefined;
    this.error = error;
    this.updateSoon();
  }

  #update(): void {
    const participants = [...this.#participants];
    const dirty = participants.some((it) => it.isDirty);
    const inUse = dirty || participants.some((it) => it.isFocused);
    if ((inUse && !this.#was.inUse) || (dirty && !this.#was.dirty)) this.#isPaused = false;
    this.#was = { inUse, dirty };
    if (dirty) this.#isKeptForAsker = false;

    const isBlocked = contendersFor(this.#session, this.#target).holders.length > 0;
    const canRequest = !this.isRequested && this.#session.status === "online";
    if (this.#lock) {
      if (!inUse && !this.#isKeptForAsker) this.#letGo();
      else if (this.#isRenewing && canRequest) this.#request({ wait: true }, false);
    } else if (!inUse || isBlocked) {
      this.#withdraw([...this.#requests].filter((it) => !it.isAsked));
    } else if (canRequest && !this.#isPaused) {
      // It waits because the cache does not show the hold of a save that is under way.
      this.#request({ wait: true }, false);
    }
    for (const participant of participants) participant.onChange();
  }

  async #request(options: LockOptions, isAsked: boolean): Promise<void> {
    const request = { controller: new AbortController(), isAsked };
    const { signal } = request.controller;
    const idle_ms = [...this.#participants].find((it) => it.idleMs !== undefined)?.idleMs;
    const idleness = idle_ms === undefined ? {} : ({ idle_ms, on_idle: "yield" } as const);
    this.#requests.add(request);
    this.#isPaused = false;
    this.lost = this.error = undefined;
    this.updateSoon();
    try {
      const lock = await this.#session.lock(this.#target, { ...options, ...idleness, signal });
      if (signal.aborted) lock.release();
      else this.#adopt(lock);
    } catch (error) {
      if (signal.aborted) return;
      this.#requests.delete(request);
      if (this.#isRenewing) this.#letGo();
      this.#isPaused = true;
      this.error = error as Error;
    }
    this.updateSoon();
  }

  #adopt(lock: Lock): void {
    this.#isKeptForAsker = [...this.#requests].some((it) => it.isAsked);
    this.#letGo();
    this.#lock = lock;
    this.error = undefined;
    // A lock is in doubt after the device has slept, with no change to its record.
    this.#unsubscribeFromLock = this.#session.on("locks", this.updateSoon);
    const onLost = () => {
      if (this.#lock !== lock) return;
      this.#pause();
      this.lost = lock.signal.reason;
    };
    if (lock.signal.aborted) onLost();
    else lock.signal.addEventListener("abort", onLost);
  }

  #withdraw(requests: Request[]): void {
    for (const request of requests) {
      this.#requests.delete(request);
      request.controller.abort();
    }
  }

  #letGo(): void {
    this.#withdraw([...this.#requests]);
    this.#unsubscribeFromLock?.();
    this.#lock?.release();
    this.#lock = undefined;
    this.#isRenewing = this.#isReleaseDue = false;
  }

  #end(): void {
    for (const unsubscribe of this.#unsubscribes) unsubscribe();
    const locks = bySession.get(this.#session);
    if (locks?.get(this.#target) === this) locks.delete(this.#target);
    this.#letGo();
  }
}
