// What an admin can do. Each action is a record of what its confirmation lists.

import type { LockRecord } from "tenure-client";
import type { Place } from "../labels/label.js";
import { targetsOf } from "../model/claims.js";
import type { Person } from "../model/messages.js";
import type { PolicyInForce } from "../model/policy.js";
import type { SessionState } from "../model/session.js";

/** A lock or a wait as it was when the admin chose it. */
export interface ChosenLock {
  session: string;
  lock: LockRecord;
  places: Place[];
}

export type Action =
  | ({ type: "break" } & ChosenLock)
  | { type: "breakAll"; user: string; name: string; locks: ChosenLock[] }
  | { type: "disconnect"; session: string; person: Person }
  | { type: "revoke" | "lift"; user: string; name: string }
  /** `setBack` begins with every override cleared. */
  | { type: "policy"; session: string; known: PolicyInForce; setBack?: boolean };

export function choose(session: SessionState, lock: LockRecord): ChosenLock {
  const places = targetsOf(lock).map((target) => session.placeOf(target, lock));
  return { session: session.name, lock, places };
}
