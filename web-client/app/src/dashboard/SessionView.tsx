import { Inbox, SlidersHorizontal } from "lucide-react";
import type { ReactNode } from "react";
import { Avatar } from "../shell/Avatar.js";
import { Notice } from "../shell/Notice.js";
import { Contention, SessionTimeline } from "./Activity.js";
import { ActionButton } from "./actions/ActionButton.js";
import { useDashboard } from "./context.js";
import { Deadlocks } from "./Deadlocks.js";
import { count } from "./format.js";
import { LockTree } from "./LockTree.js";
import type { Overview } from "./model/overview.js";
import type { SessionState } from "./model/session.js";
import { PersonLink } from "./navigation.js";
import { PolicyPanel, usePolicy } from "./PolicyPanel.js";
import { Empty, Failure, Panel, useFirst } from "./parts.js";
import { Chart } from "./past/chart/Chart.js";
import { KeptOut } from "./past/KeptOut.js";
import { usePast } from "./past/use-past.js";
import { Transactions } from "./Transactions.js";
import { WaitsGraph } from "./WaitsGraph.js";
import "./transactions.css";

/** One session, whether or not it is in use. */
export function SessionView({ overview, name }: { overview: Overview; name: string }): ReactNode {
  const session = overview.sessions.get(name);
  const policy = usePolicy(name);
  const past = usePast(overview, name);
  const known = policy.value;
  // The stream reports a deletion as it does an unloading, but the past is then read again.
  if (known === null || (!session && past.status.state === "missing")) {
    return (
      <Notice icon={<Inbox />} title={`There is no session called ${name}`}>
        <p>It appears here as soon as someone opens it.</p>
      </Notice>
    );
  }
  const isOccupied = session?.isOccupied;
  const present = session && (
    <>
      <LockTree session={session} />
      <WaitsGraph session={session} />
      <Transactions session={session} />
    </>
  );
  return (
    <>
      <header>
        <h1 className="clip">{name}</h1>
        <span className="muted">
          {session
            ? `${count(session.held, "lock")} held · ${count(session.waiting)} waiting`
            : known && "Not in use"}
        </span>
        {known && (
          <ActionButton
            className="button"
            session={name}
            action={() => ({ type: "policy", session: name, known })}
          >
            <SlidersHorizontal /> Policy
          </ActionButton>
        )}
      </header>
      {policy.failure && (
        <div className="card">
          <Failure what="The session" {...policy} />
        </div>
      )}
      <div className="columns">
        <div>
          <KeptOut past={past} />
          {isOccupied && present}
          <Chart past={past} />
          {!isOccupied && present}
          <Deadlocks past={past} />
          <SessionTimeline past={past} />
        </div>
        <div>
          {session && <Clients session={session} />}
          {known && <PolicyPanel session={name} known={known} />}
          {session && <Cluster session={session} />}
          <Contention totals={past.totals} />
        </div>
      </div>
    </>
  );
}

function Clients({ session }: { session: SessionState }): ReactNode {
  const { people } = useDashboard();
  const [shown, more] = useFirst(session.clients.values(), 20);
  const held = new Map<string, number>();
  for (const { client, state } of session.locks.values()) {
    if (state !== "waiting") held.set(client, (held.get(client) ?? 0) + 1);
  }
  return (
    <Panel title="Clients">
      {shown.length === 0 && <Empty>Nobody is connected.</Empty>}
      <ul className="lines">
        {shown.map((person) => (
          <li key={person.client}>
            <Avatar user={person.user} name={person.name} label={`User ${person.user}`} />
            <span className="grow">
              <PersonLink className="clip person" user={person.user}>
                {person.name}
              </PersonLink>
              <span className="clip muted" title={`Client ${person.client}`}>
                {count(held.get(person.client) ?? 0, "lock")}
                {person.user !== person.name && ` · ${person.user}`}
              </span>
            </span>
            <ActionButton
              session={session.name}
              aria-label={`Disconnect ${people.nameOf(person)}`}
              action={() => ({ type: "disconnect", session: session.name, person })}
            >
              Disconnect
            </ActionButton>
          </li>
        ))}
      </ul>
      {more}
    </Panel>
  );
}

function Cluster({ session }: { session: SessionState }): ReactNode {
  const isStale = useDashboard().overview.isStale(session.name);
  if (!session.master) return null;
  return (
    <Panel title="Servers">
      <ul className="lines">
        <li>
          <span className="grow clip">{session.master}</span>
          {isStale ? (
            <span className="badge stale">was master</span>
          ) : (
            <span className="badge live">Master</span>
          )}
        </li>
        {(isStale ? [] : session.slaves).map(({ server, clients, lag }) => (
          <li key={server}>
            <span className="grow">
              <span className="clip">{server}</span>
              <span className="muted">
                {count(clients, "client")} ·{" "}
                {lag > 0 ? `${count(lag, "event")} behind` : "up to date"}
              </span>
            </span>
            <span className="badge">Slave</span>
          </li>
        ))}
      </ul>
    </Panel>
  );
}
