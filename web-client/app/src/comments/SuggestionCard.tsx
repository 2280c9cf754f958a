import { Check, Copy, X } from "lucide-react";
import { type CSSProperties, type MouseEvent, type ReactNode, useMemo, useRef } from "react";
import { type Session, type Suggestion, TenureError } from "tenure-client";
import { useSession } from "tenure-client/react";
import {
  describeSuggestion,
  type SuggestedChange,
} from "../../../sdk/src/prosemirror/annotations/describe.js";
import { copy } from "../shell/HandedBackCards.js";
import { personColor } from "../shell/person.js";
import { reasonFor } from "../shell/reasons.js";
import { toast } from "../shell/Toasts.js";
import { useRole } from "../shell/useRole.js";
import { useCanComment, useCardHost } from "./context.js";
import { Byline, CardButton, Frame, leaveCard } from "./parts.js";

/** How many changes a card lists until it is picked. */
const FIRST_CHANGES = 3;

/** Why a decision on the revision `seen` was refused. */
function whyUndecided(session: Session, id: string, seen: number, error: unknown): string {
  const now = session.suggestions.get(id);
  const code = error instanceof TenureError ? error.code : undefined;
  if (now && code === "conflict") return `That suggestion had already been ${now.state}.`;
  if (code !== "stale") return reasonFor(session, error);
  return now?.state === "stale" && now.revision === seen
    ? "The text has changed, so that suggestion no longer applies."
    : `${now?.name ?? "Its author"} has changed that suggestion since you saw it. Read it again.`;
}

export function SuggestionCard({ suggestion }: { suggestion: Suggestion }): ReactNode {
  const session = useSession();
  const host = useCardHost();
  const canComment = useCanComment();
  const canDecide = useRole() !== "viewer" && canComment;
  const { suggestion: id, user, name, note, revision } = suggestion;
  const isStale = suggestion.state === "stale";
  const changes = useMemo(() => describeSuggestion(session, suggestion), [session, suggestion]);
  /** The revision that showed when a button went down. */
  const pressed = useRef(revision);

  const decision = (decide: (seen: number) => Promise<void>) => ({
    onMouseDown() {
      pressed.current = revision;
    },
    async onClick({ currentTarget, detail: clicks }: MouseEvent) {
      const seen = clicks === 0 ? revision : pressed.current;
      leaveCard(currentTarget, host.returnFocus);
      try {
        await decide(seen);
      } catch (error) {
        toast(whyUndecided(session, id, seen, error));
      }
    },
  });
  const isOwn = canComment && user === session.self.user;
  const dismissal = decision((seen) =>
    isOwn ? session.suggestions.withdraw(id) : session.suggestions.reject(id, { revision: seen }),
  );
  const added = changes.flatMap((it) => it.added || []).join("\n");
  const shown = host.active === id ? changes : changes.slice(0, FIRST_CHANGES);
  return (
    <Frame
      id={id}
      label={`${isStale ? "Out-of-date suggestion" : "Suggestion"} by ${name}`}
      className="suggestion"
      style={{ "--author": personColor(user) } as CSSProperties}
    >
      <Byline
        of={{
          ...suggestion,
          pending: session.status === "online" ? undefined : suggestion.pending,
        }}
      >
        {isStale && added && (
          <CardButton label="Copy its words" icon={Copy} onClick={() => copy({ text: added })} />
        )}
        {canDecide && !isStale && (
          <CardButton
            label="Accept"
            title="Accept (Alt+Enter)"
            icon={Check}
            className="accent"
            {...decision((seen) => host.accept(suggestion, seen))}
          />
        )}
        {(isOwn || canDecide) && (
          <CardButton
            label={isStale ? "Dismiss" : isOwn ? "Withdraw" : "Reject"}
            icon={X}
            {...dismissal}
          />
        )}
      </Byline>
      {shown.map((change, index) => (
        // biome-ignore lint/suspicious/noArrayIndexKey: a change has no id, and no state
        <ChangeLine key={index} {...change} />
      ))}
      {shown.length < changes.length && (
        <p className="muted status">and {changes.length - shown.length} more</p>
      )}
      {note && (
        <p className="words" dir="auto">
          {note}
        </p>
      )}
      {isStale && <p className="status stale">Out of date: the text has changed since.</p>}
    </Frame>
  );
}

function ChangeLine({ label, removed, added, kept }: SuggestedChange): ReactNode {
  return (
    <p className="words change">
      <strong>{label}</strong> {removed && <del dir="auto">{visible(removed)}</del>}
      {label.startsWith("Replace") && (removed ? " with " : "with ")}
      {added && <ins dir="auto">{visible(added)}</ins>}
      {kept && <i dir="auto">“{kept}”</i>}
    </p>
  );
}

function visible(words: string): string {
  return words.trim() === "" ? words.replaceAll(" ", "␣").replaceAll("\n", "↵") : words;
}
