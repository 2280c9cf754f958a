import { Fragment, type ReactNode } from "react";
import { useDashboard } from "../context.js";
import { FormerWords, Targets } from "../labels/Target.js";
import type { NameOf } from "../model/names.js";
import { PersonLink, SessionLink } from "../navigation.js";
import { type Case, MOST_TARGETS } from "./model/conflict.js";
import { type Part, storyOf } from "./model/story.js";
import "./past.css";

interface Props {
  cases: Case[];
  isLive(session: string): boolean;
  /** Whether to say which session each line is about. */
  withSessions?: boolean;
}

/** Who kept whom out of what, for how long, when, and how it ended. */
export function CaseList({ cases, isLive, withSessions }: Props): ReactNode {
  const { nameOf } = useDashboard().people;
  return (
    <ol className="lines cases">
      {cases.map((it) => {
        const { tone, label, headline, length, detail } = storyOf(it, {
          isLive: isLive(it.session),
          nameOf,
        });
        const [node, another] = it.conflict.targets;
        return (
          <li key={it.id}>
            <span className={`badge ${tone}`}>{label}</span>
            <span className="headline">
              {headline.map((part, index) => (
                // biome-ignore lint/suspicious/noArrayIndexKey: a sentence's parts have only their order
                <Fragment key={index}>{partOf(part, it, nameOf)}</Fragment>
              ))}
            </span>
            {length && <b className="length">{length}</b>}
            <span className="detail muted">
              {detail}
              {node && (
                <FormerWords
                  lead={another ? "At the time one read" : "At the time it read"}
                  session={it.session}
                  node={node}
                  at={it.conflict.seq}
                />
              )}
              {withSessions && (
                <>
                  {" In "}
                  <SessionLink session={it.session}>{it.session}</SessionLink>
                </>
              )}
            </span>
          </li>
        );
      })}
    </ol>
  );
}

function partOf(part: Part, { session, conflict: { seq } }: Case, nameOf: NameOf): ReactNode {
  if (typeof part === "string") return part;
  if (!("targets" in part))
    return (
      <PersonLink className="person" user={part.user}>
        {nameOf(part)}
      </PersonLink>
    );
  const { targets } = part;
  return (
    <span className="in-sentence">
      <Targets places={targets.map((node) => ({ session, node, at: seq }))} />
      {targets.length === MOST_TARGETS && ", at least"}
    </span>
  );
}
