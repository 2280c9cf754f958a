import { memo, type ReactNode, useState } from "react";
import { clock, count, duration } from "./format.js";
import type { Activity, Entry } from "./model/activity.js";
import { KINDS } from "./model/timeline.js";
import { SessionLink } from "./navigation.js";
import { Empty, Panel, useFirst } from "./parts.js";

interface Props {
  activity: Activity;
  /** Whether to say which session each line is about. */
  withSessions?: boolean;
}

export function Timeline({ activity, withSessions }: Props): ReactNode {
  const [onlyConflicts, setOnlyConflicts] = useState(false);
  const [entries, more] = useFirst(onlyConflicts ? activity.conflicts : activity.all, 20);
  const toggle = (
    <button
      type="button"
      className="button small"
      aria-pressed={onlyConflicts}
      onClick={() => setOnlyConflicts(!onlyConflicts)}
    >
      Conflicts only
    </button>
  );
  return (
    <Panel title="Timeline" tools={toggle}>
      {entries.length === 0 && <Empty>Nothing since this page was opened.</Empty>}
      <ol className="lines timeline">
        {entries.map((entry) => (
          <Line key={entry.serial} entry={entry} withSession={withSessions} />
        ))}
      </ol>
      {more}
    </Panel>
  );
}

const Line = memo(({ entry, withSession }: { entry: Entry; withSession?: boolean }) => (
  <li>
    <time className="muted">{clock.format(entry.time)}</time>
    <span className={`badge ${entry.kind}`}>{KINDS[entry.kind]}</span>
    <span className="sentence">
      <b>{entry.who}</b> {entry.what}
      {withSession && (
        <>
          {" · "}
          <SessionLink session={entry.session}>{entry.session}</SessionLink>
        </>
      )}
    </span>
  </li>
));

export function Contention({ activity, withSessions }: Props): ReactNode {
  const hotspots = activity.hottest(10);
  return (
    <Panel title="Most contended">
      {hotspots.length === 0 && <Empty>Nobody has been kept out since this page was opened.</Empty>}
      <ol className="lines">
        {hotspots.map(({ session, target, conflicts, waited_ms }) => (
          <li key={JSON.stringify([session, target])}>
            <span className="grow">
              <span className="row">
                <code className="clip">{target}</code>
                {withSessions && (
                  <SessionLink className="clip" session={session}>
                    {session}
                  </SessionLink>
                )}
              </span>
              <span className="muted">
                {count(conflicts, "conflict")}
                {waited_ms >= 1000 && ` · ${duration(waited_ms)} waited`}
              </span>
              <span
                className="bar"
                style={{ width: `${(100 * conflicts) / (hotspots[0]?.conflicts ?? 1)}%` }}
              />
            </span>
          </li>
        ))}
      </ol>
    </Panel>
  );
}
