// Small pieces that the dashboard's views share.

import { type ReactNode, useId, useState } from "react";
import { count } from "./format.js";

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

/** A search field, and a test of whether any of some texts holds what was typed in it. */
export function useFilter(
  label: string,
): [field: ReactNode, matches: (...texts: (string | undefined)[]) => boolean] {
  const [typed, setTyped] = useState("");
  const wanted = typed.trim().toLowerCase();
  const onChange = (event: { target: HTMLInputElement }) => setTyped(event.target.value);
  const field = (
    <input type="search" aria-label={label} placeholder={label} value={typed} onChange={onChange} />
  );
  return [field, (...texts) => !wanted || texts.some((it) => it?.toLowerCase().includes(wanted))];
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
