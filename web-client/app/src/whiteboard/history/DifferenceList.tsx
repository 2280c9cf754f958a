import type { ReactNode } from "react";
import { counted } from "../../history/wording.js";
import type { ShapeDifference } from "./differences.js";

const MOST_LISTED = 200;

interface DifferenceListProps {
  differences: readonly ShapeDifference[];
  /** What each kind of difference is called. */
  words: Record<ShapeDifference["kind"], string>;
  /** Without it, the list has no buttons. */
  onRestore?(id: string): void;
}

export function DifferenceList({ differences, words, onRestore }: DifferenceListProps): ReactNode {
  const unlisted = differences.length - MOST_LISTED;
  return (
    <ul className="shape-differences" aria-label="Shapes">
      {differences.slice(0, MOST_LISTED).map(({ id, name, kind, aspects }) => (
        <li key={id} className="row">
          <span className={`badge ${kind}`}>{words[kind]}</span>
          <span className="about">
            <bdi>{name}</bdi> <span className="muted">{aspects.join(", ")}</span>
          </span>
          {onRestore && (
            <button
              type="button"
              className="button small"
              aria-label={`${kind === "added" ? "Remove" : "Restore"} the ${name}`}
              onClick={() => onRestore(id)}
            >
              {kind === "added" ? "Remove" : "Restore"}
            </button>
          )}
        </li>
      ))}
      {unlisted > 0 && <li className="muted">And {counted(unlisted, "more shape")}</li>}
    </ul>
  );
}
