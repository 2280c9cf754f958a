import { type ReactNode, useEffect, useState } from "react";
import type { Session } from "tenure-client";
import { useSession } from "tenure-client/react";
import { describeSuggestion } from "../../../sdk/src/prosemirror/annotations/describe.js";
import { useCardHost } from "./context.js";

function spoken(session: Session, id: string): string {
  const [comment, suggestion] = [session.comments.get(id), session.suggestions.get(id)];
  if (comment) return `Comment by ${comment.name}: ${comment.text}`;
  if (!suggestion) return "";
  const changes = describeSuggestion(session, suggestion).map(({ label, removed, added, kept }) =>
    [label, removed, removed && added && "with", added, kept].filter(Boolean).join(" "),
  );
  const what = suggestion.state === "stale" ? "Out-of-date suggestion" : "Suggestion";
  return [`${what} by ${suggestion.name}`, ...changes, suggestion.note].filter(Boolean).join(". ");
}

/** Tells a screen reader of the card that was picked from the text, and of others' new ones. */
export function Announcer(): ReactNode {
  const session = useSession();
  const { active } = useCardHost();
  const [words, setWords] = useState("");
  useEffect(() => {
    const isRead = document.activeElement?.closest("[data-card]");
    setWords(active && !isRead ? spoken(session, active) : "");
  }, [session, active]);
  useEffect(() => {
    let latest = session.seq;
    return session.on("annotations", ({ comments, suggestions }) => {
      const changed = [
        ...comments.map((id) => session.comments.get(id)),
        ...suggestions.map((id) => session.suggestions.get(id)),
      ];
      const fresh = changed.find((it) => it && it.seq > latest && it.user !== session.self.user);
      latest = session.seq;
      if (fresh) setWords(`New ${"comment" in fresh ? "comment" : "suggestion"} by ${fresh.name}.`);
    });
  }, [session]);
  return (
    <div className="spoken" aria-live="polite">
      {words}
    </div>
  );
}
