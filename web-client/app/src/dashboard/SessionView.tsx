import { SlidersHorizontal } from "lucide-react";
import { type ReactNode, useMemo, useState } from "react";
import { Avatar } from "../shell/Avatar.js";
import { Contention, Timeline } from "./Activity.js";
import { type Action, ActionDialog } from "./actions.js";
import { Deadlocks } from "./Deadlocks.js";
import { count } from "./format.js";
import { LockTree } from "./LockTree.js";
import { LockTable } from "./model/lock-table.js";
import type { Overview } from "./model/overview.js";
import type { SessionState } from "./model/session.js";
import { Empty, Panel, useFirst } from "./parts.js";
import { Transactions } from "./Transactions.js";
import { WaitsGraph } from "./WaitsGraph.js";
import "./transactions.css";

export function SessionView({ overview, name }: { overview: Overview; name: string }): ReactNode {
  const session = overview.sessions.get(name);
  const [action, setAction] = useState<Action>();
  const table = useMemo(() => session && new LockTable(session), [session, session?.version]);
  const activity = overview.activityOf(name);
  return (
    <>
      <header>
        <h1 className="clip">{name}</h1>
        <span className="muted">
          {session
            ? `${count(session.held, "lock")} held · ${count(session.waiting)} waiting`
            : "Not in use"}
        </span>
        {session && (
          <button type="button" className="button" onClick={() => setAction({ type: "policy" })}>
            <SlidersHorizontal /> Policy
          </button>
        )}
      </header>
      <div className="columns">
        <div>
          {session && table && (
            <>
              <LockTree
                table={table}
                now={overview.now}
                onBreak={(lock) => setAction({ type: "break", lock })}
              />
              <WaitsGraph session={session} table={table} />
              <Transactions session={session} now={overview.now} />
            </>
          )}
          <Deadlocks activity={activity} />
          <Timeline activity={activity} />
        </div>
        <div>
          {session && <Clients session={session} onAction={setAction} />}
          {session && <Cluster session={session} />}
          <Contention activity={activity} />
        </div>
      </div>
      {session && action && (
        <ActionDialog session={session} action={action} onClose={() => setAction(undefined)} />
      )}
    </>
  );
}

function Clients(props: { session: SessionState; onAction(action: Action): void }): ReactNode {
  const { session, onAction } = props;
  const [people, more] = useFirst(session.clients.values(), 20);
  const held = new Map<string, number>();
  for (const { client, state } of session.locks.values()) {
    if (state !== "waiting") held.set(client, (held.get(client) ?? 0) + 1);
  }
  return (
    <Panel title="Clients">
      {people.length === 0 && <Empty>Nobody is connected.</Empty>}
      <ul className="lines">
        {people.map((person) => (
          <li key={person.client}>
            <Avatar user={person.user} name={person.name} label={`User ${person.user}`} />
            <span className="grow">
              <b className="clip">{person.name}</b>
              <span className="clip muted" title={`Client ${person.client}`}>
                {count(held.get(person.client) ?? 0, "lock")}
                {person.user !== person.name && ` · ${person.user}`}
              </span>
            </span>
            <button
              type="button"
              className="button small"
              aria-label={`Disconnect ${person.name}`}
              onClick={() => onAction({ type: "disconnect", person })}
            >
              Disconnect
            </button>
          </li>
        ))}
      </ul>
      {more}
    </Panel>
  );
}

function Cluster({ session }: { session: SessionState }): ReactNode {
  if (!session.master) return null;
  return (
    <Panel title="Servers">
      <ul className="lines">
        <li>
          <span className="grow clip">{session.master}</span>
          <span className="badge live">Master</span>
        </li>
        {session.slaves.map(({ server, clients, lag }) => (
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
