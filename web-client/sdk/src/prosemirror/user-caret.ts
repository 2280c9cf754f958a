// A client has one caret, however many editors show its session. The caret's locks go with it.

import { type EditorState, Selection } from "prosemirror-state";
import type { EditorView } from "prosemirror-view";
import { equal } from "../common/json.js";
import type { Session } from "../session/session.js";
import type { Json } from "../wire.js";
import { findBlocks } from "./blocks.js";
import type { DisplacedSelection } from "./displaced-selection.js";
import { EditorLocks, selectedBlocks, selectedWithin } from "./locking.js";
import type { TenureOptions } from "./options.js";
import { pointAt } from "./positions.js";
import { KEY } from "./state.js";

const owners = new WeakMap<Session, { caret: UserCaret; presence: Json }>();

/** One editor's part in that. */
export class UserCaret {
  readonly locks: EditorLocks;
  readonly #view: EditorView;
  readonly #options: TenureOptions;
  readonly #displaced: DisplacedSelection;

  /** While `isSuggesting`, the caret takes no lock. */
  constructor(
    view: EditorView,
    options: TenureOptions,
    displaced: DisplacedSelection,
    isSuggesting: () => boolean,
  ) {
    this.#displaced = displaced;
    this.#view = view;
    this.#options = options;
    this.locks = new EditorLocks(options, () => this.#owner === this && this.place(), isSuggesting);
  }

  get #owner(): UserCaret | undefined {
    return owners.get(this.#options.session)?.caret;
  }

  /** The selected blocks, also those that are only suggested. None if the caret is in another editor. */
  get blocks(): string[] {
    return this.#owner === this ? selectedBlocks(this.#view.state) : [];
  }

  hasFocus(): boolean {
    return this.#view.hasFocus();
  }

  /** The user has put the caret somewhere in this editor. */
  place(typing = false): void {
    const previous = this.#owner;
    this.locks.lockSelection(this.#view.state, typing);
    if (previous !== this) previous?.locks.releaseHeld();
    this.#publish();
  }

  /** Something other than the user may have moved the caret. */
  refresh(): void {
    if (this.#owner === this) this.#publish();
  }

  /** Brings the caret here after an undo, unless the focus is on some other control of the page. */
  follow(): void {
    const view = this.#view;
    const { activeElement, body } = view.dom.ownerDocument;
    if (activeElement === body || this.#owner?.hasFocus()) view.focus();
    if (view.hasFocus()) this.place(true);
  }

  /** Which of these blocks has the user's caret, at any depth. */
  blockAmong(ids: readonly string[]): string | undefined {
    if (this.#owner !== this) return undefined;
    return ids.find((id) => selectedWithin(this.#options.session, this.#view.state, id));
  }

  /**
   * Call it when a block is requested, and its result at the grant. That puts the caret in the
   * block, unless it is there already or the user has gone on to other work.
   */
  planMoveTo(id: string): () => void {
    const view = this.#view;
    const { session, root } = this.#options;
    const selectionMoves = () => KEY.getState(view.state)?.selectionMoves;
    const movesAtRequest = selectionMoves();
    return () => {
      const owner = this.#owner;
      const isElsewhere = owner !== this && owner?.hasFocus();
      const hasMovedOn = selectionMoves() !== movesAtRequest || isElsewhere;
      const inner = owner === this ? selectedWithin(session, view.state, id) : undefined;
      // A caret that was in text which has since been rolled back has no place of its own to keep.
      if (inner && (hasMovedOn || !this.#displaced.isDisplaced)) this.place();
      else if (hasMovedOn) return;
      else if (!inner && id === root) this.place();
      else putCaretAtEnd(view, inner ?? id);
    };
  }

  destroy(): void {
    const { session } = this.#options;
    this.locks.cancelRequest();
    this.locks.releaseHeld();
    if (this.#owner !== this) return;
    owners.delete(session);
    session.setPresence({ caret: null });
  }

  #publish(): void {
    const { session } = this.#options;
    const presence = presenceOf(this.#view.state);
    if (!equal(presence, owners.get(session)?.presence)) session.setPresence(presence);
    owners.set(session, { caret: this, presence });
  }
}

function presenceOf(state: EditorState): Json {
  const { selection } = state;
  const [anchor, head] = [selection.anchor, selection.head].map((pos) => pointAt(state, pos, 1));
  return { caret: anchor && head ? { anchor, head } : null };
}

export function putCaretAtEnd(view: EditorView, id: string): void {
  const { doc, tr } = view.state;
  const block = findBlocks(doc, [id]).get(id);
  if (!block) return;
  view.dispatch(tr.setSelection(Selection.near(doc.resolve(block.pos + block.node.nodeSize), -1)));
}
