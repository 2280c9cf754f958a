import { memo, type ReactNode, useState } from "react";
import { useDashboard } from "./context.js";
import { count } from "./format.js";
import { FormerWords, Target, Targets } from "./labels/Target.js";
import type { Activity, Entry } from "./model/activity.js";
import { KINDS, phraseText } from "./model/timeline.js";
import { SessionLink } from "./navigation.js";
import { Empty, Panel, Toggle, useFirst } from "./parts.js";
import { lasting, moment, type Range } from "./past/model/time.js";
import type { Total } from "./past/model/totals.js";
import type { Past } from "./past/use-past.js";

interface TimelineProps {
  activity: Activity | undefined;
  range?: Range;
  /** What to say if there are no entries. */
  empty: string;
  /** Whether to say which session each line is about. */
  withSessions?: boolean;
}

const NO_ENTRIES: Partial<Record<Past["status"]["state"], string>> = {
  loading: "Loading…",
  failed: "The past could not be read.",
};

export function SessionTimeline({ past }: { past: Past }): ReactNode {
  const empty = NO_ENTRIES[past.status.state] ?? "Nothing is on record for this time.";
  return <Timeline activity={past.record?.activity} range={past.narrowed} empty={empty} />;
}

export function Timeline({ activity, range, empty, withSessions }: TimelineProps): ReactNode {
  const { nameOf } = useDashboard().people;
  const [onlyConflicts, setOnlyConflicts] = useState(false);
  const isWithin = ({ time }: Entry) => !range || (range.from <= time && time <= range.to);
  const all = activity?.entries(onlyConflicts).filter(isWithin) ?? [];
  const [entries, more] = useFirst(all, 20);
  const droppedUntil = Math.max(
    activity?.conflicts.dropped?.time ?? 0,
    (!onlyConflicts && activity?.routine.dropped?.time) || 0,
  );
  const reachesGap = droppedUntil > (more ? (entries.at(-1)?.time ?? 0) : (range?.from ?? 0));
  const toggle = (
    <Toggle isOn={onlyConflicts} onChange={setOnlyConflicts}>
      Conflicts only
    </Toggle>
  );
  return (
    <Panel title="Timeline" tools={toggle}>
      {entries.length === 0 && !reachesGap && <Empty>{empty}</Empty>}
      <ol className="lines timeline">
        {entries.map((entry) => (
          <Line
            key={entry.serial}
            entry={entry}
            who={phraseText(entry.who, nameOf)}
            what={phraseText(entry.what, nameOf)}
            rest={phraseText(entry.rest ?? "", nameOf)}
            times={entry.times}
            withSession={withSessions}
          />
        ))}
      </ol>
      {reachesGap && (
        <Empty>This page has dropped entries from before {moment(droppedUntil)}.</Empty>
      )}
      {more}
    </Panel>
  );
}

/** The parts of an entry that can change are passed apart. */
interface LineProps {
  entry: Entry;
  who: string;
  what: string;
  rest: string;
  times?: number;
  withSession?: boolean;
}

const Line = memo((props: LineProps) => {
  const { entry, who, what, rest, times = 1, withSession } = props;
  const { session, targets = [], targetCount = 0, seq } = entry;
  return (
    <li>
      <time className="muted">{moment(entry.time)}</time>
      <span className={`badge ${entry.kind}`}>{KINDS[entry.kind]}</span>
      <span className="sentence">
        <b>{who}</b> {what}{" "}
        <span className="in-sentence">
          <Targets places={targets.map((node) => ({ session, node, at: seq }))} />
        </span>
        {targetCount > targets.length && ` and ${count(targetCount - targets.length)} more`} {rest}
        {times > 1 && ` (${count(times)} times)`}
        {withSession && (
          <>
            {" · "}
            <SessionLink session={session}>{session}</SessionLink>
          </>
        )}
      </span>
    </li>
  );
});

/** Renders nothing until someone has been kept out. */
export function Contention(props: {
  totals: Total[];
  note?: string;
  withSessions?: boolean;
}): ReactNode {
  const { totals, note, withSessions } = props;
  const most = totals[0]?.cases.length;
  if (most === undefined) return null;
  return (
    <Panel title="Most contended">
      <ol className="lines">
        {totals.slice(0, 10).map((total) => (
          <li key={JSON.stringify([total.session, total.target])}>
            <span className="grow">
              <Target className="clip" session={total.session} node={total.target} at={total.seq} />
              <FormerWords
                className="clip muted"
                lead="Earlier"
                session={total.session}
                node={total.target}
                at={total.seq}
              />
              {withSessions && (
                <SessionLink className="clip" session={total.session}>
                  {total.session}
                </SessionLink>
              )}
              <span className="muted">{totalText(total)}</span>
              <span className="bar" style={{ width: `${(100 * total.cases.length) / most}%` }} />
            </span>
          </li>
        ))}
      </ol>
      {note && <Empty>{note}</Empty>}
    </Panel>
  );
}

export function totalText({ cases, waitedMs, barredMs }: Total): string {
  const parts = [
    count(cases.length, "conflict"),
    waitedMs >= 1000 && `${lasting(waitedMs)} waited`,
    barredMs >= 1000 && `locked ${lasting(barredMs)} more`,
  ];
  return parts.filter(Boolean).join(" · ");
}
