import { sameOwner } from "../locks/cache.js";
import type { Session } from "../session/session.js";
import type { LockRecord } from "../wire.js";

/** What the cache says about a target, from one client's side. */
export interface Contenders {
  holders: LockRecord[];
  waiters: LockRecord[];
  /** The waiters that came before this client's request. */
  ahead: LockRecord[];
  /** Whether this client waits too. */
  isQueued: boolean;
}

export const NOBODY: Contenders = { holders: [], waiters: [], ahead: [], isQueued: false };

/** Any lock on, above or below the target conflicts with a form's. An idle one gives way. */
export function contendersFor(session: Session, target: string): Contenders {
  const { holders, waiters } = session.locks.view(target, { below: true });
  const isOurs = (record: LockRecord) => sameOwner(record, session.self);
  const others = waiters.filter((it) => !isOurs(it));
  const request = waiters.find((it) => isOurs(it) && it.targets.includes(target));
  // The cache keeps its records in the order of their arrival.
  const all = request ? session.locks.all() : [];
  return {
    holders: holders.filter((it) => !isOurs(it) && it.state !== "idle"),
    waiters: others,
    ahead: request ? others.filter((it) => all.indexOf(it) < all.indexOf(request)) : [],
    isQueued: request !== undefined,
  };
}
