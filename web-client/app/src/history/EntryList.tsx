import { Bookmark } from "lucide-react";
import { type ComponentProps, Fragment, type KeyboardEvent, type ReactNode, useRef } from "react";
import type { Revision } from "tenure-client";
import { Avatar } from "../shell/Avatar.js";
import { describeRestore, type Entry } from "./entries.js";
import { type Summaries, useSummary } from "./summaries.js";
import { dayOf, momentOf, spanOf } from "./wording.js";

interface EntryListProps {
  entries: readonly Entry[];
  selected: string | undefined;
  /** Display names, by user. */
  names: ReadonlyMap<string, string>;
  /** Those that are not listed yet, which a restore may have gone back to. */
  olderVersions: readonly Entry[];
  /** The node whose history this is. */
  node: string | undefined;
  summaries: Summaries;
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

type RowButton = ComponentProps<"button">;

function RevisionRow(props: {
  list: EntryListProps;
  revision: Revision;
  isPart: boolean | undefined;
  button: RowButton;
}): ReactNode {
  const { list, revision, isPart, button } = props;
  const { user, name, started, ended, restored_to, suggested_by } = revision;
  const row = useRef<HTMLLIElement>(null);
  const summary = useSummary(list.summaries, revision, list.node, row);
  // The list's one stop for Tab has to stay.
  if (summary === null && isPart && button.tabIndex !== 0) return null;
  const restore =
    restored_to !== undefined &&
    describeRestore(restored_to, [...list.entries, ...list.olderVersions]);
  return (
    <li ref={row}>
      <button type="button" {...button}>
        <span aria-hidden>
          <Avatar user={user} name={name} />
        </span>
        <strong>{name}</strong>
        <time title={momentOf(ended)}>{spanOf(started, ended)}</time>
        {restore && <small className="restore">{restore}</small>}
        {suggested_by && (
          <small className="suggested">Accepted {suggested_by.name}’s suggestion</small>
        )}
        <small>{summary === null ? "No difference in the end" : (summary ?? "\u00a0")}</small>
      </button>
    </li>
  );
}

/** Revisions under their days, with the versions between them. It is one stop for Tab, and the arrows move in it. */
export function EntryList(props: EntryListProps): ReactNode {
  const { entries, selected, names, node, onSelect } = props;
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
        const button: RowButton = {
          "aria-current": key === selected,
          tabIndex: entry === tabStop ? 0 : -1,
          onClick: () => onSelect(entry),
        };
        return (
          <Fragment key={key}>
            {isNewDay && <li className="day">{day}</li>}
            {revision ? (
              <RevisionRow
                key={node}
                list={props}
                isPart={entry.isPart}
                {...{ revision, button }}
              />
            ) : (
              <li>
                <button type="button" {...button}>
                  <span className="version-mark">
                    <Bookmark />
                  </span>
                  <strong className="version-name">{version.name}</strong>
                  <small>
                    Named by {names.get(version.user) ?? version.user}, {momentOf(version.time)}
                  </small>
                </button>
              </li>
            )}
          </Fragment>
        );
      })}
    </ol>
  );
}
