// The ways from a selection to a new comment.

import { type Editor, useEditorState } from "@tiptap/react";
import { MessageSquarePlus } from "lucide-react";
import { type ReactNode, useLayoutEffect, useRef } from "react";
import type { Session } from "tenure-client";
import { commentTarget } from "tenure-client/prosemirror";
import { useSession } from "tenure-client/react";
import { startComment } from "../../comments/Composer.js";
import { useCanComment } from "../../comments/context.js";
import { toast } from "../../shell/Toasts.js";
import { ToolButton } from "../toolbar/ToolButton.js";

export function commentOnSelection(session: Session, editor: Editor | null): void {
  if (!session.canComment) return;
  const target = editor && commentTarget(editor.view);
  if (target) startComment(session, target);
  else toast("Select some text of the document, or put the caret in a block, to comment on it.");
}

/** For the toolbar. */
export function CommentTool({ editor }: { editor: Editor | null }): ReactNode {
  const session = useSession();
  return (
    <ToolButton
      label="Add a comment"
      title="Add a comment (Ctrl+Alt+M)"
      icon={MessageSquarePlus}
      disabled={!editor}
      onClick={() => commentOnSelection(session, editor)}
    />
  );
}

/** A button at the edge of the window, level with the selection. */
export function CommentHandle({ editor }: { editor: Editor }): ReactNode {
  const session = useSession();
  const canComment = useCanComment();
  const button = useRef<HTMLButtonElement>(null);
  const from = useEditorState({
    editor,
    selector: () =>
      editor.isFocused && !editor.state.selection.empty ? editor.state.selection.from : undefined,
  });
  useLayoutEffect(() => {
    if (from === undefined || !button.current) return;
    const { view } = editor;
    const top =
      view.coordsAtPos(view.state.selection.from).top - view.dom.getBoundingClientRect().top;
    button.current.style.top = `${top}px`;
  }, [editor, from]);
  if (from === undefined || !canComment) return null;
  return (
    <ToolButton
      ref={button}
      label="Comment on the selection"
      icon={MessageSquarePlus}
      className="button icon comment-handle"
      tabIndex={-1}
      onClick={() => commentOnSelection(session, editor)}
    />
  );
}
