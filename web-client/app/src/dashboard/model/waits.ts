import type { LockRecord } from "tenure-client";
import type { LockTable } from "./lock-table.js";
import { ownerKey } from "./needs.js";
import type { SessionState } from "./session.js";

/** One owner waits for another. */
export interface Wait {
  from: string;
  to: string;
  waiter: LockRecord;
  blocker: LockRecord;
}

/** The edges of the waits-for graph, longest wait first, and whether there are more than `most`. */
export function waitsFor(
  session: SessionState,
  table: LockTable,
  most: number,
): { waits: Wait[]; more: boolean } {
  const waiters = [...session.locks.values()].filter((lock) => lock.state === "waiting");
  const waits = new Map<string, Wait>();
  for (const waiter of waiters.sort((a, b) => a.since - b.since)) {
    for (const blocker of table.blockers(waiter)) {
      const [from, to] = [ownerKey(waiter), ownerKey(blocker)];
      const key = JSON.stringify([from, to]);
      if (waits.has(key)) continue;
      if (waits.size === most) return { waits: [...waits.values()], more: true };
      waits.set(key, { from, to, waiter, blocker });
    }
  }
  return { waits: [...waits.values()], more: false };
}
