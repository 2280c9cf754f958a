import { PluginKey } from "prosemirror-state";
import type { StepMap } from "prosemirror-transform";
import type { DecorationSet } from "prosemirror-view";
import type { Drawing } from "./annotations/drawn.js";
import type { BlockLock } from "./block-locks.js";
import type { BlockIndex } from "./blocks.js";
import type { Caret } from "./carets.js";
import type { Overlay } from "./suggesting/overlay.js";

export interface TenureState {
  locks: readonly BlockLock[];
  carets: readonly Caret[];
  /** Where the blocks of those are. */
  blocks: BlockIndex;
  decorations: DecorationSet;
  /** The user's own suggestions that the document shows, if the view makes suggestions. */
  overlay?: Overlay;
  /** The part of `decorations` that marks those. */
  suggested: DecorationSet;
  /** The comments and suggestions that are drawn, with the option `annotations`. */
  annotations?: Drawing;
  /** Counts the times that the selection was set, other than by the binding. */
  selectionMoves: number;
  /** The steps since the document last equalled the session's. */
  steps: readonly StepMap[];
  /** The same object in all states that descend from one `EditorState.create`. */
  lineage: object;
}

/** The binding's own transactions have a meta under this key: the new locks, carets or overlay, or `{}`. */
export const KEY = new PluginKey<TenureState>("tenure");
