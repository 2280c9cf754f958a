import { type Editor, useEditor } from "@tiptap/react";
import { useEffect } from "react";
import { setLockOn, setSuggest, type TenureOptions } from "tenure-client/prosemirror";
import { Tenure } from "tenure-client/prosemirror/tiptap";
import { useSession } from "tenure-client/react";
import { personColor, personLabel } from "../shell/person.js";
import { NoImagesInCode } from "./code.js";
import { EnterOverBlocks } from "./enter.js";
import { ImageViews } from "./images.js";
import { openLink } from "./links.js";
import { noticesFor } from "./notices.js";
import { Paste } from "./paste/extension.js";
import { TEXT_EXTENSIONS } from "./schema.js";

export type EditorSettings = Pick<TenureOptions, "lockOn" | "idle_ms" | "suggest">;

/** Tiptap leaves a task's box as it was clicked, even if a lock has stopped the change. */
function showStoredTick(box: EventTarget | null): void {
  if (box instanceof HTMLInputElement) box.checked = box.closest("li")?.dataset.checked === "true";
}

/** An editor for the window `root`. It is null until mounted. */
export function useBoundEditor(
  root: string,
  label: string,
  { lockOn = "selection", idle_ms, suggest }: EditorSettings,
): Editor | null {
  const session = useSession();
  const describe: TenureOptions["describe"] = (person) => ({
    name: personLabel(session, person),
    color: personColor(person.user),
  });
  const editor = useEditor(
    {
      immediatelyRender: false,
      extensions: [
        ...TEXT_EXTENSIONS,
        EnterOverBlocks,
        NoImagesInCode,
        ImageViews.configure({ session }),
        Paste.configure({ session, root }),
        Tenure.configure({
          session,
          root,
          annotations: true,
          describe,
          lockOn,
          idle_ms,
          suggest,
          ...noticesFor(session),
        }),
      ],
      editorProps: {
        attributes: { role: "textbox", "aria-multiline": "true", "aria-label": label },
        handleClick: (view, _pos, event) => openLink(view, event),
        handleDOMEvents: { change: (_view, { target }) => showStoredTick(target) },
        // Clear of the toolbar, which stays at the top.
        scrollMargin: 72,
        scrollThreshold: 72,
      },
    },
    [session, root, idle_ms],
  );
  useEffect(() => {
    if (editor && !editor.isDestroyed) setLockOn(editor.view, lockOn);
  }, [editor, lockOn]);
  useEffect(() => {
    if (editor && !editor.isDestroyed && suggest) setSuggest(editor.view, suggest);
  }, [editor, suggest]);
  return editor;
}
