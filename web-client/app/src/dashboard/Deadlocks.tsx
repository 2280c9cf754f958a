import { ArrowRight, Undo2 } from "lucide-react";
import { Fragment, type ReactNode } from "react";
import { clock, count, ownerName } from "./format.js";
import type { Activity, Deadlock } from "./model/activity.js";
import { lockKey } from "./model/messages.js";
import { Panel, useFirst } from "./parts.js";

const MAX_WAITERS = 8;

/** Renders nothing until there has been a deadlock. */
export function Deadlocks({ activity }: { activity: Activity }): ReactNode {
  const [deadlocks, more] = useFirst(activity.deadlocks, 5);
  if (deadlocks.length === 0) return null;
  return (
    <Panel title="Deadlocks">
      <ol className="lines deadlocks">
        {deadlocks.map((deadlock) => (
          <li key={deadlock.serial}>
            <time className="muted">{clock.format(deadlock.time)}</time>
            <Cycle {...deadlock} />
          </li>
        ))}
      </ol>
      {more}
    </Panel>
  );
}

/** From the victim, round to the victim again. */
function Cycle({ cycle, victim }: Deadlock): ReactNode {
  const waiters = [...cycle.slice(victim), ...cycle.slice(0, victim)];
  const [first] = waiters;
  const hidden = waiters.length - MAX_WAITERS;
  return (
    <span className="cycle">
      {waiters.slice(0, MAX_WAITERS).map((waiter) => (
        <Fragment key={lockKey(waiter)}>
          <span className={`waiter${waiter === first ? " victim" : ""}`}>
            <span className="row">
              <b className="clip">{ownerName(waiter)}</b>
              {waiter === first && <span className="badge deadlock">victim</span>}
            </span>
            {waiter.target !== null && <span className="clip muted">wanted {waiter.target}</span>}
          </span>
          <ArrowRight className="muted" role="img" aria-label="waited for" />
        </Fragment>
      ))}
      <span className="row muted back">
        <Undo2 />
        <span className="clip">
          {hidden > 0 && `${count(hidden)} more, then `}
          {first && ownerName(first)}
        </span>
      </span>
    </span>
  );
}
