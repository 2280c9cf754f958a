import { CloudOff, Inbox, Radio } from "lucide-react";
import { type ReactNode, useState } from "react";
import { linkTo } from "../shell/address.js";
import { Notice } from "../shell/Notice.js";
import { Page } from "../shell/Page.js";
import { TokenPrompt } from "../shell/TokenPrompt.js";
import { Contention, Timeline } from "./Activity.js";
import { LabelCache } from "./labels/cache.js";
import { fetchLabels } from "./labels/fetch.js";
import { LabelCacheContext } from "./labels/use-labels.js";
import type { Overview } from "./model/overview.js";
import { useChosenSession } from "./navigation.js";
import { Figures } from "./parts.js";
import { SessionList } from "./SessionList.js";
import { SessionView } from "./SessionView.js";
import { useWatch } from "./watch.js";
import "./dashboard.css";

export default function DashboardPage(): ReactNode {
  const [attempt, setAttempt] = useState(0);
  return <Dashboard key={attempt} onToken={() => setAttempt(attempt + 1)} />;
}

function Dashboard({ onToken }: { onToken(): void }): ReactNode {
  const { overview, link } = useWatch();
  const [labels] = useState(
    () => new LabelCache(fetchLabels, (name) => !!overview.sessions.get(name)?.clients.size),
  );
  const chosen = useChosenSession();
  const live = link.state === "live" && (
    <span className="badge live">
      <Radio /> Live
    </span>
  );

  let content: ReactNode;
  if (link.state === "connecting") content = <Notice busy title="Connecting to the server…" />;
  else if (link.state === "refused") {
    content = <TokenPrompt admin reason={link.reason} onToken={onToken} />;
  } else if (link.state === "offline" && overview.sessions.size === 0) {
    content = (
      <Notice icon={<CloudOff />} title="Offline. Reconnecting…">
        <p>For now {link.reason}.</p>
      </Notice>
    );
  } else if (overview.sessions.size === 0 && !chosen && overview.activity.all.length === 0) {
    content = <NoSessions />;
  } else {
    content = (
      <>
        {link.state === "offline" && (
          <div className="banner" role="alert">
            <CloudOff />
            <span>Offline: {link.reason}. Reconnecting… This is the last known state.</span>
          </div>
        )}
        <div className="dashboard" data-chosen={chosen !== undefined}>
          <SessionList overview={overview} chosen={chosen} />
          <div className="dashboard-view">
            {chosen ? (
              <SessionView key={chosen} overview={overview} name={chosen} />
            ) : (
              <Summary overview={overview} />
            )}
          </div>
        </div>
      </>
    );
  }
  return (
    <Page title={chosen ? `${chosen} · Dashboard` : "Dashboard"} aside={live}>
      <LabelCacheContext value={labels}>{content}</LabelCacheContext>
    </Page>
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

function Summary({ overview }: { overview: Overview }): ReactNode {
  const sum = { Sessions: overview.sessions.size, Clients: 0, "Locks held": 0, Waiting: 0 };
  for (const session of overview.sessions.values()) {
    sum.Clients += session.clients.size;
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
