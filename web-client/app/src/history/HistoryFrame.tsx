// The history panel of the editor and of the whiteboard: a list of revisions and versions at the side
// of the page, and over the page the differences for the entry that is picked. The frame fetches,
// pages, follows edits, names and deletes versions, and confirms and makes restores.
//
// A page gives `<HistoryButton />` to its `SessionPage` as `tools`, and renders
// `<HistorySlot load={loadPanel} props={{…}} />` directly in `main`, beside its content. Both are in
// opening.tsx. `loadPanel` imports a module whose default export renders
//
//   <HistoryFrame scope={{ node: BOARD }} summarize={({ changes }) => "3 shapes"} restoring={restoring}>
//     {({ changes, selected, restore }) => …the differences, drawn in the page's own way…}
//   </HistoryFrame>
//
// `useAnswer` and `Unanswered` serve whatever else a page asks, such as `history.nodes(selected)`.

import { Bookmark, X } from "lucide-react";
import { type ReactNode, type RefObject, useCallback, useEffect, useRef, useState } from "react";
import { flushSync } from "react-dom";
import { useSession } from "tenure-client/react";
import { useRole } from "../shell/useRole.js";
import { creditedBy } from "./authors.js";
import { type Comparison, Detail, type RestoreScope } from "./Detail.js";
import { EntryList } from "./EntryList.js";
import { type Entry, fetchListing } from "./entries.js";
import { closeHistory, useHistoryRequest } from "./opening.js";
import type { RestoreRequest, Restoring } from "./plan.js";
import { RestoreDialog } from "./RestoreDialog.js";
import { Summaries, type Summarize } from "./summaries.js";
import { Unanswered } from "./Unanswered.js";
import { useAnswer } from "./useAnswer.js";
import { isNarrow, useCovering } from "./useCovering.js";
import { DeleteVersion, NameVersion } from "./VersionDialogs.js";
import "./history.css";

const PAGE_SIZE = 50;

export interface HistoryFrameProps {
  /** The `node` whose history is listed and restored, or with none the session's, and what a restore must `keep`. */
  scope: RestoreScope;
  /** The page's own controls, above the list. */
  filters?: ReactNode;
  /** Only the first that is given is used. */
  summarize: Summarize;
  restoring: Restoring;
  /** The focus has come into the panel. A page lets go of the locks that its caret or selection has. */
  onEnter?(): void;
  children(comparison: Comparison): ReactNode;
}

type OpenDialog = { naming: Entry | undefined } | { deleting: string } | RestoreRequest;

export function HistoryFrame(props: HistoryFrameProps): ReactNode {
  const session = useSession();
  const request = useHistoryRequest();
  const frame = useRef<HTMLElement>(null);
  const [erasures, setErasures] = useState(0);
  useEffect(() => session.on("erased", () => setErasures((count) => count + 1)), [session]);
  useEffect(() => request && frame.current?.focus(), [request]);
  return (
    <aside
      ref={frame}
      className="history"
      aria-label="History"
      tabIndex={-1}
      onFocus={props.onEnter}
    >
      {/* A new key drops all that was fetched, picked or about to be confirmed. */}
      <Contents key={erasures} {...props} frame={frame} wasErased={erasures > 0} />
    </aside>
  );
}

/** The display names, by user, of those who are here and of all whom the list has shown. */
function usePeople(entries: readonly Entry[]): ReadonlyMap<string, string> {
  const { self, peers } = useSession();
  const [people] = useState(() => new Map<string, string>());
  const authors = entries
    .flatMap(({ revision }) => (revision ? creditedBy(revision) : []))
    .reverse();
  for (const { user, name } of [...authors, ...peers, self]) people.set(user, name);
  return people;
}

