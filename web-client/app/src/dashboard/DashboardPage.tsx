import { CloudOff } from "lucide-react";
import { type ReactNode, useState } from "react";
import { Notice } from "../shell/Notice.js";
import { Page } from "../shell/Page.js";
import { TokenPrompt } from "../shell/TokenPrompt.js";
import { usePastedToken } from "../shell/token.js";
import { ActionDialog } from "./actions/ActionDialog.js";
import type { Action } from "./actions/action.js";
import { DashboardContext } from "./context.js";
import { LabelCacheContext } from "./labels/use-labels.js";
import { People } from "./model/people.js";
import { useView, type View } from "./navigation.js";
import { PersonView } from "./PersonView.js";
import { RevokedUsers } from "./revoked/RevokedUsers.js";
import { SessionView } from "./SessionView.js";
import { Sidebar } from "./Sidebar.js";
import { Account, LiveBadge, StaleBanner, whyStale } from "./Status.js";
import { Summary } from "./Summary.js";
import { StoredSessions } from "./stored/StoredSessions.js";
import { useWatch, type Watched } from "./watch.js";
import "./dashboard.css";
import "./views.css";

const TITLES: Partial<Record<View["type"], string>> = {
  stored: "Stored sessions",
  revoked: "Revoked users",
};

/** With each new token, the page forgets all that the last one showed. */
export default function DashboardPage(): ReactNode {
  const [tokens, setTokens] = useState(0);
  const onToken = () => setTokens((count) => count + 1);
  usePastedToken(onToken);
  return <Frame key={tokens} onToken={onToken} />;
}

function Frame({ onToken }: { onToken(): void }): ReactNode {
  const [watched, view] = [useWatch(), useView()];
  const { link, user } = watched;
  const title = TITLES[view.type] ?? view.name;
  const page = { title: title ? `${title} · Dashboard` : "Dashboard" };
  if (link.state === "refused") {
    return (
      <Page {...page}>
        <TokenPrompt admin reason={link.reason} onToken={onToken} />
      </Page>
    );
  }
  if (user === undefined) {
    return (
      <Page {...page}>
        {link.state === "stale" ? (
          <Notice icon={<CloudOff />} title="Offline. Reconnecting…">
            <p>For now {link.reason}.</p>
          </Notice>
        ) : (
          <Notice busy title="Connecting to the server…" />
        )}
      </Page>
    );
  }
  const staleness = whyStale(watched, view);
  const aside = (
    <>
      {!staleness && <LiveBadge />}
      <Account user={user} />
    </>
  );
  return (
    <Page {...page} aside={aside} banner={staleness && <StaleBanner reason={staleness} />}>
      <Dashboard watched={watched} view={view} />
    </Page>
  );
}

function Dashboard({ watched, view }: { watched: Watched; view: View }): ReactNode {
  const { overview, labels, streams } = watched;
  const [action, confirm] = useState<Action>();
  const [actions, setActions] = useState(0);
  const onClose = () => {
    confirm(undefined);
    setActions((count) => count + 1);
  };
  const people = new People(overview.sessions.values(), overview.names);
  return (
    <DashboardContext
      value={{ overview, people, streams, actions, admin: watched.user?.id, confirm }}
    >
      <LabelCacheContext value={labels}>
        <div className="dashboard" data-chosen={view.type !== "summary"}>
          <Sidebar view={view} />
          <div className="dashboard-view" key={`${view.type} ${view.name}`}>
            {view.type === "summary" && <Summary overview={overview} />}
            {view.type === "session" && <SessionView overview={overview} name={view.name} />}
            {view.type === "user" && <PersonView user={view.name} />}
            {view.type === "stored" && <StoredSessions search={view.name} />}
            {view.type === "revoked" && <RevokedUsers />}
          </div>
          {action && <ActionDialog action={action} onClose={onClose} />}
        </div>
      </LabelCacheContext>
    </DashboardContext>
  );
}
