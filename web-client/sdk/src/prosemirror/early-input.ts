// What the user enters in a block between taking it and the server's answer. It cannot be an edit
// yet: the holder's last changes, or their rollback, are still to come.

import { Slice } from "prosemirror-model";
import type { Transaction } from "prosemirror-state";
import type { EditorView } from "prosemirror-view";
import type { TenureError } from "../common/errors.js";
import { newId } from "../common/ids.js";
import { lockedBy } from "../locks/holder-kinds.js";
import { Draft, erasedFrom, type Input, inlineContentOf } from "./draft.js";
import { fitToCode } from "./handed-back.js";
import { insertRows } from "./handed-back-tables.js";
import { selectedWithin } from "./locking.js";
import type { TenureOptions } from "./options.js";

/** A request to take the block `id`. `error` names the holder. */
export interface Take {
  id: string;
  error: TenureError;
}

/** The input is a handed-back entry from its first word, so that it is safe if no answer comes. */
export class EarlyInput {
  readonly #view: EditorView;
  readonly #options: TenureOptions;
  #take: Take | undefined;
  #draft: Draft | undefined;

  constructor(view: EditorView, options: TenureOptions) {
    this.#view = view;
    this.#options = options;
  }

  /** Set while input at the selection has to wait. */
  get error(): TenureError | undefined {
    const take = this.#take;
    const isInBlock = take && selectedWithin(this.#options.session, this.#view.state, take.id);
    return isInBlock ? take.error : undefined;
  }

  /** Returns the value for `finish`, which is undefined if nobody is in the way. */
  start(id: string): Take | undefined {
    const error = lockedBy(this.#options.session.locks.blockers(id));
    if (id === this.#take?.id) this.#take = { ...this.#take };
    else {
      this.handBack();
      this.#take = error && { id, error };
    }
    return this.#take;
  }

  /** Returns false if the input does not have to wait, or is empty. */
  add(input: Input): boolean {
    const { error } = this;
    if (!error || (input instanceof Slice && input.content.size === 0)) return false;
    if (!this.#draft || this.#draft.isDismissed)
      this.#draft = new Draft(this.#options, this.#view.state.schema, { id: newId(), error });
    this.#draft.add([{ order: 0, input }]);
    return true;
  }

  /** Gives up on the input so far, which stays an entry. */
  handBack(): void {
    const draft = this.#draft;
    this.#draft = undefined;
    if (draft && !draft.isDismissed) this.#options.onRefused?.(draft.summary);
  }

  /** Returns the input that the caller must now `enter`. It is no longer an entry. */
  finish(take: Take | undefined, canEnter: boolean): readonly Input[] {
    if (take !== this.#take) return [];
    this.#take = undefined;
    if (!canEnter) this.handBack();
    const draft = this.#draft;
    this.#draft = undefined;
    if (!draft || draft.isDismissed) return [];
    this.#options.session.dismiss(draft.id);
    return draft.inputs;
  }
}

/** Does at the selection what the key or the paste would have done. */
export function enter(view: EditorView, input: Input): void {
  if (input instanceof Slice) {
    view.dispatch(insert(view.state.tr, input).scrollIntoView());
    return;
  }
  const event = new KeyboardEvent("keydown", { key: input === "enter" ? "Enter" : "Backspace" });
  if (view.someProp("handleKeyDown", (handle) => handle(view, event)) || input === "enter") return;
  // Keymaps leave a deletion within a line to the browser.
  const { $from, to, empty } = view.state.selection;
  view.dispatch(view.state.tr.delete(empty ? erasedFrom($from, input) : $from.pos, to));
}

function insert(tr: Transaction, input: Slice): Transaction {
  const slice = fitToCode(input, tr.selection.$from);
  const inline = inlineContentOf(slice);
  if (!inline) return insertRows(tr, slice.content) ? tr : tr.replaceSelection(slice);
  for (const node of inline.content) tr.replaceSelectionWith(node, node.marks.length === 0);
  return tr;
}
