// Reads the session's locks as they concern one document.

import { sameOwner } from "../locks/cache.js";
import { claimsOfRecord } from "../locks/claims.js";
import { isPartOfLease } from "../locks/holder-kinds.js";
import type { Session } from "../session/session.js";
import type { LockRecord } from "../wire.js";

/** A granted lock that keeps others from editing some of the document. */
export interface BlockLock {
  holder: LockRecord;
  /** The ids of its blocks, or of the root alone if it covers the whole document. */
  blocks: readonly string[];
  /** Whether this client holds it, other than under a label or in a transaction. */
  own: boolean;
  /** The other clients that wait for it, this one included. */
  waiters: readonly LockRecord[];
  /** Whether the policy lets this client preempt it. */
  canTake: boolean;
}

/** Whether `id` is `ancestor`, or below it. */
export function isWithin(session: Session, id: string, ancestor: string): boolean {
  let node = session.node(id);
  while (node && node.id !== ancestor) node = session.node(node.parent ?? "");
  return node !== undefined;
}

export function blockLocks(session: Session, root: string): BlockLock[] {
  const { self, policy } = session;
  const blocksOf = (record: LockRecord) => {
    const claims = claimsOfRecord(record).filter(
      ({ mode, scope }) => mode !== "IS" && mode !== "IX" && scope !== "head" && scope !== "tail",
    );
    if (claims.some((it) => it.scope === "subtree" && isWithin(session, root, it.target)))
      return [root];
    const targets = [...new Set(claims.map((claim) => claim.target))];
    return targets.filter((target) => target !== root && isWithin(session, target, root));
  };
  const records = session.locks
    .all()
    .filter((record) => !isPartOfLease(record))
    .map((record) => ({ record, blocks: blocksOf(record) }))
    .filter(({ blocks }) => blocks.length > 0);
  const waiting = records.filter(({ record }) => record.state === "waiting");
  const overlap = (a: string, b: string) => isWithin(session, a, b) || isWithin(session, b, a);

  return records.flatMap(({ record: holder, blocks }) => {
    if (holder.state === "waiting") return [];
    const own = sameOwner(holder, self);
    const waiters = waiting
      .filter((it) => it.record.client !== holder.client)
      .filter((it) => it.blocks.some((wanted) => blocks.some((held) => overlap(wanted, held))))
      .map((it) => it.record);
    const priorityLead = self.role === "admin" ? 1 : self.priority - holder.priority;
    const outranks = priorityLead > 0 || (priorityLead === 0 && policy.preempt === "equal");
    const canTake = !own && outranks && self.role !== "viewer" && policy.preempt !== "never";
    return { holder, blocks, own, waiters, canTake };
  });
}
