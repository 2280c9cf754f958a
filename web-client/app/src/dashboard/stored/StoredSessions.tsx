import { type ReactNode, useState } from "react";
import { useDashboard } from "../context.js";
import { count } from "../format.js";
import { SessionLink } from "../navigation.js";
import { Empty, Failure, OverriddenBadge, Paging, Panel, SearchField, Toggle } from "../parts.js";
import { useFetched } from "../use-fetched.js";
import { listStored, type StoredSession } from "./listing.js";

const PAGE_SIZE = 50;
const TYPING_PAUSE_MS = 200;

/** Every session that the store has and the token covers, a page at a time. */
export function StoredSessions({ search }: { search: string }): ReactNode {
  const { streams } = useDashboard();
  const [filter, setFilter] = useState({ typed: search, overridden: false });
  /** What each page after the first, up to the one shown, comes after. */
  const [cursors, setCursors] = useState<string[]>([]);
  const narrow = (change: Partial<typeof filter>) => {
    setFilter({ ...filter, ...change });
    setCursors([]);
  };
  const { typed, overridden } = filter;
  const query = { limit: PAGE_SIZE, contains: typed.trim(), overridden, after: cursors.at(-1) };
  const page = useFetched(
    JSON.stringify([query, streams]),
    (signal) => listStored(query, signal),
    query.contains ? TYPING_PAUSE_MS : 0,
  );
  const { sessions, next } = page.value ?? {};
  const tools = (
    <span className="tools">
      <SearchField label="Find by name" value={typed} onChange={(typed) => narrow({ typed })} />
      <Toggle isOn={overridden} onChange={(overridden) => narrow({ overridden })}>
        Overridden only
      </Toggle>
    </span>
  );
  return (
    <>
      <header>
        <h1>Stored sessions</h1>
      </header>
      <Panel title="By name" tools={tools}>
        {page.failure && <Failure what="The list" {...page} />}
        {!page.failure && !sessions && <Empty>Loading…</Empty>}
        {sessions?.length === 0 && <Empty>No stored session to show.</Empty>}
        <ul className="lines">
          {sessions?.map((stored) => (
            <Line key={stored.name} {...stored} />
          ))}
        </ul>
        <Paging cursors={cursors} next={next} onTurn={setCursors} />
      </Panel>
    </>
  );
}

function Line({ name, seq, overridden }: StoredSession): ReactNode {
  const { overview } = useDashboard();
  const live = overview.isStale(name) ? undefined : overview.sessions.get(name);
  return (
    <li>
      <span className="grow">
        <SessionLink className="clip" session={name}>
          {name}
        </SessionLink>
        <span className="muted">{count(seq, "event")}</span>
      </span>
      {(live ? live.isOverridden : overridden) && <OverriddenBadge />}
      {live?.isOccupied && <span className="badge live">In use</span>}
    </li>
  );
}
