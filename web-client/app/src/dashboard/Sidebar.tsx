import { Archive, Hourglass, LayoutGrid, UserX } from "lucide-react";
import { type ReactNode, useState } from "react";
import { Avatar } from "../shell/Avatar.js";
import { useDashboard } from "./context.js";
import { byName, count, listed } from "./format.js";
import type { Profile } from "./model/people.js";
import { search } from "./model/search.js";
import type { SessionState } from "./model/session.js";
import { PersonLink, RevokedLink, SessionLink, StoredLink, type View } from "./navigation.js";
import { Empty, OverriddenBadge, SearchField, useFirst } from "./parts.js";
import { mayRevoke } from "./revoked/listing.js";

const current = (isCurrent: boolean) => (isCurrent ? "page" : undefined);

/**
 * The way to every view: a search for people and sessions, and the sessions in use. Those
 * where someone waits come first.
 */
export function Sidebar({ view }: { view: View }): ReactNode {
  const [typed, setTyped] = useState("");
  const { overview, people } = useDashboard();
  const wanted = typed.trim();
  const profiles = (wanted ? [...people.all()] : []).sort(
    (a, b) => Math.sign(b.sessions.length) - Math.sign(a.sessions.length) || byName(a.user, b.user),
  );
  const sessions = [...overview.sessions.values()].sort(
    (a, b) => Math.sign(b.waiting) - Math.sign(a.waiting) || byName(a.name, b.name),
  );
  const foundPeople = search(wanted, profiles, ({ user, names }) => [user, ...names]);
  const foundSessions = search(wanted, sessions, ({ name }) => [name], foundPeople);
  return (
    <nav className="sessions" aria-label="Sessions">
      <SessionLink className="row" aria-current={current(view.type === "summary")}>
        <LayoutGrid /> <b>All sessions</b>
      </SessionLink>
      <StoredLink className="row" aria-current={current(view.type === "stored")}>
        <Archive /> <b>Stored sessions</b>
      </StoredLink>
      {mayRevoke() && (
        <RevokedLink className="row" aria-current={current(view.type === "revoked")}>
          <UserX /> <b>Revoked users</b>
        </RevokedLink>
      )}
      <SearchField label="Find a person or session" value={typed} onChange={setTyped} />
      {wanted && <FoundPeople found={foundPeople.items} wanted={wanted} view={view} />}
      <SessionsInUse found={foundSessions.items} wanted={wanted} view={view} />
    </nav>
  );
}

interface ListProps<T> {
  found: T[];
  wanted: string;
  view: View;
}

function FoundPeople({ found, wanted, view }: ListProps<Profile>): ReactNode {
  const [shown, more] = useFirst(found, 10);
  return (
    <section aria-label="People">
      <h2>People</h2>
      <ul>
        {shown.map((profile) => (
          <li key={profile.user}>
            <PersonLine
              {...profile}
              isCurrent={view.type === "user" && view.name === profile.user}
            />
          </li>
        ))}
      </ul>
      {more}
      {shown.length === 0 && (
        <>
          <Empty>Nobody whom this page has seen matches.</Empty>
          <PersonLink className="further" user={wanted}>
            Look up the id “{wanted}”
          </PersonLink>
        </>
      )}
    </section>
  );
}

function PersonLine({
  user,
  names,
  sessions,
  isCurrent,
}: Profile & { isCurrent: boolean }): ReactNode {
  return (
    <PersonLink className="row" user={user} aria-current={current(isCurrent)}>
      <Avatar user={user} name={names[0] ?? user} />
      <span className="grow">
        <b className="clip">{listed(names)}</b>
        <span className="clip muted">
          {!names.includes(user) && `${user} · `}
          {sessions.length > 0 ? count(sessions.length, "session") : "in no session now"}
        </span>
      </span>
    </PersonLink>
  );
}

function SessionsInUse({ found, wanted, view }: ListProps<SessionState>): ReactNode {
  const [shown, more] = useFirst(found, 50);
  return (
    <section aria-label="In use">
      <h2>In use</h2>
      <ul>
        {shown.map((session) => (
          <li key={session.name}>
            <SessionLine
              session={session}
              isCurrent={view.type === "session" && view.name === session.name}
            />
          </li>
        ))}
      </ul>
      {more}
      {shown.length === 0 && <Empty>{wanted ? "No session in use matches." : "None."}</Empty>}
      {wanted && (
        <StoredLink className="further" search={wanted}>
          Search the store for “{wanted}”
        </StoredLink>
      )}
    </section>
  );
}

function SessionLine(props: { session: SessionState; isCurrent: boolean }): ReactNode {
  const { session, isCurrent } = props;
  const { overview, people } = useDashboard();
  const names = new Set(session.members().map(people.nameOf));
  const isStale = overview.isStale(session.name);
  return (
    <SessionLink session={session.name} aria-current={current(isCurrent)}>
      <span className="row">
        <b className="clip grow">{session.name}</b>
        {isStale && <span className="badge stale">stale</span>}
        {!isStale && session.waiting > 0 && (
          <span className="badge warning">
            <Hourglass /> {count(session.waiting)} waiting
          </span>
        )}
      </span>
      <span className="row">
        <span className="clip grow muted">
          {count(session.held, "lock")} · {listed([...names]) || "nobody here"}
        </span>
        {session.isOverridden && <OverriddenBadge />}
      </span>
      {session.master && <span className="clip muted">on {session.master}</span>}
    </SessionLink>
  );
}
