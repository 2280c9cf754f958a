import { MessageSquareText, X } from "lucide-react";
import { type ReactNode, useEffect, useMemo, useRef, useState } from "react";
import { useSession } from "tenure-client/react";
import { closeHistory, useHistoryRequest } from "../history/opening.js";
import { Card } from "./Card.js";
import { useCardHost } from "./context.js";
import { cardOf, useDrafts } from "./drafts.js";
import { isOn, type Surface, useListing } from "./listing.js";
import { setPanelOpen, usePanelOpen } from "./panel-state.js";
import { cardElement } from "./parts.js";

const PAGE = 40;

/** The cards in which the user is writing on this page: threads, or drafts of their own. A key keeps the array. */
export function useCardsWithDrafts(surface: Surface): string[] {
  const session = useSession();
  const here = useDrafts().filter(({ node, top }) => isOn(session, surface, node, top));
  const ids = JSON.stringify([...new Set(here.map((draft) => cardOf(session, draft)))]);
  return useMemo(() => JSON.parse(ids), [ids]);
}

/** For the page's header. */
export function CommentsButton({ surface }: { surface: Surface }): ReactNode {
  const isOpen = usePanelOpen();
  const count = useListing(surface).open.length;
  const isReadingHistory = useHistoryRequest() !== undefined;
  useEffect(() => {
    if (isReadingHistory) setPanelOpen(false);
  }, [isReadingHistory]);
  const toggle = () => {
    closeHistory();
    setPanelOpen(!isOpen);
  };
  const label = `Comments and suggestions${count > 0 ? `, ${count} open` : ""}`;
  return (
    <button
      type="button"
      className="button comments-button"
      aria-label={label}
      title={label}
      aria-pressed={isOpen}
      onClick={toggle}
    >
      <MessageSquareText />
      {count > 0 && <span className="count">{count > 99 ? "99+" : count}</span>}
    </button>
  );
}

/** Every thread and suggestion, also those with no place left to stand beside. */
export function CommentsPanel({ surface, hint }: { surface: Surface; hint: string }): ReactNode {
  const { active, returnFocus } = useCardHost();
  const listing = useListing(surface);
  const writing = useCardsWithDrafts(surface);
  const [tab, setTab] = useState<"open" | "resolved">("open");
  const [limit, setLimit] = useState(PAGE);
  const heading = useRef<HTMLHeadingElement>(null);
  useEffect(() => heading.current?.focus(), []);
  useEffect(() => {
    if (active) cardElement(active)?.scrollIntoView({ block: "nearest" });
  }, [active]);

  const listed = listing[tab].slice(0, limit);
  const wanted = new Set([...writing, ...listing[tab].filter((id) => id === active)]);
  const ids = [...[...wanted].filter((id) => !listed.includes(id)), ...listed];
  const close = () => {
    setPanelOpen(false);
    returnFocus();
  };
  return (
    <aside
      className="comments-panel"
      aria-label="All comments and suggestions"
      onKeyDown={({ key, target }) =>
        key === "Escape" && !(target as Element).closest("dialog") && close()
      }
    >
      <header>
        <h2 ref={heading} tabIndex={-1}>
          Comments
        </h2>
        {(["open", "resolved"] as const).map((name) => (
          <button
            key={name}
            type="button"
            className="button small quiet"
            aria-pressed={tab === name}
            onClick={() => setTab(name)}
          >
            {name === "open" ? "Open" : "Resolved"}
          </button>
        ))}
        <button type="button" className="button quiet icon" aria-label="Close" onClick={close}>
          <X />
        </button>
      </header>
      <div className="note-list" data-cards>
        {ids.map((id) => (
          <Card key={id} id={id} />
        ))}
        {ids.length === 0 && (
          <p className="muted">
            {tab === "open" ? `Nothing is open. ${hint}` : "No thread is resolved."}
          </p>
        )}
        {listing[tab].length > limit && (
          <button type="button" className="button" onClick={() => setLimit(limit + PAGE)}>
            Show more ({(listing[tab].length - limit).toLocaleString("en")} left)
          </button>
        )}
      </div>
    </aside>
  );
}

/** Cards that have no place beside the work. On a phone, that is all that are picked. */
export function Tray({ ids }: { ids: readonly string[] }): ReactNode {
  const { active, activate } = useCardHost();
  if (ids.length === 0) return null;
  return (
    <aside className="comments-tray" aria-label="Comments and suggestions">
      {active && (
        <button
          type="button"
          className="button small"
          onMouseDown={(it) => it.preventDefault()}
          onClick={() => activate(undefined)}
        >
          <X /> Hide
        </button>
      )}
      <div className="note-list" data-cards>
        {ids.map((id) => (
          <Card key={id} id={id} />
        ))}
      </div>
    </aside>
  );
}
