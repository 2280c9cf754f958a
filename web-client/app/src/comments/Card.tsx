import { memo, type ReactNode } from "react";
import { useSession } from "tenure-client/react";
import { Composer } from "./Composer.js";
import { useAnnotation, useCardHost, useExists } from "./context.js";
import { type Draft, draftsOf, useDrafts } from "./drafts.js";
import { Byline, cardElement, Frame, Quote } from "./parts.js";
import { isLost } from "./place.js";
import { SuggestionCard } from "./SuggestionCard.js";
import { ThreadCard } from "./ThreadCard.js";
import "./comments.css";

/** The card of a thread, of a suggestion, or of a draft that is in no thread. */
export const Card = memo(function Card({ id }: { id: string }): ReactNode {
  const annotation = useAnnotation(id);
  const [draft] = useDrafts(id);
  if (!annotation) return draft && <DraftCard draft={draft} />;
  if ("comment" in annotation) return <ThreadCard first={annotation} />;
  const isUndecided = annotation.state === "open" || annotation.state === "stale";
  return isUndecided && <SuggestionCard suggestion={annotation} />;
});

function DraftCard({ draft }: { draft: Draft }): ReactNode {
  const session = useSession();
  const host = useCardHost();
  const { id, quote, excerpt, answers, rewrites } = draft;
  const isGone = !useExists(draft.node) || isLost(session, draft);
  const onEnd = (thread?: string) => {
    host.activate(thread);
    host.returnFocus();
  };
  // A field that was opened and left again holds nothing to keep.
  const onBlur = () =>
    setTimeout(() => {
      const isEmpty =
        draftsOf(session)
          .unsent()
          .find((it) => it.id === id)?.text === "";
      if (isEmpty && !cardElement(id)?.contains(document.activeElement))
        draftsOf(session).discard(id);
    });
  return (
    <Frame id={id} label="Your new comment" className="draft" onBlur={onBlur}>
      <Byline of={session.self} />
      <Quote text={isGone ? excerpt : quote} isGone={isGone} />
      {(answers || rewrites) && (
        <p className="status stale">
          {rewrites ? "Your comment" : "The thread"} was deleted. You can send this as a new
          comment.
        </p>
      )}
      <Composer draft={draft} label="Comment" action="Comment" onEnd={onEnd} />
    </Frame>
  );
}
