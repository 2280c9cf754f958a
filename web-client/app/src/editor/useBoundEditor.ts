import { type Editor, useEditor } from "@tiptap/react";
import { useEffect } from "react";
import { setLockOn, setSuggest, type TenureOptions } from "tenure-client/prosemirror";
import { Tenure } from "tenure-client/prosemirror/tiptap";
import { useSession } from "tenure-client/react";
import { personColor, personLabel } from "../shell/person.js";
import { ImageViews } from "./images.js";
import { noticesFor } from "./notices.js";
import { Paste } from "./paste/extension.js";
import { EDITING_EXTENSIONS, editorProps } from "./text-options.js";

export type EditorSettings = Pick<TenureOptions, "lockOn" | "idle_ms" | "suggest">;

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
        ...EDITING_EXTENSIONS,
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
      editorProps: editorProps(label),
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
