// Finds nodes in the page, and draws the eye to them.

import type { ResolvedPos } from "@tiptap/pm/model";
import { type EditorState, NodeSelection } from "@tiptap/pm/state";
import type { Editor } from "@tiptap/react";
import type { Session } from "tenure-client";
import { blockPosition } from "tenure-client/prosemirror";

const FLASH_MS = 2400;
const MAX_FLASHED = 30;

/** The id of the innermost block around a position. */
export function blockAround(position: ResolvedPos): string | undefined {
  return position.parent.attrs.nodeId ?? undefined;
}

export function blockAtCaret({ selection }: EditorState): string | undefined {
  const selected = selection instanceof NodeSelection ? selection.node.attrs.nodeId : undefined;
  return selected ?? blockAround(selection.$head);
}

/** The element that shows the node, or else the nearest node around it. */
function elementOf(
  session: Session,
  editors: ReadonlyMap<string, Editor>,
  id: string,
): Element | undefined {
  const path: string[] = [];
  for (let node = session.node(id); node?.parent; node = session.node(node.parent))
    path.push(node.id);
  const editor = editors.get(path.pop() ?? "");
  if (!editor || editor.isDestroyed) return undefined;
  for (const block of path) {
    const position = blockPosition(editor.state, block);
    const dom = position === undefined ? null : editor.view.nodeDOM(position);
    if (dom instanceof Element) return dom;
  }
  return editor.view.dom.closest(".window") ?? undefined;
}

/** Scrolls to the first of the nodes, and flashes them. The caret stays where it is, so no lock is taken. */
export function reveal(
  session: Session,
  editors: ReadonlyMap<string, Editor>,
  ids: readonly string[],
): void {
  const present = ids.filter((id) => session.node(id)).slice(0, MAX_FLASHED);
  const elements = present.flatMap((id) => elementOf(session, editors, id) ?? []);
  const [first] = elements;
  first?.scrollIntoView({ block: first.clientHeight > innerHeight / 2 ? "start" : "center" });
  // An animation, because the editor would take a new class on its element for damage, and redraw it.
  const lit = { backgroundColor: "var(--warning-soft)", boxShadow: "0 0 0 3px var(--warning)" };
  for (const element of elements) {
    element.animate(
      [
        { ...lit, offset: 0 },
        { ...lit, offset: 0.6 },
      ],
      { duration: FLASH_MS, id: "flash" },
    );
  }
}
