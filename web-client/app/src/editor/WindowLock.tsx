import type { Editor } from "@tiptap/react";
import { LoaderCircle, Lock, LockOpen } from "lucide-react";
import { type ReactNode, useState } from "react";
import { flushSync } from "react-dom";
import { LockTag, useLocks } from "tenure-client/prosemirror/react";
import { Dialog } from "../shell/Dialog.js";
import { useTagProps } from "./Prose.js";
import { useIsViewer } from "./useIsViewer.js";
import { useWindowLock } from "./useWindowLock.js";

/** Locks a whole window until the user unlocks it, and shows who holds that lock. */
export function WindowLock({ editor, id }: { editor: Editor; id: string }): ReactNode {
  const tagProps = useTagProps(editor);
  const lock = useLocks(editor.view).find(({ blocks }) => blocks[0] === id);
  const [asking, setAsking] = useState(false);
  const viewer = useIsViewer();
  const [wanted, setWanted] = useWindowLock(id);

  // The caret goes back to the text. On this button, the next space typed would press it.
  const release = () => {
    setWanted(undefined);
    editor.view.focus();
  };
  const submit = (fields: FormData) => {
    flushSync(() => setAsking(false));
    setWanted({ note: String(fields.get("note")).trim() || undefined });
    editor.view.focus();
  };
  const [Icon, label] = !wanted
    ? [Lock, "Lock"]
    : lock?.own
      ? [LockOpen, "Unlock"]
      : [LoaderCircle, "Stop waiting"];

  return (
    <>
      {lock && <LockTag {...tagProps} lock={lock} onHandOver={release} />}
      {!viewer && (wanted || !lock || lock.own) && (
        <button
          type="button"
          className="button quiet"
          onClick={wanted ? release : () => setAsking(true)}
        >
          <Icon className={Icon === LoaderCircle ? "spin" : undefined} /> {label}
        </button>
      )}
      {asking && (
        <Dialog
          title="Lock this window"
          action="Lock"
          onSubmit={submit}
          onClose={() => setAsking(false)}
        >
          <p className="muted">
            Nobody else can edit it until you unlock it or leave. If someone is writing in it now,
            you wait for them.
          </p>
          <label className="field">
            A note for the others
            <input name="note" maxLength={80} placeholder="Legal review, back at 3" />
          </label>
        </Dialog>
      )}
    </>
  );
}
