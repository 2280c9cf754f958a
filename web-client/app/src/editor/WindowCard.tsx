import type { Editor } from "@tiptap/react";
import { Trash2 } from "lucide-react";
import { type ReactNode, useEffect, useState } from "react";
import { useNode, useSession } from "tenure-client/react";
import { Dialog } from "../shell/Dialog.js";
import { BlockHistoryHandle } from "./BlockHistory.js";
import { CommentHandle } from "./margin/AddComment.js";
import { sayIfLocked } from "./notices.js";
import { Prose } from "./Prose.js";
import { Title } from "./Title.js";
import { type EditorSettings, useBoundEditor } from "./useBoundEditor.js";
import { useIsViewer } from "./useIsViewer.js";
import { WindowLock } from "./WindowLock.js";
import { fitsInOneEdit, removeWindow, titleOf } from "./windows.js";

interface WindowCardProps {
  id: string;
  settings: EditorSettings;
  /** Is given the window's editor, and returns a function to call when that editor ends. */
  register(id: string, editor: Editor): () => void;
}

export function WindowCard({ id, settings, register }: WindowCardProps): ReactNode {
  const session = useSession();
  const edits = !useIsViewer() && settings.suggest !== "always";
  const title = titleOf(useNode(id));
  const editor = useBoundEditor(id, "Text", settings);
  const [removing, setRemoving] = useState(false);

  useEffect(() => (editor ? register(id, editor) : undefined), [id, editor, register]);

  const remove = () => {
    setRemoving(false);
    if (!sayIfLocked(session, [{ op: "remove", node: id }])) removeWindow(session, id);
  };

  return (
    <section className="window card" aria-label={title}>
      <header>
        <Title id={id} isReadOnly={!edits} onDone={() => editor?.view.focus()} />
        {editor && <WindowLock editor={editor} id={id} />}
        {edits && (
          <button
            type="button"
            className="button quiet icon"
            aria-label="Remove window"
            title="Remove window"
            onClick={() => setRemoving(true)}
          >
            <Trash2 />
          </button>
        )}
      </header>
      {editor && (
        <Prose editor={editor}>
          <BlockHistoryHandle editor={editor} />
          <CommentHandle editor={editor} />
        </Prose>
      )}
      {removing && (
        <Dialog
          title={`Remove “${title}”?`}
          action="Remove"
          danger
          onSubmit={remove}
          onClose={() => setRemoving(false)}
        >
          <p>
            It goes for everyone.{" "}
            {fitsInOneEdit(session, id)
              ? "Undo brings it back."
              : "It is too large for Undo to bring back."}
          </p>
        </Dialog>
      )}
    </section>
  );
}
