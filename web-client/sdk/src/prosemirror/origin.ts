import type { EditorView } from "prosemirror-view";
import { equal } from "../common/json.js";
import type { Change, Node as StoredNode } from "../common/types.js";
import type { Session } from "../session/session.js";
import type { Op } from "../wire.js";
import type { TypingPlace } from "./refusals.js";
import type { SavedSelection } from "./saved-selection.js";

/** A selection, and the editor that it was in. */
export interface EditorSelection {
  view: EditorView;
  root: string;
  selection: SavedSelection;
}

/** The `origin` of an edit that a view made. `before` is in another view for a drag from there. */
export class EditOrigin {
  constructor(
    readonly before: EditorSelection,
    readonly after: EditorSelection,
    readonly typing: TypingPlace,
  ) {}
}

/** Where an undo or a redo should leave the selection, if an editor made its step. */
export function selectionForStep({ cause, stepOrigins }: Change): EditorSelection | undefined {
  const origin = cause === "undo" ? stepOrigins?.first : stepOrigins?.last;
  if (origin instanceof EditOrigin) return cause === "undo" ? origin.before : origin.after;
}

/** A node that an edit touched, as it was before that edit. */
interface Touched {
  id: string;
  was: StoredNode | undefined;
  isRemoved: boolean;
}

/**
 * A view's unconfirmed edits since the user last moved the caret. The session takes an edit back
 * before it says that the edit was refused, and the caret must be in place for the next key.
 */
export class RecentEdits {
  readonly #edits = new Map<EditOrigin, Touched[]>();

  /** Call it before the session shows `ops`. */
  add(origin: EditOrigin, session: Session, ops: readonly Op[]): void {
    const touched = ({ op, node }: Op) => ({
      id: node,
      was: session.node(node),
      isRemoved: op === "remove",
    });
    this.#edits.set(origin, ops.map(touched));
  }

  delete(origin: EditOrigin): void {
    this.#edits.delete(origin);
  }

  clear(): void {
    this.#edits.clear();
  }

  /** The earliest of the edits that `change` takes back. All are then forgotten. */
  takeRolledBack({ cause, nodes }: Change): EditOrigin | undefined {
    if (cause !== "rollback" && cause !== "remote") return undefined;
    const isRestored = ({ id, was, isRemoved }: Touched) => {
      const node = nodes.get(id);
      if (!node) return false;
      return isRemoved ? !node.before : equal(node.after ?? null, was ?? null);
    };
    for (const [origin, touched] of this.#edits) {
      if (!touched.some(isRestored)) continue;
      this.clear();
      return origin;
    }
  }
}
