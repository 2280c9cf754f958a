// What operations need locked, and what lock records hold. The core and the bindings all ask here.

import { changesOnlyContent } from "../document/ops.js";
import type { LockRecord, Op, PartScope, Scope } from "../wire.js";
import { COUNTER_MODE } from "./modes.js";

/** One mode on one resource. A resource is a target and a scope. */
export interface Claim {
  target: string;
  scope: PartScope;
  mode: string;
}

/** The claims that an operation needs: one on its node, and `IX` on the parent that it names. */
export function claimsOfOp(op: Op): Claim[] {
  const scope = changesOnlyContent(op) ? "node" : "subtree";
  const onNode: Claim = { target: op.node, scope, mode: op.op === "add" ? COUNTER_MODE : "X" };
  return "parent" in op ? [onNode, { target: op.parent, scope, mode: "IX" }] : [onNode];
}

/** Whether the claim is only for placing a child under its target. */
export function isOnNewParent({ mode }: Claim): boolean {
  return mode === "IX";
}

export interface NeededLock {
  targets: string[];
  mode: string;
  scope: Scope;
}

/** Every kind of lock that `claimsOfOp` can call for. */
const LOCK_KINDS = [
  { mode: "X", scope: "node" },
  { mode: "X", scope: "subtree" },
  { mode: "IX", scope: "subtree" },
] as const;

/**
 * The lock requests that cover `ops`, for a policy under which every write needs a lock. Only the
 * targets that pass `shouldLock` are included: a node that `ops` will insert cannot be locked yet.
 */
export function locksNeededFor(
  ops: readonly Op[],
  shouldLock: (target: string) => boolean,
  targetsPerLock = Number.MAX_SAFE_INTEGER,
): NeededLock[] {
  const claims = ops.flatMap(claimsOfOp);
  // A plain lock request cannot name the counter mode, and `X` covers it.
  const requestedMode = ({ mode }: Claim) => (mode === COUNTER_MODE ? "X" : mode);
  return LOCK_KINDS.flatMap(({ mode, scope }) => {
    const matching = claims.filter((it) => it.scope === scope && requestedMode(it) === mode);
    const targets = [...new Set(matching.map((claim) => claim.target))].filter(shouldLock);
    return Array.from({ length: Math.ceil(targets.length / targetsPerLock) }, (_, index) => {
      const start = index * targetsPerLock;
      return { targets: targets.slice(start, start + targetsPerLock), mode, scope };
    });
  });
}

/**
 * The claims that a record holds or waits for. A transaction's record lists them in `parts`, and
 * the modes that it retains count too, since those keep other owners out.
 */
export function claimsOfRecord({ targets, scope, mode, parts }: LockRecord): Claim[] {
  if (!parts) return targets.map((target) => ({ target, scope, mode }));
  return parts.flatMap(({ target, scope, holds, retains }) =>
    [holds, retains].flatMap((name) =>
      name === null ? [] : { target, scope, mode: name === "counter" ? COUNTER_MODE : name },
    ),
  );
}
