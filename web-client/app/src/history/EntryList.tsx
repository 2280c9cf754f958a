import { Bookmark } from "lucide-react";
import { Fragment, type KeyboardEvent, type ReactNode } from "react";
import type { Revision } from "tenure-client";
import { Avatar } from "../shell/Avatar.js";
import type { Entry } from "./entries.js";
import { dayOf, momentOf, spanOf } from "./wording.js";

interface EntryListProps {
  entries: readonly Entry[];
  selected: string | undefined;
  /** Display names, by user. */
  names: ReadonlyMap<string, string>;
  summarize(revision: Revision): string;
  onSelect(entry: Entry): void;
}

function moveFocus(event: KeyboardEvent<HTMLElement>): void {
  const buttons = [...event.currentTarget.querySelectorAll("button")];
  const at = buttons.indexOf(event.target as HTMLButtonElement);
  const to = { ArrowUp: at - 1, ArrowDown: at + 1, Home: 0, End: buttons.length - 1 }[event.key];
  if (to === undefined) return;
  event.preventDefault();
  buttons[to]?.focus();
}

/** Revisions under their days, with the versions between them. It is one stop for Tab, and the arrows move in it. */
export function EntryList(props: EntryListProps): ReactNode {
  const { entries, selected, names, summarize, onSelect } = props;
  const tabStop = entries.find(({ key }) => key === selected) ?? entries[0];
  let lastDay: string | undefined;
  return (
    <ol className="history-entries" aria-label="Changes and versions" onKeyDown={moveFocus}>
      {entries.map((entry) => {
        const { key, revision, version } = entry;
        // A version may have been named long after its state, so its own time says nothing of its place.
        const day = revision ? dayOf(revision.ended) : lastDay;
        const isNewDay = day !== lastDay;
        lastDay = day;
        return (
          <Fragment key={key}>
            {isNewDay && <li className="day">{day}</li>}
            <li>
              <button
                type="button"
                aria-current={key === selected}
                tabIndex={entry === tabStop ? 0 : -1}
                onClick={() => onSelect(entry)}
              >
                {revision ? (
                  <>
                    <span aria-hidden>
                      <Avatar user={revision.user} name={revision.name} />
                    </span>
                    <strong>{revision.name}</strong>
                    <time title={momentOf(revision.ended)}>
                      {spanOf(revision.started, revision.ended)}
                    </time>
                    <small>{summarize(revision)}</small>
                  </>
                ) : (
                  <>
                    <span className="version-mark">
                      <Bookmark />
                    </span>
                    <strong className="version-name">{version.name}</strong>
                    <small>
                      Named by {names.get(version.user) ?? version.user}, {momentOf(version.time)}
                    </small>
                  </>
                )}
              </button>
            </li>
          </Fragment>
        );
      })}
    </ol>
  );
}
