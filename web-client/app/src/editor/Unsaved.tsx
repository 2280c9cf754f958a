import type { Editor } from "@tiptap/react";
import { X } from "lucide-react";
import { type ReactNode, useCallback, useState } from "react";
import type { RefusedInput } from "tenure-client/prosemirror";
import { useSession } from "tenure-client/react";
import { reasonFor } from "../shell/reasons.js";
import { toast } from "../shell/Toasts.js";

export interface UnsavedTexts {
  texts: readonly RefusedInput[];
  /** Stays the same function. */
  onRefused(refused: RefusedInput): void;
  dismiss(id: string): void;
}

/** Keeps refused text until its author has dealt with it. A refusal with no text is a toast. */
export function useUnsaved(): UnsavedTexts {
  const session = useSession();
  const [texts, setTexts] = useState<readonly RefusedInput[]>([]);
  const onRefused = useCallback(
    (refused: RefusedInput) => {
      const kept = refused.text.trim() === "" ? [] : [refused];
      if (kept.length === 0) toast(reasonFor(session, refused.error));
      setTexts((old) => [...old.filter(({ id }) => id !== refused.id), ...kept]);
    },
    [session],
  );
  const dismiss = (dismissed: string) =>
    setTexts((old) => old.filter(({ id }) => id !== dismissed));
  return { texts, onRefused, dismiss };
}

export function Unsaved(props: { unsaved: UnsavedTexts; editor: Editor | null }): ReactNode {
  const session = useSession();
  const { editor, unsaved } = props;
  // If the caret's block is locked too, the text comes straight back here.
  const insert = ({ id, text }: RefusedInput) => {
    unsaved.dismiss(id);
    editor?.view.focus();
    editor?.view.pasteText(text);
  };
  const copy = async ({ text }: RefusedInput) => {
    try {
      await navigator.clipboard.writeText(text);
      toast("Copied.");
    } catch {
      toast("The browser did not allow that. Select the text and copy it.");
    }
  };
  return (
    <div className="unsaved" role="log" aria-label="Text that was not saved">
      {unsaved.texts.map((refused) => (
        <section key={refused.id}>
          <p>
            <strong>Not saved.</strong> {reasonFor(session, refused.error)}
          </p>
          <blockquote>{refused.text}</blockquote>
          <div className="row">
            {editor?.isEditable && (
              <button type="button" className="button small" onClick={() => insert(refused)}>
                Insert at caret
              </button>
            )}
            <button type="button" className="button small" onClick={() => copy(refused)}>
              Copy
            </button>
            <button
              type="button"
              className="button small quiet"
              aria-label="Discard"
              title="Discard"
              onClick={() => unsaved.dismiss(refused.id)}
            >
              <X />
            </button>
          </div>
        </section>
      ))}
    </div>
  );
}
