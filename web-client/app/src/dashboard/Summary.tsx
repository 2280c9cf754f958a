import { Inbox } from "lucide-react";
import type { ReactNode } from "react";
import { linkTo } from "../shell/address.js";
import { Timeline } from "./Activity.js";
import { useDashboard } from "./context.js";
import type { Overview } from "./model/overview.js";
import { Figures } from "./parts.js";
import { RecentConflicts } from "./past/RecentConflicts.js";

export function Summary({ overview }: { overview: Overview }): ReactNode {
  const { people } = useDashboard();
  const sum = {
    Sessions: overview.sessions.size,
    People: people.size,
    "Locks held": 0,
    Waiting: 0,
  };
  for (const session of overview.sessions.values()) {
    sum["Locks held"] += session.held;
    sum.Waiting += session.waiting;
  }
  return (
    <>
      <header>
        <h1>All sessions</h1>
      </header>
      {overview.sessions.size > 0 ? <Figures figures={sum} /> : <NoSessions />}
      <RecentConflicts>
        <Timeline
          activity={overview.activity}
          empty="Nothing since this page was opened."
          withSessions
        />
      </RecentConflicts>
    </>
  );
}

function NoSessions(): ReactNode {
  return (
    <p className="card empty row none-in-use">
      <Inbox />
      <span className="grow">
        <b>No session is in use.</b> A session appears here as soon as someone opens it.
      </span>
      <a className="button" href={linkTo("whiteboard")} target="_blank" rel="noopener">
        Open a whiteboard in a new tab
      </a>
    </p>
  );
}
