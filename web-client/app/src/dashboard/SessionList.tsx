import { Hourglass, LayoutGrid } from "lucide-react";
import type { ReactNode } from "react";
import { byName, count, listed } from "./format.js";
import type { Overview } from "./model/overview.js";
import type { SessionState } from "./model/session.js";
import { SessionLink } from "./navigation.js";
import { Empty, useFilter, useFirst } from "./parts.js";

const namesIn = (session: SessionState) => [...session.clients.values()].map((it) => it.name);

/** The sessions in use, those where someone waits first. */
export function SessionList(props: { overview: Overview; chosen: string | undefined }): ReactNode {
  const { overview, chosen } = props;
  const [field, matches] = useFilter("Find a session or person");
  const sessions = [...overview.sessions.values()]
    .filter((session) => matches(session.name) || namesIn(session).some((name) => matches(name)))
    .sort((a, b) => Math.sign(b.waiting) - Math.sign(a.waiting) || byName(a.name, b.name));
  const [shown, more] = useFirst(sessions, 50);
  return (
    <nav className="sessions" aria-label="Sessions">
      <SessionLink className="row" aria-current={chosen === undefined ? "page" : undefined}>
        <LayoutGrid /> <b>All sessions</b>
      </SessionLink>
      {field}
      <ul>
        {shown.map((session) => (
          <li key={session.name}>
            <SessionLink
              session={session.name}
              aria-current={session.name === chosen ? "page" : undefined}
            >
              <span className="row">
                <b className="clip">{session.name}</b>
                {session.waiting > 0 && (
                  <span className="badge warning">
                    <Hourglass /> {count(session.waiting)} waiting
                  </span>
                )}
              </span>
              <span className="clip muted">
                {count(session.held, "lock")} · {listed(namesIn(session)) || "nobody here"}
              </span>
              {session.master && <span className="clip muted">on {session.master}</span>}
            </SessionLink>
          </li>
        ))}
      </ul>
      {shown.length === 0 && (
        <Empty>No session {overview.sessions.size > 0 ? "matches" : "is in use"}.</Empty>
      )}
      {more}
    </nav>
  );
}
