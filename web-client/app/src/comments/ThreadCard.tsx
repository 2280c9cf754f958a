import { Check, Pencil, RotateCcw, Trash2 } from "lucide-react";
import { type MouseEvent, type ReactNode, useState } from "react";
import type { Comment, Session } from "tenure-client";
import { useComments, useSession } from "tenure-client/react";
import { Dialog } from "../shell/Dialog.js";
import { reasonFor } from "../shell/reasons.js";
import { toast } from "../shell/Toasts.js";
import { useRole } from "../shell/useRole.js";
import { Composer, focusDraft } from "./Composer.js";
import { useCanComment, useCardHost, useExists, useQuote } from "./context.js";
import { type Draft, draftsOf, newDraft, useDrafts } from "./drafts.js";
import { Byline, CardButton, Frame, leaveCard, Quote } from "./parts.js";
import { type Place, placeOf } from "./place.js";

async function attempt(session: Session, call: () => Promise<void>): Promise<void> {
  try {
    await call();
  } catch (error) {
    toast(reasonFor(session, error));
  }
}

export function ThreadCard({ first }: { first: Comment }): ReactNode {
  const session = useSession();
  const host = useCardHost();
  const canComment = useCanComment();
  const { comment: id, node, resolved } = first;
  const replies = useComments(node).filter(({ reply_to }) => reply_to === id);
  const drafts = useDrafts(id);
  const isGone = !useExists(node) || first.detached;
  const [blank, setBlank] = useState(() => newDraft(placeOf(session, { node })));

  const quote = useQuote(first);
  const comments = [first, ...replies];
  const place = () => placeOf(session, { node, range: first.range ?? undefined });
  const answers = comments.map(({ comment }) => comment);
  const unsent = drafts.filter(({ rewrites }) => !rewrites);
  const offersReply = host.active === id && canComment && unsent.length === 0;
  const setResolved = (to: boolean) =>
    attempt(session, () => session.comments.update(id, { resolved: to }));
  const toggle = ({ currentTarget }: MouseEvent) => {
    leaveCard(currentTarget, host.returnFocus);
    if (!resolved) toast("Thread resolved.", { label: "Reopen", run: () => setResolved(false) });
    if (!resolved && host.active === id) host.activate(undefined);
    setResolved(!resolved);
  };
  return (
    <Frame id={id} label={`${resolved ? "Resolved comment" : "Comment"} by ${first.name}`}>
      {comments.map((comment) => (
        <CommentView
          key={comment.comment}
          {...{ comment, place }}
          isOnly={replies.length === 0}
          draft={drafts.find(({ rewrites }) => rewrites === comment.comment)}
          tools={
            comment === first &&
            canComment && (
              <CardButton
                label={resolved ? "Reopen" : "Resolve"}
                icon={resolved ? RotateCcw : Check}
                className="accent"
                onClick={toggle}
              />
            )
          }
        >
          {comment === first && <Quote text={quote} isGone={isGone} />}
        </CommentView>
      ))}
      {resolved && <p className="muted status">Resolved{canComment && ". A reply reopens it."}</p>}
      {(offersReply ? [{ ...blank, ...place() }] : unsent).map((draft) => (
        <Composer
          key={draft.id}
          draft={{ ...draft, answers }}
          label="Reply"
          action="Reply"
          isQuiet
          onEnd={() => setBlank(newDraft(place()))}
        />
      ))}
    </Frame>
  );
}

interface CommentViewProps {
  comment: Comment;
  place(): Place;
  isOnly: boolean;
  /** Set while the user rewrites it. */
  draft: Draft | undefined;
  tools: ReactNode;
  children: ReactNode;
}

function CommentView({
  comment,
  place,
  isOnly,
  draft,
  tools,
  children,
}: CommentViewProps): ReactNode {
  const session = useSession();
  const host = useCardHost();
  const canComment = useCanComment();
  const isAdmin = useRole() === "admin";
  const [deleter, setDeleter] = useState<HTMLElement>();
  const { comment: id, user, text } = comment;
  const isOwn = canComment && user === session.self.user;

  const rewrite = () => {
    const started = newDraft({ ...place(), rewrites: id, text, original: text });
    focusDraft(started.id);
    draftsOf(session).put(started);
  };
  const remove = () => {
    const card = deleter?.closest<HTMLElement>("[data-card]");
    card?.querySelector("dialog")?.close();
    if (card && (isOnly || comment.reply_to === null)) leaveCard(card, host.returnFocus);
    else card?.focus();
    attempt(session, () => session.comments.remove(id));
  };
  return (
    <section className="comment">
      <Byline of={comment}>
        {isOwn && !draft && (
          <CardButton label="Edit" icon={Pencil} className="minor" onClick={rewrite} />
        )}
        {(isOwn || (isAdmin && canComment)) && (
          <CardButton
            label="Delete"
            icon={Trash2}
            className="minor"
            onClick={(it) => setDeleter(it.currentTarget)}
          />
        )}
        {tools}
      </Byline>
      {children}
      {draft ? (
        <Composer
          draft={draft}
          label="Edit the comment"
          action="Save"
          newer={text === draft.original ? undefined : text}
          onEnd={() => {}}
        />
      ) : (
        <p className="words" dir="auto">
          {text}
        </p>
      )}
      {deleter && (
        <Dialog
          title="Delete this comment?"
          action="Delete"
          danger
          onSubmit={remove}
          onClose={() => setDeleter(undefined)}
        >
          <p>It goes for everyone.{!isOnly && " The rest of the thread stays."}</p>
        </Dialog>
      )}
    </section>
  );
}
