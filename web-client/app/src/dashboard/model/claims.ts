import type { LockRecord } from "tenure-client";

/** One mode on one target. A plain lock has one for each target, and a transaction's may differ. */
export interface Claim {
  target: string;
  scope: string;
  mode: string;
  /** Whether it only keeps out those who are not the transaction's descendants. */
  retained: boolean;
}

export function claimsOf({ targets, scope, mode, parts }: LockRecord): Claim[] {
  if (!parts) return targets.map((target) => ({ target, scope, mode, retained: false }));
  return parts.flatMap(({ target, scope, holds, retains }) => [
    ...(holds ? [{ target, scope, mode: holds, retained: false }] : []),
    ...(retains ? [{ target, scope, mode: retains, retained: true }] : []),
  ]);
}

export function targetsOf(lock: LockRecord): string[] {
  return lock.parts ? [...new Set(lock.parts.map((part) => part.target))] : lock.targets;
}
