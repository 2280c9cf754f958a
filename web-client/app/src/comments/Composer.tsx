import { type KeyboardEvent, type ReactNode, useId, useLayoutEffect, useRef } from "react";
import type { Session } from "tenure-client";
import type { CommentTarget } from "tenure-client/prosemirror";
import { useSession, useStatus } from "tenure-client/react";
import { copy } from "../shell/HandedBackCards.js";
import { useCanComment, useCardHost } from "./context.js";
import { type Draft, draftsOf, newDraft, readyToSend } from "./drafts.js";
import { placeOf } from "./place.js";

/** The draft whose field is to have the focus as soon as it is drawn. */
let due: { id: string; start?: number; end?: number } | undefined;

export function focusDraft(id: string): void {
  due = { id };
}

/** Opens the field for a new thread. `name` stands for a node that has no text. */
export function startComment(session: Session, target: CommentTarget, name?: string): void {
  const place = placeOf(session, target);
  const draft = newDraft({ ...place, excerpt: name ?? place.excerpt });
  focusDraft(draft.id);
  draftsOf(session).put(draft);
}

/** A field moves to another card when its thread is deleted, and the user must be able to type on. */
function keepFocus(id: string, field: HTMLTextAreaElement): () => void {
  const hasGoneOn = due?.start !== undefined && document.activeElement !== document.body;
  if (due?.id === id && !hasGoneOn) {
    // In the margin, the card has yet to be put in its place.
    field.focus({ preventScroll: field.closest(".margin") !== null });
    field.setSelectionRange(due.start ?? field.value.length, due.end ?? field.value.length);
    due = undefined;
  }
  return () => {
    if (document.activeElement === field)
      due = { id, start: field.selectionStart, end: field.selectionEnd };
  };
}

interface ComposerProps {
  draft: Draft;
  /** The field's name, and its placeholder. */
  label: string;
  action: string;
  /** Whether the buttons wait for the first key. */
  isQuiet?: boolean;
  /** The text that sending would replace, if the user did not start from it. Only a button sends then. */
  newer?: string;
  /** The draft has been sent to this thread, or else cancelled. */
  onEnd(thread?: string): void;
}

/** The field of one draft. Ctrl+Enter sends it. Escape cancels only an empty one. */
export function Composer(props: ComposerProps): ReactNode {
  const { draft, label, action, isQuiet, newer, onEnd } = props;
  const session = useSession();
  const host = useCardHost();
  const canComment = useCanComment();
  // Offline, nothing says whether an edit would replace a newer one.
  const mustWait = useStatus() !== "online" && session.comments.get(draft.rewrites ?? "");
  const drafts = draftsOf(session);
  const field = useRef<HTMLTextAreaElement>(null);
  const problemId = useId();
  const { id, text } = draft;
  useLayoutEffect(() => keepFocus(id, field.current as HTMLTextAreaElement), [id]);
  // Not every browser has `field-sizing`.
  useLayoutEffect(() => {
    const { style } = field.current as HTMLTextAreaElement;
    style.height = "";
    if (text !== "") style.height = `${(field.current?.scrollHeight ?? 0) + 2}px`;
  }, [text]);

  const most = session.limits.comment_bytes ?? Infinity;
  const excess = new TextEncoder().encode(readyToSend(session, draft).text).length - most;
  const obstacle = [
    !canComment && "You cannot comment here now. Your words are kept.",
    excess > 0 && `This is too long: a comment may have ${most.toLocaleString("en")} bytes.`,
    mustWait && "You can save this once you are online. Your words are kept.",
  ].find(Boolean);
  const problem = obstacle || (draft.failure && `Not sent. ${draft.failure}`);
  const canSend = !obstacle && text.trim() !== "";
  const end = (sends: boolean) => {
    // The card takes the focus, and with it the keys, while the field goes.
    const card = field.current?.closest<HTMLElement>("[data-card]");
    if (card?.contains(document.activeElement)) card.focus({ preventScroll: true });
    if (sends) return onEnd(drafts.send(draft));
    drafts.discard(id);
    onEnd();
  };
  const onKeyDown = (event: KeyboardEvent) => {
    const { key, ctrlKey, metaKey, nativeEvent } = event;
    if (nativeEvent.isComposing) return event.stopPropagation();
    if (key === "Enter" && (ctrlKey || metaKey) && canSend && !newer) end(true);
    else if (key === "Escape") {
      if (text.trim() === "") end(false);
      host.returnFocus();
    } else return;
    event.preventDefault();
    event.stopPropagation();
  };
  return (
    <div className="composer">
      <textarea
        ref={field}
        rows={1}
        dir="auto"
        aria-label={label}
        aria-describedby={problem ? problemId : undefined}
        placeholder={`${label}…`}
        value={text}
        onChange={({ target }) => drafts.put({ ...draft, text: target.value, wasSent: false })}
        onKeyDown={onKeyDown}
      />
      {newer && (
        <div role="alert">
          <p className="status stale">Meanwhile you have changed this comment elsewhere, to:</p>
          <p className="words" dir="auto">
            {newer}
          </p>
        </div>
      )}
      {problem && (
        <p id={problemId} className="error" role="alert">
          {problem}
        </p>
      )}
      {(text !== "" || !isQuiet) && (
        <div className="row">
          {canComment ? (
            <button
              type="button"
              className="button small primary"
              disabled={!canSend}
              onClick={() => end(true)}
            >
              {newer ? "Replace it" : action}
            </button>
          ) : (
            <button type="button" className="button small" onClick={() => copy({ text })}>
              Copy
            </button>
          )}
          <button type="button" className="button small quiet" onClick={() => end(false)}>
            {newer ? "Keep it" : "Cancel"}
          </button>
        </div>
      )}
    </div>
  );
}
