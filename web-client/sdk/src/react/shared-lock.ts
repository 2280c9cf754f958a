// The one lock that a page takes on a target for all its forms there.
//
// It is requested while a form is in use (focused or dirty) and nobody is in the way, or when the
// user asks. After a loss, a failure or a release it is *paused*: nothing is requested until the
// user acts again, so a dirty form never takes back by itself what was handed over or broken.

import { TenureError } from "../common/errors.js";
import type { Lock, LockOptions, Unsubscribe } from "../common/types.js";
import { sameOwner } from "../locks/cache.js";
import type { Session } from "../session/session.js";
import type { LockRecord } from "../wire.js";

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

/** What the cache says about a target, from one client's side. */
export interface Contenders {
  holders: LockRecord[];
  waiters: LockRecord[];
  /** Whether this client waits too. */
  isQueued: boolean;
}

/** Any lock on, above or below the target conflicts with a form's. An idle one gives way. */
export function contendersFor(session: Session, target: string): Contenders {
  const { holders, waiters } = session.locks.view(target, { below: true });
  const isOurs = (record: LockRecord) => sameOwner(record, session.self);
  return {
    holders: holders.filter((it) => !isOurs(it) && it.state !== "idle"),
    waiters: waiters.filter((it) => !isOurs(it)),
    isQueued: waiters.some((it) => isOurs(it) && it.targets.includes(target)),
  };
}

const bySession = new WeakMap<Session, Map<string, SharedLock>>();

export class SharedLock {
  /** The granted lock. */
  lock: Lock | undefined;
  lost: TenureError | undefined;
  error: Error | undefined;
  readonly #session: Session;
  readonly #target: string;
  readonly #participants = new Set<Participant>();
  /** There are two while a wait keeps its place in the queue during an attempt to take. */
  readonly #requests = new Set<Request>();
  readonly #unsubscribes: Unsubscribe[];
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
    this.lock?.touch();
    this.updateSoon();
  }

  ask(options: Pick<LockOptions, "wait" | "preempt" | "note">): void {
    if (this.lock) return;
    const earlier = [...this.#requests];
    this.#request(options, true);
    if (!options.preempt) this.#withdraw(earlier);
  }

  /** Ends the lock and any wait, and pauses. `error` says why, if the user did not ask for that. */
  release(error?: Error): void {
    this.#letGo();
    this.#isPaused = true;
    this.lost = undefined;
    this.error = error;
    this.updateSoon();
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

  #update(): void {
    const participants = [...this.#participants];
    const dirty = participants.some((it) => it.isDirty);
    const inUse = dirty || participants.some((it) => it.isFocused);
    if ((inUse && !this.#was.inUse) || (dirty && !this.#was.dirty)) this.#isPaused = false;
    this.#was = { inUse, dirty };
    if (dirty) this.#isKeptForAsker = false;

    const isBlocked = contendersFor(this.#session, this.#target).holders.length > 0;
    if (this.lock) {
      if (!inUse && !this.#isKeptForAsker) this.#letGo();
    } else if (!inUse || isBlocked) {
      this.#withdraw([...this.#requests].filter((it) => !it.isAsked));
    } else if (!this.isRequested && !this.#isPaused && this.#session.status === "online") {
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
      this.#isPaused = true;
      this.error = error as Error;
    }
    this.updateSoon();
  }

  #adopt(lock: Lock): void {
    this.#isKeptForAsker = [...this.#requests].some((it) => it.isAsked);
    this.#withdraw([...this.#requests]);
    this.lock = lock;
    this.error = undefined;
    // A lock is in doubt after the device has slept, with no change to its record.
    this.#unsubscribeFromLock = this.#session.on("locks", this.updateSoon);
    const onLost = () => {
      if (this.lock !== lock) return;
      this.release();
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
    this.lock?.release();
    this.lock = undefined;
  }

  #end(): void {
    for (const unsubscribe of this.#unsubscribes) unsubscribe();
    const locks = bySession.get(this.#session);
    if (locks?.get(this.#target) === this) locks.delete(this.#target);
    this.#letGo();
  }
}
