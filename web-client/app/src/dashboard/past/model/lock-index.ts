// Finds the locks that conflict with one lock, without looking at the others.

import type { LockRecord } from "tenure-client";
import { lockKey } from "../../model/messages.js";
import { keepsOut, type Need, needsConflict, needsOf } from "../../model/needs.js";
import type { SessionState } from "../../model/session.js";

/** A lock in the index, with the target by which that lock meets a `target` of the other. */
export interface Meeting {
  target: string;
  other: LockRecord;
  otherTarget: string;
}

export class LockIndex {
  readonly #session: SessionState;
  /** By resource and then by mode, each lock with the target for which it needs that resource. */
  readonly #byResource = new Map<string, Map<string, Map<LockRecord, string>>>();
  readonly #entries = new Map<string, { lock: LockRecord; needs: Need[] }>();

  constructor(session: SessionState) {
    this.#session = session;
  }

  clear(): void {
    this.#byResource.clear();
    this.#entries.clear();
  }

  add(lock: LockRecord): void {
    const needs = [...needsOf(this.#session, lock)];
    this.#entries.set(lockKey(lock), { lock, needs });
    for (const { resource, mode, target } of needs) {
      const byMode = this.#byResource.get(resource) ?? new Map();
      byMode.set(mode, (byMode.get(mode) ?? new Map()).set(lock, target));
      this.#byResource.set(resource, byMode);
    }
  }

  remove(key: string): void {
    const entry = this.#entries.get(key);
    if (!entry) return;
    this.#entries.delete(key);
    for (const { resource, mode } of entry.needs) {
      const byMode = this.#byResource.get(resource);
      byMode?.get(mode)?.delete(entry.lock);
      if (byMode?.get(mode)?.size === 0) byMode.delete(mode);
      if (byMode?.size === 0) this.#byResource.delete(resource);
    }
  }

  /** The locks in the index that a waiter must wait for. One may be given several times. */
  *inTheWayOf(waiter: LockRecord): Generator<Meeting> {
    for (const meeting of this.#meet(waiter)) {
      if (keepsOut(this.#session, meeting.other, waiter)) yield meeting;
    }
  }

  /** The same for the locks in the index that must wait for a holder. */
  *keptOutBy(holder: LockRecord): Generator<Meeting> {
    for (const meeting of this.#meet(holder)) {
      if (keepsOut(this.#session, holder, meeting.other)) yield meeting;
    }
  }

  *#meet(lock: LockRecord): Generator<Meeting> {
    if (this.#entries.size === 0) return;
    for (const { resource, mode, target } of needsOf(this.#session, lock)) {
      for (const [otherMode, locks] of this.#byResource.get(resource) ?? []) {
        if (!needsConflict(this.#session, mode, otherMode)) continue;
        for (const [other, otherTarget] of locks) yield { target, other, otherTarget };
      }
    }
  }
}
