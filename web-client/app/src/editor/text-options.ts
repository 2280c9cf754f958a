// What the page's editors have that needs no session.

import type { EditorOptions, Extensions } from "@tiptap/core";
import { NoImagesInCode } from "./code.js";
import { EnterOverBlocks } from "./enter.js";
import { openLink } from "./links.js";
import { TEXT_EXTENSIONS } from "./schema.js";

export const EDITING_EXTENSIONS: Extensions = [...TEXT_EXTENSIONS, EnterOverBlocks, NoImagesInCode];

/** Tiptap leaves a task's box as it was clicked, even if a lock has stopped the change. */
function showStoredTick(box: EventTarget | null): void {
  if (box instanceof HTMLInputElement) box.checked = box.closest("li")?.dataset.checked === "true";
}

export function editorProps(label: string): EditorOptions["editorProps"] {
  return {
    attributes: { role: "textbox", "aria-multiline": "true", "aria-label": label },
    handleClick: (view, _pos, event) => openLink(view, event),
    handleDOMEvents: { change: (_view, { target }) => showStoredTick(target) },
    // Clear of the toolbar, which stays at the top.
    scrollMargin: 72,
    scrollThreshold: 72,
  };
}
