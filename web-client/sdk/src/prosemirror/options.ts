import type { Node, NodeType } from "prosemirror-model";
import type { TenureError } from "../common/errors.js";
import { newId } from "../common/ids.js";
import type { Session } from "../session/session.js";
import type { Member } from "../wire.js";

/** Which of the user's changes are suggestions: those that a lock keeps out, or all. */
export type Suggest = "whenLocked" | "always";

/** The options of the `tenure` plugin and of the `Tenure` extension. */
export interface TenureOptions {
  session: Session;
  /** The node whose children are the document's blocks: usually a window. */
  root: string;
  /** HTML, or a document's JSON, for a document that has never had content. It is loaded once. */
  initialContent?: string | object;
  /** What takes a block's lock: the caret or selection (the default), or the first keystroke. */
  lockOn?: "selection" | "key";
  /** How long that lock lasts with no activity before others may have it. By default, 10 s. */
  idle_ms?: number;
  /**
   * Makes the user's changes suggestions: where someone else's lock is in the way, or always.
   * A commenter's are then always suggested. Without this option, none are.
   */
  suggest?: Suggest;
  /** Called when typing starts to be suggested because of this lock, or this veto of a lock. */
  onSuggesting?(reason: TenureError): void;
  /** Whether to show comments and other people's suggestions in the text. By default, no. */
  annotations?: boolean;
  /** How to show someone's locks and caret. `color` is CSS, and must not be a user's own text. */
  describe?(person: Member): { name: string; color: string };
  /** Called when input was not stored, or was stopped before it was shown. */
  onRefused?(refused: RefusedInput): void;
  /** Called when the typing that went on right after `refused` was stored, and so lacks that text. */
  onResumed?(refused: RefusedInput): void;
  /** @internal The type of the empty block to show after a document's last block, if any. */
  trailingType?(last: Node): NodeType | undefined;
}

/** Typing that was not stored, handed back so that it can be shown to its author. */
export interface RefusedInput {
  /** The same throughout one stretch of typing, and the id of its entry in `session.handedBack`. */
  id: string;
  /** All the text of that stretch that was refused so far. It may be empty. */
  text: string;
  /** Why the first input of that stretch was refused. */
  error: TenureError;
  /** For an undo or a redo, drops the step. Returns false if another step is on top by now. */
  skip?(): boolean;
}

/** Reports a fault that the application must mend, even if it does not listen for refusals. */
export function reportMisuse({ onRefused }: TenureOptions, error: TenureError): void {
  if (onRefused) onRefused({ id: newId(), text: "", error });
  else console.error(error);
}
