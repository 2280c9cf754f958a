import { useEffect, useMemo, useReducer, useRef, useState } from "react";
import type { Overview } from "../model/overview.js";
import { type Case, extentOf } from "./model/conflict.js";
import type { SessionRecord } from "./model/record.js";
import { SessionPast, type Status } from "./model/session-past.js";
import { overlaps, type Range } from "./model/time.js";
import { type Total, totalsOf } from "./model/totals.js";
import { type Reach, useReach } from "./reach.js";
import { serverSource } from "./source.js";

/** One session's past, as its panels show it. */
export interface Past {
  session: string;
  record: SessionRecord | undefined;
  status: Status;
  reload(): void;
  reach: Reach;
  /** The server's time. */
  now: number;
  /** Whether the record is up to date, because the stream is. */
  isCurrent: boolean;
  /** Whether the locks and waits that have not ended in the record are known to go on now. */
  isLive: boolean;
  /** All that the record covers. It ends now, or with the last that is known. */
  whole: Range;
  /** The part of that which the admin has picked. */
  narrowed: Range | undefined;
  narrow(range: Range | undefined): void;
  /** Those in the picked range, oldest first. */
  cases: Case[];
  totals: Total[];
}

/** Loads a session's past, and keeps it joined to the stream. */
export function usePast(overview: Overview, session: string): Past {
  const [, render] = useReducer((renders: number) => renders + 1, 0);
  const [loader] = useState(() => {
    const live = () => {
      const state = overview.sessions.get(session);
      return state?.isUnreported ? undefined : state;
    };
    const now = () => overview.now;
    return new SessionPast(session, {
      source: serverSource(overview.names),
      live,
      now,
      onChange: render,
    });
  });
  const liveUntil = useRef(0);
  const [narrowed, narrow] = useState<Range>();
  const reach = useReach(overview);
  useEffect(() => {
    narrow(undefined);
    void loader.load(reach.since);
    const unsubscribe = overview.subscribe((it) => (it ? loader.hear(it) : void loader.load()));
    return () => {
      unsubscribe();
      loader.stop();
    };
  }, [overview, loader, reach.since]);

  const { record, status } = loader;
  const isCurrent = !overview.isStale(session) && loader.isFollowing;
  const isLive = isCurrent && overview.sessions.has(session);
  // In whole seconds, so that nothing is worked out again for a render that brings no news.
  if (isLive) liveUntil.current = Math.floor(overview.now / 1000) * 1000;
  const present = Math.max(record?.time ?? 0, liveUntil.current);
  const version = record?.version;
  const derived = useMemo(() => {
    const cases = (record?.conflicts.latest.items ?? [])
      .map((conflict) => {
        const id = String(conflict.serial);
        return { id, session, conflict, extent: extentOf(conflict, present) };
      })
      .filter(
        ({ conflict: { from }, extent: { to } }) => !narrowed || overlaps({ from, to }, narrowed),
      );
    const from = cases.reduce(
      (from, it) => Math.min(from, it.conflict.from),
      record?.from ?? present,
    );
    return { cases, totals: totalsOf(cases), whole: { from, to: present }, version };
  }, [session, record, version, present, narrowed]);
  const reload = () => void loader.load();
  const facts = { session, record, status, now: overview.now, isCurrent, isLive };
  return { ...facts, ...derived, reload, reach, narrowed, narrow };
}
