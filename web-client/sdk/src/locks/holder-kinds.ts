// Tells apart the records whose `client` is no client of the session: leases and holds.

import { TenureError } from "../common/errors.js";
import type { LockRecord } from "../wire.js";

/** Whether it is a lease's. Only the client's id says so of every record, stored conflicts included. */
export function isOfLease({ client }: { client: string | null }): boolean {
  return client?.startsWith("lease-") ?? false;
}

/** A further record of an atomic lease, for nodes within the targets of the lease's own record. */
export function isPartOfLease(record: Pick<LockRecord, "client" | "txn">): boolean {
  return isOfLease(record) && record.txn !== undefined;
}

/** For telling a person: only a lease's own record has its note. */
export function withoutLeaseParts(blockers: readonly LockRecord[]): LockRecord[] {
  const leases = new Set(blockers.flatMap(({ client, lease }) => (lease ? client : [])));
  return blockers.filter((it) => !(isPartOfLease(it) && leases.has(it.client)));
}

/** The `client` of a blocker that stands for the hold after a `verify`, and not for a lock. */
export const HOLD = "hold";

export function isHold({ client }: { client: string }): boolean {
  return client === HOLD;
}

export function areAllHolds(blockers: readonly { client: string }[]): boolean {
  return blockers.length > 0 && blockers.every(isHold);
}

/** The refusal of an edit that meets these blockers, if there are any. */
export function lockedBy(blockers: readonly LockRecord[]): TenureError | undefined {
  const [first] = blockers;
  if (!first) return undefined;
  return new TenureError("locked", `${first.name} holds a lock on it`, { blockers });
}
