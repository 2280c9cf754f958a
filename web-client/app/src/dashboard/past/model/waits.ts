// Follows each wait from its start to its end, and notes who is in its way meanwhile.

import type { LockRecord } from "tenure-client";
import { HOLD } from "../../../../../sdk/src/locks/holder-kinds.js";
import { targetsOf } from "../../model/claims.js";
import { lockKey } from "../../model/messages.js";
import type { SessionState } from "../../model/session.js";
import { addBlocker, MOST_TARGETS, type Wait } from "./conflict.js";
import type { Ending, Holds } from "./holds.js";
import { LockIndex } from "./lock-index.js";

export class Waits {
  readonly #session: SessionState;
  readonly #holds: Holds;
  readonly #holders: LockIndex;
  readonly #waiters: LockIndex;
  readonly #open = new Map<string, Wait>();
  /** Set while the indexes have some locks where those no longer are. */
  #isOutdated = false;

  constructor(session: SessionState, holds: Holds) {
    this.#session = session;
    this.#holds = holds;
    this.#holders = new LockIndex(session);
    this.#waiters = new LockIndex(session);
  }

  get(key: string): Wait | undefined {
    return this.#open.get(key);
  }

  /** A wait is behind the holders in its way or, with none, behind the waiters ahead. */
  putWaiter(lock: LockRecord, wait: Wait, time: number): void {
    if (this.#isOutdated) this.#reindex(time);
    this.#waiters.remove(lockKey(lock));
    for (const index of [this.#holders, this.#waiters]) {
      for (const { target, other, otherTarget } of index.inTheWayOf(lock)) {
        this.#block(wait, target, other, otherTarget, time);
        if (wait.hasMoreBlockers) break;
      }
      if (wait.blockers.length > 0) break;
    }
    if (wait.blockers.length === 0) wait.targets = targetsOf(lock).slice(0, MOST_TARGETS);
    for (const { user, name, target, since, hold_ms } of this.#session.savesBefore(lock)) {
      // The stored past does not say when a save ended.
      if (time <= since + hold_ms) addBlocker(wait, { client: HOLD, user, name, target });
    }
    this.#open.set(lockKey(lock), wait);
    this.#waiters.add(lock);
  }

  /** Takes in a granted lock that the holds already have. An idle lock is in nobody's way. */
  putHolder(lock: LockRecord, time: number): void {
    const own = this.#open.get(lockKey(lock));
    if (own) own.won = this.#holds.find(lock.client, own.targets[0] ?? "", time);
    this.end(lockKey(lock), time, { reason: "granted" });
    if (lock.state === "idle") return;
    this.#holders.add(lock);
    for (const { target, other, otherTarget } of this.#waiters.keptOutBy(lock)) {
      const wait = this.#open.get(lockKey(other));
      if (wait) this.#block(wait, otherTarget, lock, target, time);
    }
  }

  /** Forgets a lock. If the lock was waiting, its wait ends. */
  end(key: string, time: number, ending: Ending): void {
    this.#holders.remove(key);
    this.#waiters.remove(key);
    const wait = this.#open.get(key);
    if (wait) Object.assign(wait, { to: time, ending });
    this.#open.delete(key);
  }

  /** The session has learnt of new places for locked nodes. */
  moved(time: number): void {
    this.#isOutdated = true;
    if (this.#open.size > 0) this.#reindex(time);
  }

  #reindex(time: number): void {
    this.#isOutdated = false;
    this.#holders.clear();
    this.#waiters.clear();
    const locks = [...this.#session.locks.values()];
    for (const lock of locks) {
      if (lock.state !== "waiting" && lock.state !== "idle") this.#holders.add(lock);
    }
    for (const lock of locks) {
      const wait = this.#open.get(lockKey(lock));
      if (wait) this.putWaiter(lock, wait, time);
    }
  }

  #block(wait: Wait, target: string, lock: LockRecord, lockTarget: string, time: number): void {
    const { client, user, name } = lock;
    const waitedAhead = lock.state === "waiting";
    const hold = waitedAhead ? undefined : this.#holds.find(client, lockTarget, time);
    if (wait.blockers.length === 0) wait.targets = [];
    if (wait.targets.length < MOST_TARGETS && !wait.targets.includes(target)) {
      wait.targets.push(target);
    }
    addBlocker(wait, { client, user, name, target: lockTarget, hold, waitedAhead });
  }
}
