// What a lock needs of the server's lock table, and so which locks keep which out.

import type { LockRecord } from "tenure-client";
import { intentionMode, modesConflict } from "../../../../sdk/src/locks/modes.js";
import { claimsOf } from "./claims.js";
import type { SessionState } from "./session.js";

/** A mode on a resource, which a lock needs for one of its targets. */
export interface Need {
  resource: string;
  mode: string;
  target: string;
}

/** Locks with the same owner never conflict. */
export function ownerKey({ client, owner, txn }: LockRecord): string {
  if (txn !== undefined) return `${client}#${txn}`;
  return owner === undefined ? client : `${client} ${owner}`;
}

/** A node's own content is a leaf below the node. */
export function* needsOf(session: SessionState, lock: LockRecord): Generator<Need> {
  for (const { target, scope, mode } of claimsOf(lock)) {
    yield { resource: `${scope} ${target}`, mode, target };
    const intention = intentionMode(session.policy, mode);
    for (const id of session.pathToRoot(target).slice(scope === "subtree" ? 1 : 0)) {
      yield { resource: `subtree ${id}`, mode: intention, target };
    }
  }
}

export function needsConflict(session: SessionState, a: string, b: string): boolean {
  const bothCount = a === "counter" && b === a;
  return !bothCount && modesConflict(session.policy, a, b);
}

/**
 * Whether a lock whose needs conflict with a waiter's is in its way. A transaction waits neither
 * for its ancestors nor for its client's unlabelled locks.
 */
export function keepsOut(session: SessionState, lock: LockRecord, waiter: LockRecord): boolean {
  if (lock.client !== waiter.client) return true;
  if (ownerKey(lock) === ownerKey(waiter)) return false;
  if (waiter.txn === undefined) return true;
  const isAbove = lock.txn === waiter.root || session.isAbove(lock, waiter);
  return ownerKey(lock) !== waiter.client && !isAbove;
}
