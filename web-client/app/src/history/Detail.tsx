import { ArrowLeft, Bookmark, RotateCcw, Trash2 } from "lucide-react";
import { type ReactNode, useCallback, useEffect, useRef, useState } from "react";
import type { RestoreOptions } from "tenure-client";
import { useSession } from "tenure-client/react";
import { useRole } from "../shell/useRole.js";
import { type Differences, fetchDifferences } from "./differences.js";
import { describeEntry, type Entry } from "./entries.js";
import type { RestoreRequest } from "./plan.js";
import { Unanswered } from "./Unanswered.js";
import { useAnswer } from "./useAnswer.js";
import { momentOf } from "./wording.js";

/** What differs between the two points that the user has picked. */
export interface Comparison extends Differences {
  /** The `seq` of the entry that is selected, which is one of those two. */
  selected: number;
  /** Asks whether to put some nodes back as they were at `from`. A viewer has none. */
  restore?(scope: RestoreScope): void;
  /** Goes back to the list. With `showPage`, the list closes too if it would hide the page. */
  close(options?: { showPage: boolean }): void;
}

export type RestoreScope = Omit<RestoreOptions, "to">;

interface DetailProps {
  entry: Entry;
  /** The entries that it can be compared with. */
  others: readonly Entry[];
  scope: RestoreScope;
  onRestore(request: RestoreRequest): void;
  onName(): void;
  onDelete(): void;
  onBack: Comparison["close"];
  children(comparison: Comparison): ReactNode;
}

/** `own` is the state just before the selected revision. */
type Other = Entry | "own" | "now";

function whenOf(entry: Entry): string {
  return `${entry.version ? "in" : "after"} ${describeEntry(entry)}`;
}

/** Without a `to`, the range ends at the present. `when` describes `from`. */
function rangeOf(entry: Entry, other: Other): { from: number; to?: number; when: string } {
  if (other === "own" && entry.revision) {
    return { from: entry.revision.from, to: entry.seq, when: `before ${describeEntry(entry)}` };
  }
  if (typeof other === "string") return { from: entry.seq, when: whenOf(entry) };
  const [older, newer] = other.seq < entry.seq ? [other, entry] : [entry, other];
  return { from: older.seq, to: newer.seq, when: whenOf(older) };
}

function optionOf({ key, revision, version }: Entry): ReactNode {
  return (
    <option key={key} value={key}>
      {version ? version.name : `${momentOf(revision.ended)}, ${revision.name}`}
    </option>
  );
}

/** One entry: what it changed or how it differs from another point, and what can be done with it. */
export function Detail(props: DetailProps): ReactNode {
  const { entry, others, scope, onRestore, onName, onDelete, onBack, children } = props;
  const { revision, version } = entry;
  const session = useSession();
  const role = useRole();
  const heading = useRef<HTMLHeadingElement>(null);
  const [picked, setPicked] = useState<Other>(revision ? "own" : "now");
  const pickedKey = typeof picked === "string" ? picked : picked.key;
  const listed = others.find(({ key }) => key === pickedKey);
  const choices = others.filter(({ key }) => key !== entry.key);
  if (!listed && typeof picked !== "string") choices.push(picked);

  const { from, to, when } = rangeOf(entry, listed ?? picked);
  const { node } = scope;
  const own = picked === "own" ? revision : undefined;
  // biome-ignore lint/correctness/useExhaustiveDependencies: `own` is new in each listing, but differs only with the range
  const question = useCallback(
    (signal: AbortSignal) => fetchDifferences(session, { from, to, node, signal }, own),
    [session, from, to, node, pickedKey],
  );
  const answer = useAnswer(JSON.stringify([pickedKey, node]), question, to === undefined);
  const diff = answer.value;

  // On a narrow screen this pane hides the list, and with it the button that had the focus.
  useEffect(() => {
    if (!document.activeElement?.checkVisibility() || document.activeElement === document.body) {
      heading.current?.focus();
    }
  }, []);

  const restoreTo = (seq: number, when: string, part = scope) =>
    onRestore({ options: { ...part, to: seq }, when, until: seq === from ? to : undefined });
  const canEdit = role !== "viewer";
  return (
    <section className="history-detail" aria-label="Differences">
      <header>
        <button
          type="button"
          className="button quiet icon"
          aria-label="Back"
          onClick={() => onBack()}
        >
          <ArrowLeft />
        </button>
        <h3 ref={heading} tabIndex={-1}>
          {version ? version.name : `${revision.name}, ${momentOf(revision.ended)}`}
        </h3>
        <div className="row actions">
          {canEdit && revision && (
            <button type="button" className="button quiet" aria-label="Name" onClick={onName}>
              <Bookmark /> <span className="wide-only">Name</span>
            </button>
          )}
          {role === "admin" && version && (
            <button type="button" className="button quiet" onClick={onDelete}>
              <Trash2 /> Delete version
            </button>
          )}
          {canEdit && revision && (
            <button
              type="button"
              className="button"
              onClick={() => restoreTo(revision.from, `before ${describeEntry(entry)}`)}
            >
              Restore to before
            </button>
          )}
          {canEdit && (
            <button
              type="button"
              className="button primary"
              onClick={() => restoreTo(entry.seq, whenOf(entry))}
            >
              <RotateCcw /> {revision ? "Restore to after" : "Restore this version"}
            </button>
          )}
        </div>
        <label className="row muted compare">
          Compare with
          <select
            value={pickedKey}
            onChange={({ target: { value } }) =>
              setPicked(choices.find(({ key }) => key === value) ?? (value as Other))
            }
          >
            {revision && <option value="own">Just before this change</option>}
            <option value="now">Now</option>
            {(["version", "revision"] as const).map((kind) => {
              const options = choices.filter((it) => it[kind]).map(optionOf);
              const label = kind === "version" ? "Named versions" : "After a change";
              return (
                options.length > 0 && (
                  <optgroup key={kind} label={label}>
                    {options}
                  </optgroup>
                )
              );
            })}
          </select>
        </label>
      </header>
      <div className="history-body" key={pickedKey}>
        <Unanswered answer={answer} />
        {diff && own?.more_nodes && (
          <p className="history-note">
            This change is so large that what others did at the same time is shown with it.
          </p>
        )}
        {diff &&
          children({
            ...diff,
            selected: entry.seq,
            close: onBack,
            restore: canEdit ? (part) => restoreTo(from, when, part) : undefined,
          })}
      </div>
    </section>
  );
}
