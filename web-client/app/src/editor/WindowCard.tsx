import type { Editor } from "@tiptap/react";
import { Trash2 } from "lucide-react";
import { type Dispatch, type ReactNode, type SetStateAction, useEffect, useState } from "react";
import { useLock, useNode, useSession } from "tenure-client/react";
import { Dialog } from "../shell/Dialog.js";
import { reasonFor } from "../shell/reasons.js";
import { toast } from "../shell/Toasts.js";
import { Prose } from "./Prose.js";
import { type EditorSettings, useBoundEditor } from "./useBoundEditor.js";
import { WindowLock } from "./WindowLock.js";
import { removeWindow, renameWindow } from "./windows.js";

interface WindowCardProps {
  id: string;
  settings: EditorSettings;
  setActive: Dispatch<SetStateAction<Editor | null>>;
}

export function WindowCard({ id, settings, setActive }: WindowCardProps): ReactNode {
  const session = useSession();
  const given = useNode(id)?.props.title;
  const title = typeof given === "string" && given ? given : "Untitled";
  const editor = useBoundEditor(id, "Text", settings);
  const [removing, setRemoving] = useState(false);

  useEffect(() => {
    const activate = () => setActive(editor);
    editor?.on("focus", activate);
    return () => {
      editor?.off("focus", activate);
      setActive((active) => (active === editor ? null : active));
    };
  }, [editor, setActive]);

  const remove = () => {
    setRemoving(false);
    removeWindow(session, id).catch((error) => toast(reasonFor(session, error)));
  };

  return (
    <section className="window card" aria-label={title}>
      <header>
        <Title id={id} title={title} />
        {editor && <WindowLock editor={editor} id={id} />}
        {session.self.role !== "viewer" && (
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
      {editor && <Prose editor={editor} root={id} />}
      {removing && (
        <Dialog
          title={`Remove “${title}”?`}
          action="Remove"
          danger
          onSubmit={remove}
          onClose={() => setRemoving(false)}
        >
          <p>It goes for everyone. Undo brings it back.</p>
        </Dialog>
      )}
    </section>
  );
}

function Title({ id, title }: { id: string; title: string }): ReactNode {
  const session = useSession();
  const { canEdit } = useLock(id);
  const [draft, setDraft] = useState<string>();
  const save = async () => {
    try {
      if (draft !== undefined && draft !== title) await renameWindow(session, id, draft);
    } catch (error) {
      toast(`Not renamed to “${draft}”. ${reasonFor(session, error)}`);
    }
    setDraft(undefined);
  };
  return (
    <input
      aria-label="Title"
      value={draft ?? title}
      readOnly={!canEdit}
      onChange={({ target }) => setDraft(target.value)}
      onBlur={save}
      onKeyDown={({ key, currentTarget, nativeEvent }) => {
        if (key === "Enter" && !nativeEvent.isComposing) currentTarget.blur();
      }}
    />
  );
}
