import { type Editor, useEditor } from "@tiptap/react";
import { StarterKit } from "@tiptap/starter-kit";
import type { TenureOptions } from "tenure-client/prosemirror";
import { Tenure } from "tenure-client/prosemirror/tiptap";
import { useSession } from "tenure-client/react";
import { personColor, personLabel } from "../shell/person.js";
import { openLink, SafeLink } from "./links.js";

export type EditorSettings = Pick<TenureOptions, "lockOn" | "idle_ms" | "onRefused">;

/** An editor for the window `root`. It is null until mounted, and new when a setting changes. */
export function useBoundEditor(
  root: string,
  label: string,
  settings: EditorSettings,
): Editor | null {
  const session = useSession();
  const describe: TenureOptions["describe"] = (person) => ({
    name: personLabel(session, person),
    color: personColor(person.user),
  });
  return useEditor(
    {
      immediatelyRender: false,
      extensions: [
        StarterKit.configure({ undoRedo: false, trailingNode: false, link: false }),
        SafeLink,
        Tenure.configure({ session, root, describe, ...settings }),
      ],
      editorProps: {
        attributes: { role: "textbox", "aria-multiline": "true", "aria-label": label },
        handleClick: (_view, _pos, event) => openLink(event),
        // Clear of the toolbar, which stays at the top.
        scrollMargin: 72,
        scrollThreshold: 72,
      },
    },
    [session, root, settings],
  );
}
