import type { DecorationSet } from "prosemirror-view";
import type { Span } from "./viewport.js";

/** The threads and suggestions that a view shows at present. */
export interface ShownAnnotations {
  /** In document order. A thread has the id of its first comment. */
  ids: readonly string[];
  /** The one that was clicked or stepped to, or that the caret was moved into. */
  active: string | undefined;
}

/** The plugin's state for annotations. */
export interface Drawing {
  shown: ShownAnnotations;
  decorations: DecorationSet;
  /** Where each of `shown.ids` starts. */
  positions: readonly number[];
  /** In a session with many annotations, the part of the document that is drawn on. */
  span: Span | undefined;
  /** A change has taken away decorations whose annotations may still be there. */
  isDamaged: boolean;
}
