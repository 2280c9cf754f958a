import type { ReactNode } from "react";
import { linkTo } from "../shell/address.js";
import type { Sessions } from "./useSessions.js";

interface SessionListProps {
  sessions: Sessions;
  isViewer: boolean;
  filter: string;
  onFilter(filter: string): void;
  onMore(): void;
}

export function SessionList(props: SessionListProps): ReactNode {
  const { sessions, isViewer, filter, onFilter, onMore } = props;
  const { shown, hasMore, hasAny, isLoading, error, reload } = sessions;
  const failure = error && (
    <p className="row error" role="alert">
      The sessions could not be listed: {error.message}.
      <button type="button" className="button small" onClick={reload}>
        Try again
      </button>
    </p>
  );
  if (!hasAny) {
    const isEmpty = isViewer && !isLoading && !error;
    return isEmpty ? (
      <p className="muted">There is nothing yet that your token lets you read.</p>
    ) : (
      failure
    );
  }
  return (
    <section className="own-sessions" aria-label="Your documents and boards">
      <header className="row">
        <h2>Your documents and boards</h2>
        <input
          type="search"
          aria-label="Filter by name"
          placeholder="Filter by name"
          value={filter}
          onChange={({ target }) => onFilter(target.value)}
        />
      </header>
      <ul aria-busy={isLoading}>
        {shown.map(({ name, occupied }) => (
          <li key={name}>
            <a className="card row" href={linkTo("home", { open: name })} title={name}>
              <bdi>{name}</bdi>
              {occupied && <span className="badge">In use</span>}
            </a>
          </li>
        ))}
      </ul>
      {shown.length === 0 && !error && (
        <p className="muted" role="status">
          {isLoading ? "Looking…" : "No name has that in it."}
        </p>
      )}
      {failure}
      {hasMore && (
        <button type="button" className="button quiet" onClick={onMore}>
          Show more
        </button>
      )}
    </section>
  );
}
