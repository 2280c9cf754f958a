// Small pieces that the dashboard's views share.

import { type ReactNode, useId, useState } from "react";
import { useDashboard } from "./context.js";
import { count, ownerName } from "./format.js";
import type { Owner } from "./model/names.js";

export function Panel(props: { title: string; tools?: ReactNode; children: ReactNode }): ReactNode {
  const heading = useId();
  return (
    <section className="card panel" aria-labelledby={heading}>
      <header>
        <h2 id={heading}>{props.title}</h2>
        {props.tools}
      </header>
      {props.children}
    </section>
  );
}

export function Empty({ children }: { children: ReactNode }): ReactNode {
  return <p className="empty">{children}</p>;
}

export function Figures({ figures }: { figures: Record<string, number> }): ReactNode {
  return (
    <dl className="figures">
      {Object.entries(figures).map(([label, value]) => (
        <div className="card" key={label}>
          <dt>{label}</dt>
          <dd>{count(value)}</dd>
        </div>
      ))}
    </dl>
  );
}

export function SearchField(props: {
  label: string;
  value: string;
  onChange(typed: string): void;
}): ReactNode {
  const { label, value, onChange } = props;
  return (
    <input
      type="search"
      aria-label={label}
      placeholder={label}
      value={value}
      onChange={(event) => onChange(event.target.value)}
    />
  );
}

export function Toggle(props: {
  isOn: boolean;
  onChange(isOn: boolean): void;
  children: string;
}): ReactNode {
  const { isOn, onChange, children } = props;
  return (
    <button
      type="button"
      className="button small"
      aria-pressed={isOn}
      onClick={() => onChange(!isOn)}
    >
      {children}
    </button>
  );
}

/** Says that `what` could not be fetched, and offers to try again. */
export function Failure(props: { what: string; failure?: string; retry(): void }): ReactNode {
  return (
    <p className="empty row">
      <span className="grow error">
        {props.what} could not be read: {props.failure}.
      </span>
      <button type="button" className="button small" onClick={props.retry}>
        Try again
      </button>
    </p>
  );
}

/** `cursors` has what each page after the first, up to the one shown, comes after. */
export function Paging(props: {
  cursors: string[];
  next?: string | null;
  onTurn(cursors: string[]): void;
}): ReactNode {
  const { cursors, next, onTurn } = props;
  if (!next && cursors.length === 0) return null;
  return (
    <nav className="paging" aria-label="Pages of the list">
      <PageButton to={cursors.length > 0 && cursors.slice(0, -1)} onTurn={onTurn}>
        Previous
      </PageButton>
      <span className="muted">Page {cursors.length + 1}</span>
      <PageButton to={!!next && [...cursors, next]} onTurn={onTurn}>
        Next
      </PageButton>
    </nav>
  );
}

/** It is never `disabled`, which would take the keyboard's focus away while a page loads. */
function PageButton(props: {
  to: string[] | false;
  onTurn(cursors: string[]): void;
  children: string;
}): ReactNode {
  const { to, onTurn, children } = props;
  return (
    <button
      type="button"
      className="button small"
      aria-disabled={!to}
      onClick={() => to && onTurn(to)}
    >
      {children}
    </button>
  );
}

/** A name for a narrow place. The id that tells namesakes apart gets a line of its own. */
export function StackedName({ who }: { who: Owner }): ReactNode {
  const isShared = useDashboard().overview.names.isShared(who);
  return (
    <>
      {ownerName(who)}
      {isShared && <small className="clip muted stacked-id">{who.user}</small>}
    </>
  );
}

export function OverriddenBadge(): ReactNode {
  return (
    <span className="badge" title="An admin has overridden this session's policy">
      Overridden
    </span>
  );
}

/**
 * The first of some items, and a button for more. This is what keeps a busy server's page small.
 */
export function useFirst<T>(items: Iterable<T>, step: number): [first: T[], moreButton: ReactNode] {
  const [most, setMost] = useState(step);
  const first: T[] = [];
  for (const item of items) {
    if (first.push(item) > most) break;
  }
  const more = first.length > most && (
    <button type="button" className="button quiet more" onClick={() => setMost(most + step)}>
      Show more
    </button>
  );
  return [first.slice(0, most), more];
}
