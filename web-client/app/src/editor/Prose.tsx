import { type Editor, EditorContent } from "@tiptap/react";
import type { ReactNode } from "react";
import { type LockTagProps, LockTags } from "tenure-client/prosemirror/react";
import { useSession } from "tenure-client/react";
import { reasonFor } from "../shell/reasons.js";
import { toast } from "../shell/Toasts.js";
import "tenure-client/prosemirror/style.css";
import "./prose.css";

/** What all the tags of one editor have in common. */
export function useTagProps({ view }: Editor): Omit<LockTagProps, "lock"> {
  const session = useSession();
  return {
    view,
    className: "tag",
    onTurn: () => toast("It is your turn."),
    onError: (error) => toast(reasonFor(session, error)),
  };
}

/** The text, with a tag on each locked block. The tag of a whole window is in its header. */
export function Prose({ editor, children }: { editor: Editor; children?: ReactNode }): ReactNode {
  return (
    <div className="prose">
      <EditorContent editor={editor} />
      <LockTags {...useTagProps(editor)} documentTag={false} />
      {children}
    </div>
  );
}
