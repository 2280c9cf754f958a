import { Inbox } from "lucide-react";
import type { ReactNode } from "react";
import { linkTo } from "../shell/address.js";
import { Notice } from "../shell/Notice.js";
import { Contention, Timeline } from "./Activity.js";
import { useDashboard } from "./context.js";
import type { Overview } from "./model/overview.js";
import { Figures } from "./parts.js";

export function Summary({ overview }: { overview: Overview }): ReactNode {
  const { people } = useDashboard();
  if (overview.sessions.size === 0 && overview.activity.all.length === 0) return <NoSessions />;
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
      <Figures figures={sum} />
      <div className="columns">
        <Timeline activity={overview.activity} withSessions />
        <Contention activity={overview.activity} withSessions />
      </div>
    </>
  );
}

function NoSessions(): ReactNode {
  return (
    <Notice icon={<Inbox />} title="No session is in use">
      <p>A session appears here as soon as someone opens it.</p>
      <a className="button primary" href={linkTo("whiteboard")} target="_blank" rel="noopener">
        Open a whiteboard in a new tab
      </a>
    </Notice>
  );
}
