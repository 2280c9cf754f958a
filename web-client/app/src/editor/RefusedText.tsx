// The cards for text and titles that were not saved. Each is made from its entry's data alone.

import type { EditorView } from "@tiptap/pm/view";
import type { Editor } from "@tiptap/react";
import type { ReactNode } from "react";
import type { HandedBack, Node, Session } from "tenure-client";
import { insertHandedBack, suggestHandedBack } from "tenure-client/prosemirror";
import { useChildIds, useSession } from "tenure-client/react";
import { type Action, HandedBackCards, type Offer } from "../shell/HandedBackCards.js";
import { reasonFor } from "../shell/reasons.js";
import { toast } from "../shell/Toasts.js";
import { Excerpt, type ExcerptProps, excerptOf } from "./Excerpt.js";
import { LastSeen } from "./LastSeen.js";
import { sayIfLocked } from "./notices.js";
import { insertWithout, refusedImages, saveImages, withoutImages } from "./refused-images.js";
import { useIsViewer } from "./useIsViewer.js";
import { renameWindow, titleOf, UNTITLED, windowIds } from "./windows.js";

/** An entry may be megabytes long, and each key in another one renders all the cards. */
const excerpts = new WeakMap<HandedBack, ExcerptProps>();

interface RefusedTextProps {
  /** The editor of each window, if the user may suggest in those. */
  suggestIn?: ReadonlyMap<string, Editor>;
  /** The editor to insert into, given the windows that the text was typed in. */
  editorFor(windows: string[]): Editor | undefined;
}

export function RefusedText({ suggestIn, editorFor }: RefusedTextProps): ReactNode {
  const session = useSession();
  useChildIds("root");
  const canRestore = !useIsViewer() && windowIds(session).length > 0;

  const offerOf = (entry: HandedBack): Offer | undefined => {
    const windows = entry.content.filter(({ kind }) => kind === "window");
    const titled = windows.filter((window) => hasTypedTitle(entry, window));
    const content = entry.content.flatMap((it) => (titled.includes(it) ? [titleLine(it), it] : it));
    const excerpt = excerpts.get(entry) ?? excerptOf(session, content);
    if (!excerpt) return undefined;
    excerpts.set(entry, excerpt);

    const atCaret = (put: (view: EditorView) => void) => () => {
      const editor = editorFor(windows.map(({ id }) => id));
      editor?.view.focus();
      if (editor) put(editor.view);
    };
    const insert = atCaret((view) => insertHandedBack(view, { ...entry, content }));
    const images = refusedImages(session, excerpt.blocks);
    const noun = images.length > 1 ? "images" : "image";
    const actions: Action[] = [];
    if (images.length > 0) {
      const run = atCaret((view) => insertWithout(session, view, { ...entry, content }, images));
      if (canRestore && excerptOf(session, withoutImages(content, images)))
        actions.push({ label: `Insert without the ${noun}`, run });
      actions.push({ label: `Save the ${noun}`, run: () => saveImages(session, images) });
    }
    // The editor of the window that it was typed in knows its place.
    const suggest = () => {
      const editor = suggestIn?.get(windows[0]?.id ?? "") ?? editorFor([]);
      editor?.view.focus();
      if (editor) suggestHandedBack(editor.view, entry);
    };
    if (suggestIn?.size && images.length + titled.length === 0)
      actions.unshift({ label: "Suggest", run: suggest });
    const renamed = entry.text === "" && titled.length === 1 ? titled[0] : undefined;
    const restore =
      renamed && session.node(renamed.id)
        ? { label: "Use as title", run: () => restoreTitle(session, entry, renamed) }
        : { label: "Insert at caret", run: insert };
    return {
      ...excerpt,
      preview: <Excerpt {...excerpt} />,
      details: <LastSeen entry={entry} />,
      restore: canRestore ? restore : undefined,
      actions,
    };
  };
  return <HandedBackCards offerOf={offerOf} />;
}

function hasTypedTitle({ ops }: HandedBack, window: Node): boolean {
  const setsTitle = ops.some((op) => op.node === window.id && "props" in op && op.props?.title);
  return setsTitle && titleOf(window) !== UNTITLED;
}

function titleLine(window: Node): Node {
  const text = [{ insert: titleOf(window) }];
  return { id: `title of ${window.id}`, parent: window.id, kind: "paragraph", props: {}, text };
}

function restoreTitle(session: Session, entry: HandedBack, window: Node): void {
  if (sayIfLocked(session, [{ op: "set", node: window.id }])) return;
  try {
    renameWindow(session, window.id, titleOf(window));
    session.dismiss(entry.id);
  } catch (error) {
    toast(reasonFor(session, error));
  }
}