function Contents(
  props: HistoryFrameProps & { frame: RefObject<HTMLElement | null>; wasErased: boolean },
): ReactNode {
  const { scope, filters, summarize, restoring, frame, wasErased, children } = props;
  const { node } = scope;
  const session = useSession();
  const canEdit = useRole() !== "viewer";
  const [summaries] = useState(() => new Summaries(session, summarize));
  const [user, setUser] = useState<string>();
  const [onlyVersions, setOnlyVersions] = useState(false);
  const subject = JSON.stringify([node, user, onlyVersions]);
  const [paging, setPaging] = useState({ subject, count: PAGE_SIZE });
  const count = paging.subject === subject ? paging.count : PAGE_SIZE;
  const question = useCallback(
    (signal: AbortSignal) => fetchListing(session, { node, user, onlyVersions }, count, signal),
    [session, node, user, onlyVersions, count],
  );
  const answer = useAnswer(subject, question, true);
  const { entries = [], olderVersions = [], hasMore, hasDropped } = answer.value ?? {};
  const people = usePeople(entries);
  const [picked, setPicked] = useState<Entry>();
  const selected = entries.find(({ key }) => key === picked?.key) ?? picked;
  const [dialog, setDialog] = useState<OpenDialog>();
  useCovering(frame, selected !== undefined);

  const closeDialog = () => setDialog(undefined);
  const closeDetail: Comparison["close"] = (options) => {
    if (options?.showPage && isNarrow()) return closeHistory();
    const button = frame.current?.querySelector<HTMLElement>("[aria-current=true]");
    flushSync(() => {
      setDialog(undefined);
      setPicked(undefined);
    });
    (button ?? frame.current)?.focus();
  };

  useEffect(() => {
    const element = frame.current;
    const onKeyDown = ({ key, target, isComposing }: KeyboardEvent) => {
      if (key !== "Escape" || isComposing || (target as Element).closest("dialog")) return;
      if (selected) closeDetail();
      else closeHistory();
    };
    element?.addEventListener("keydown", onKeyDown);
    return () => element?.removeEventListener("keydown", onKeyDown);
  });

  const nothing = onlyVersions ? "No version has been named yet." : "There are no changes to show.";
  return (
    <>
      <div className="history-side">
        <header>
          <h2>History</h2>
          {canEdit && (
            <button
              type="button"
              className="button"
              onClick={() => setDialog({ naming: undefined })}
            >
              <Bookmark /> Name this version
            </button>
          )}
          <button
            type="button"
            className="button quiet icon"
            aria-label="Close history"
            onClick={closeHistory}
          >
            <X />
          </button>
        </header>
        <div className="history-filters">
          {filters}
          <select
            aria-label="Changes by"
            value={user ?? ""}
            disabled={onlyVersions}
            onChange={({ target }) => setUser(target.value || undefined)}
          >
            <option value="">Everyone</option>
            {[...people]
              .sort(([, a], [, b]) => a.localeCompare(b))
              .map(([id, name], index, all) => (
                <option key={id} value={id}>
                  {[all[index - 1]?.[1], all[index + 1]?.[1]].includes(name)
                    ? `${name} (${id})`
                    : name}
                </option>
              ))}
          </select>
          <label className="row muted">
            <input
              type="checkbox"
              checked={onlyVersions}
              onChange={({ target }) => setOnlyVersions(target.checked)}
            />
            Named versions only
          </label>
        </div>
        <div className="history-list">
          {wasErased && (
            <p className="history-note" role="status">
              An admin has erased earlier history.
            </p>
          )}
          <Unanswered answer={answer} />
          <EntryList
            {...{ entries, olderVersions, node, summaries }}
            selected={selected?.key}
            names={people}
            onSelect={setPicked}
          />
          {answer.value && entries.length === 0 && <p className="history-note">{nothing}</p>}
          {hasMore && (
            <button
              type="button"
              className="button more"
              aria-busy={answer.isPending}
              onClick={() => answer.isPending || setPaging({ subject, count: count + PAGE_SIZE })}
            >
              Show older
            </button>
          )}
          {hasDropped && !hasMore && (
            <p className="history-note">Earlier changes are no longer kept.</p>
          )}
        </div>
      </div>
      {selected && (
        <Detail
          key={selected.key}
          entry={selected}
          others={[...entries, ...olderVersions]}
          scope={scope}
          onRestore={setDialog}
          onName={() => setDialog({ naming: selected })}
          onDelete={() => selected.version && setDialog({ deleting: selected.version.name })}
          onBack={closeDetail}
        >
          {children}
        </Detail>
      )}
      {dialog && "naming" in dialog && (
        <NameVersion
          entry={dialog.naming}
          onDone={() => {
            closeDialog();
            answer.askAgain();
          }}
          onClose={closeDialog}
        />
      )}
      {dialog && "deleting" in dialog && (
        <DeleteVersion
          name={dialog.deleting}
          onDone={() => {
            closeDetail();
            frame.current?.focus();
            answer.askAgain();
          }}
          onClose={closeDialog}
        />
      )}
      {dialog && "options" in dialog && (
        <RestoreDialog
          {...dialog}
          restoring={restoring}
          onDone={() => closeDetail({ showPage: true })}
          onClose={closeDialog}
        />
      )}
    </>
  );
}
