import { type ReactNode, useEffect, useMemo, useReducer } from "react";
import { Contention } from "../Activity.js";
import { useDashboard } from "../context.js";
import { count } from "../format.js";
import { Empty, Panel, useFirst } from "../parts.js";
import { CaseList } from "./CaseList.js";
import { Caveat } from "./KeptOut.js";
import type { Case } from "./model/conflict.js";
import { FIRST_SHOWN, RecentRecords } from "./model/recent.js";
import { totalsOf } from "./model/totals.js";
import { useReach } from "./reach.js";
import { serverSource } from "./source.js";

interface Props {
  /** Keeps only the conflicts in which this user had a part, on either side. */
  user?: string;
  /** Panels to stand below the list. */
  children?: ReactNode;
}

/** The latest conflicts of all sessions, in use or not, beside their totals by node. */
export function RecentConflicts({ user, children }: Props): ReactNode {
  const { overview } = useDashboard();
  const [, render] = useReducer((renders: number) => renders + 1, 0);
  const reach = useReach(overview);
  const { since } = reach;
  const recent = useMemo(
    () => new RecentRecords(serverSource(overview.names), overview, { since, user }, render),
    [overview, since, user],
  );
  useEffect(() => {
    const running = new AbortController();
    const unsubscribe = overview.subscribe((message, before) => recent.hear(message, before));
    void recent.run(running.signal);
    return () => {
      unsubscribe();
      running.abort();
    };
  }, [overview, recent]);

  const cases = recent.cases();
  const [shown, more] = useFirst(cases, FIRST_SHOWN);
  useEffect(() => recent.show(shown.length), [recent, shown.length]);
  // A refusal has no length until it is traced, and a sum of some would mislead.
  const untraced = new Set<Case>(cases.filter((it) => !it.isTraced && it.conflict.kind !== "wait"));
  const totals = totalsOf(cases).map((total) =>
    total.cases.some((it) => untraced.has(it)) ? { ...total, barredMs: 0 } : total,
  );
  const latest = `the latest ${count(cases.length, "conflict")}`;
  return (
    <div className="columns">
      <div>
        <Panel title="Recent conflicts" tools={reach.field}>
          {recent.failure && (
            <Caveat
              text={`${recent.records ? "This list may be out of date" : "The conflicts could not be loaded"}: ${recent.failure}.`}
            />
          )}
          {!recent.records && !recent.failure && <Empty>Loading…</Empty>}
          {recent.records && cases.length === 0 && !recent.hasMore && (
            <Empty>No conflict is on record{reach.words}.</Empty>
          )}
          <CaseList cases={shown} isLive={recent.isLive} withSessions />
          {more ||
            (recent.hasMore && (
              <Caveat text={`These are only ${latest}. A session’s page has its earlier ones.`} />
            ))}
          {recent.records && !more && (
            <p className="past-note muted">
              Erasing, retention or a deletion may have removed records. A session’s page says how
              far back its own are whole.
            </p>
          )}
        </Panel>
        {children}
      </div>
      <div>
        <Contention
          totals={totals}
          note={recent.hasMore ? `Among ${latest}` : undefined}
          withSessions
        />
      </div>
    </div>
  );
}
