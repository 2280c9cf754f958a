import { ArrowRight, Undo2 } from "lucide-react";
import { Fragment, type ReactNode } from "react";
import { useDashboard } from "./context.js";
import { count } from "./format.js";
import { Target } from "./labels/Target.js";
import type { Deadlock } from "./model/activity.js";
import { lockKey } from "./model/messages.js";
import { Empty, Panel, useFirst } from "./parts.js";
import { moment, overlaps } from "./past/model/time.js";
import type { Past } from "./past/use-past.js";

const MAX_WAITERS = 8;

/** Renders nothing until there has been a deadlock. */
export function Deadlocks({ past: { record, narrowed } }: { past: Past }): ReactNode {
  const isWithin = (it: Deadlock) =>
    !narrowed || overlaps({ from: it.time, to: it.last }, narrowed);
  const [deadlocks, more] = useFirst(record?.deadlocks.items.filter(isWithin).reverse() ?? [], 5);
  const dropped = record?.deadlocks.dropped;
  if (deadlocks.length === 0) return null;
  return (
    <Panel title="Deadlocks">
      <ol className="lines deadlocks">
        {deadlocks.map((deadlock) => (
          <li key={deadlock.key}>
            <time className="muted">{moment(deadlock.time)}</time>
            <Cycle deadlock={deadlock} />
            {deadlock.count > 1 && <span className="muted">{count(deadlock.count)} times</span>}
          </li>
        ))}
      </ol>
      {more ||
        (dropped && <Empty>This page has dropped those before {moment(dropped.time)}.</Empty>)}
    </Panel>
  );
}

/** From the victim, round to the victim again. */
function Cycle({ deadlock }: { deadlock: Deadlock }): ReactNode {
  const { cycle, victim, session, seq, abridged } = deadlock;
  const waiters = [...cycle.slice(victim), ...cycle.slice(0, victim)];
  const { nameOf } = useDashboard().people;
  const [first] = waiters;
  const hidden = waiters.length - MAX_WAITERS;
  return (
    <span className="cycle">
      {waiters.slice(0, MAX_WAITERS).map((waiter) => (
        <Fragment key={lockKey(waiter)}>
          <span className={`waiter${waiter === first ? " victim" : ""}`}>
            <span className="row">
              <b className="clip">{nameOf(waiter)}</b>
              {waiter === first && <span className="badge deadlock">victim</span>}
            </span>
            {waiter.target !== null && (
              <span className="clip muted">
                wanted <Target session={session} node={waiter.target} at={seq} />
              </span>
            )}
          </span>
          <ArrowRight className="muted" role="img" aria-label="waited for" />
        </Fragment>
      ))}
      <span className="row muted back">
        <Undo2 />
        <span className="clip">
          {abridged ? "others, then " : hidden > 0 && `${count(hidden)} more, then `}
          {first && nameOf(first)}
        </span>
      </span>
    </span>
  );
}
