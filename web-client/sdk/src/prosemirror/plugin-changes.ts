// Judges the changes that other plugins append to a transaction, such as new ids or a table's repair.

import type { Node } from "prosemirror-model";
import type { EditorState, Transaction } from "prosemirror-state";
import { Mapping, ReplaceStep } from "prosemirror-transform";
import { changedRange } from "./blocks.js";
import { mayWrite } from "./locking.js";
import { reportMisuse, type TenureOptions } from "./options.js";
import { markedBlockError } from "./schema.js";
import { KEY, type TenureState } from "./state.js";
import { ViewChange } from "./view-change.js";

/** The meta by which prosemirror-tables marks a repair. */
const FIXES_TABLES = "fix-tables$";

/**
 * Every client runs the same plugins on the same document. If each wrote what its plugins append to
 * a mere look at that document, readers would write, and would collide with each other.
 */
export class PluginChanges {
  /** Set while an editor's extensions start, when none of them may change the document. */
  areStarting = false;
  readonly #options: TenureOptions;
  /** The transaction that is being dispatched. */
  #root: Transaction | undefined;
  /** Its change, if it has one. */
  #rootChange: ViewChange | undefined;
  #hasEdited = false;

  constructor(options: TenureOptions) {
    this.#options = options;
  }

  /** Whether a transaction has been applied that the view does not show yet. */
  get isDispatching(): boolean {
    return this.#root !== undefined;
  }

  endDispatch(): void {
    this.#root = undefined;
    this.#rootChange = undefined;
  }

  noteRoot(tr: Transaction, change?: ViewChange): void {
    this.#root = tr;
    this.#rootChange = change;
    this.#hasEdited ||= change !== undefined;
  }

  /** `state` has what was applied before `tr`, and `syncedDoc` is the document without that. */
  allows(tr: Transaction, state: EditorState, syncedDoc: Node): boolean {
    if (this.#root?.getMeta(KEY)) return false;
    const isFirstChange = tr.before === syncedDoc;
    // Typing stays typing, and so is never refused for a change to the table's shape.
    if (tr.getMeta(FIXES_TABLES) && this.#rootChange?.ops.every(({ op }) => op === "text"))
      return false;
    const unstorable = markedBlockError(changedRange(tr.before.content, tr.doc.content).after);
    if (unstorable) {
      reportMisuse(this.#options, unstorable);
      return false;
    }
    if (entersText(tr)) return true;
    if (isFirstChange && this.#isOnlyLooking()) return false;
    // Housekeeping in someone else's block must not get the user's own change refused.
    const earlier = isFirstChange ? [] : (KEY.getState(state) as TenureState).steps;
    const mapping = new Mapping([...earlier, ...tr.mapping.maps]);
    const whole = { before: syncedDoc, doc: tr.doc, mapping };
    return !ViewChange.of(this.#options, whole, state.selection).isBlocked;
  }

  #isOnlyLooking(): boolean {
    const root = this.#root;
    if (!mayWrite(this.#options.session)) return true;
    if (!root || this.#hasEdited) return false;
    return root.selectionSet || root.isGeneric || root.getMeta("focus") || root.getMeta("blur");
  }
}

/** Text may be the user's own, so it is never dropped in silence: it is stored or handed back. */
function entersText({ steps }: Transaction): boolean {
  const textOf = ({ slice: { content } }: ReplaceStep) => content.textBetween(0, content.size);
  return steps.some((step) => step instanceof ReplaceStep && textOf(step) !== "");
}
