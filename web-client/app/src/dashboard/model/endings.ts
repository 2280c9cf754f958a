import type { LockRecord, LossReason } from "tenure-client";

/** A lease's `unlocked` borrows the reasons of a socket's lock, which mean something else there. */
export type EndReason = LossReason | "expired" | "rolledBack" | "restarted";

const OF_LEASE: Partial<Record<LossReason, EndReason>> = {
  idle: "expired",
  cancelled: "rolledBack",
  ended: "restarted",
};

export function endReasonOf(lock: LockRecord | undefined, reason: LossReason): EndReason {
  return (lock?.lease && lock.state !== "waiting" && OF_LEASE[reason]) || reason;
}
