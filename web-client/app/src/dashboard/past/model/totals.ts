import type { Case } from "./conflict.js";

/** The conflicts over one target. */
export interface Total {
  session: string;
  target: string;
  /** A `seq` at which the target existed. */
  seq: number;
  cases: Case[];
  waitedMs: number;
  /** For how long the target stayed locked against those who were refused it or lost it. */
  barredMs: number;
}

/** Most contended first. */
export function totalsOf(cases: readonly Case[]): Total[] {
  const totals = new Map<string, Total>();
  for (const it of cases) {
    const { session, conflict, extent } = it;
    for (const target of conflict.targets) {
      const key = JSON.stringify([session, target]);
      const empty = { session, target, seq: conflict.seq, cases: [], waitedMs: 0, barredMs: 0 };
      const total: Total = totals.get(key) ?? empty;
      total.cases.push(it);
      total[conflict.kind === "wait" ? "waitedMs" : "barredMs"] += extent.ms;
      totals.set(key, total);
    }
  }
  const time = (total: Total) => total.waitedMs + total.barredMs;
  return [...totals.values()].sort((a, b) => b.cases.length - a.cases.length || time(b) - time(a));
}
