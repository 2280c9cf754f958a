// Makes a view show the session: its tree, its locks and the other people's carets.

import type { Node } from "prosemirror-model";
import type { EditorState, Transaction } from "prosemirror-state";
import type { EditorView } from "prosemirror-view";
import { equal } from "../common/json.js";
import type { Change } from "../common/types.js";
import { mergesKind } from "../document/visible.js";
import { blockLocks } from "./block-locks.js";
import { changedRange } from "./blocks.js";
import { PeerCarets } from "./carets.js";
import { carrySelection, removesBlockOf } from "./carried-selection.js";
import { keepResizedColumn } from "./column-resize.js";
import { DisplacedSelection } from "./displaced-selection.js";
import type { TenureOptions } from "./options.js";
import { minimalStepMap, Patch } from "./patch.js";
import { overlayOf } from "./positions.js";
import { Projection } from "./projection.js";
import { restoreSelection, type SavedSelection } from "./saved-selection.js";
import { idOf } from "./schema.js";
import { SelectedWord } from "./selected-word.js";
import { caretNear, mapDragging, mapSelection, selectionAtChange } from "./selection.js";
import { SelectionReader } from "./selection-reader.js";
import { KEY, type TenureState } from "./state.js";
import { Overlay, type ShownTree } from "./suggesting/overlay.js";
import { shownTree } from "./suggesting/own-suggestions.js";
import { shownOps } from "./suggesting/shown-ops.js";

/** ProseMirror has no public way to apply a transaction without asking the plugins. */
type UnfilteredState = EditorState & { applyInner(tr: Transaction): EditorState };

export class Renderer {
  /** The document that the session was last known to equal. Unset until the first render. */
  syncedDoc: Node | undefined;
  /** Someone else has removed all that was selected, and the user has done nothing since. */
  hasLostSelection = false;
  /** With `suggest`: the same of the caret's block, so the caret is in text that the user did not choose. */
  hasLostBlock = false;
  readonly displaced = new DisplacedSelection();
  readonly carets: PeerCarets;
  readonly #word = new SelectedWord();
  readonly #selection: SelectionReader;
  readonly #view: EditorView;
  readonly #options: TenureOptions;
  readonly #projection: Projection;
  /** The tree of the latest render. */
  #tree: ShownTree;
  #isRendering = false;
  #decorationsScheduled = false;
  #stopped = false;

  constructor(view: EditorView, options: TenureOptions) {
    this.#view = view;
    this.#options = options;
    this.#tree = options.session;
    this.#selection = new SelectionReader(view);
    this.carets = new PeerCarets(options.session, options.root, () => this.scheduleDecorations());
    const tree = {
      node: (id: string) => this.#tree.node(id),
      children: (id: string) => this.#tree.children(id),
      stamp: (id: string) => this.#tree.stamp(id),
    };
    this.#projection = new Projection(tree, view.state.schema);
  }

  /** Whether the view is taking a change from the session, as opposed to from the user. */
  get isRendering(): boolean {
    return this.#isRendering;
  }

  get #isActive(): boolean {
    return !this.#stopped && !this.#view.isDestroyed;
  }

  /** Where text merges, a key over someone's new word would be an edit that overwrites it. */
  get #followsWords(): boolean {
    const { session, suggest } = this.#options;
    const kind = session.node(idOf(this.#view.state.selection.$from.parent))?.kind;
    return suggest !== undefined && !mergesKind(session.policy, kind);
  }

  /** Whether the user's own suggestions are no longer as the view shows them. */
  get lacksOverlay(): boolean {
    const { suggest } = this.#options;
    return suggest !== undefined && overlayOf(this.#view.state) !== shownTree(this.#options);
  }

  stop(): void {
    this.#stopped = true;
    this.carets.stop();
  }

  /** `change` is the cause, if it is known. Without `saved`, the selection stays with its text. */
  render(change?: Change, saved?: SavedSelection): void {
    if (!this.#isActive) return;
    const { state } = this.#view;
    const { root, suggest, trailingType } = this.#options;
    this.#tree = shownTree(this.#options);
    const overlay = this.#tree instanceof Overlay ? this.#tree : undefined;
    const former = overlayOf(state);
    const range = changedRange(state.doc.content, this.#projection.content(root, trailingType));
    const differs = range.before.size + range.after.size > 0;
    if (differs || saved) {
      const ops = change?.ops ?? [];
      const map = minimalStepMap(range, former && overlay ? shownOps(former, overlay, ops) : ops);
      const tr = differs ? state.tr.step(new Patch(range, map)) : state.tr;
      const isStep = change?.cause === "undo" || change?.cause === "redo";
      const atChange = selectionAtChange(map, tr.doc);
      const isTheirs = change?.cause === "remote" && !saved;
      const carrying = { carried: change?.carried ?? [], map, doc: tr.doc, former, overlay };
      const followed =
        carrySelection(state.selection, carrying) ??
        (isTheirs && this.#followsWords
          ? this.#word.follow(state.selection, map, tr.doc)
          : undefined);
      const returned = isTheirs
        ? this.displaced.follow(state.selection, map, tr.doc, followed !== undefined)
        : undefined;
      if (!isTheirs) this.displaced.forget();
      if (returned || followed?.empty === false) this.hasLostSelection = false;
      if (returned) this.hasLostBlock = false;
      else if (isTheirs && suggest && !followed && this.#view.hasFocus())
        this.hasLostBlock ||= removesBlockOf(state.selection, change);
      const placed =
        (saved && restoreSelection(saved, tr.doc, atChange?.head)) ??
        (isStep ? atChange : (returned ?? followed));
      if (!this.syncedDoc) tr.setSelection(caretNear(tr.doc.resolve(0)));
      else tr.setSelection(placed ?? mapSelection(state.selection, map, tr.doc));
      if (isStep) tr.scrollIntoView();
      else tr.setStoredMarks(state.storedMarks);
      const dragging = mapDragging(this.#view, map, tr.doc);
      const carets = this.carets.read();
      this.#show(tr.setMeta(KEY, { overlay, carets }).setMeta("addToHistory", false));
      this.#view.dragging = dragging;
      keepResizedColumn(state, this.#view, (it) => this.#show(it));
      if (isTheirs && differs) this.#selection.noteWritten();
      if (change?.cause === "remote" && !state.selection.empty && tr.selection.empty)
        this.hasLostSelection = true;
    } else if (overlay !== former || overlay?.suggestions.size)
      this.#show(state.tr.setMeta(KEY, { overlay }));
    this.syncedDoc = this.#view.state.doc;
  }

  #show(tr: Transaction): void {
    const view = this.#view;
    const { state } = view;
    const wasRendering = this.#isRendering;
    this.#isRendering = true;
    try {
      view.dispatch(tr);
      if (view.state !== state || !tr.docChanged) return;
      // A plugin has filtered it out, as a limit on characters does. But the session has the change,
      // and edits made in a view that lacks it would land in the wrong places.
      view.updateState((state as UnfilteredState).applyInner(tr));
      view.dispatch(view.state.tr.setMeta(KEY, {}));
    } finally {
      this.#isRendering = wasRendering;
    }
  }

  /** A view asks whether it is editable only when it is updated. */
  refreshEditable(): void {
    if (this.#isActive) this.#view.dispatch(this.#view.state.tr.setMeta(KEY, {}));
  }

  /** Call it before any update that the user did not cause. */
  readSelection(): void {
    if (this.#isActive) this.#selection.read();
  }

  /** Redraws locks and carets at the end of this task, if they have changed. */
  scheduleDecorations(): void {
    if (this.#decorationsScheduled) return;
    this.#decorationsScheduled = true;
    queueMicrotask(() => {
      this.#decorationsScheduled = false;
      if (!this.#isActive) return;
      const { session, root } = this.#options;
      const shown = KEY.getState(this.#view.state) as TenureState;
      const [locks, carets] = [blockLocks(session, root), this.carets.read()];
      const sameLocks = equal(locks, shown.locks);
      if (sameLocks && equal(carets, shown.carets)) return;
      this.readSelection();
      const locksAndCarets = { locks: sameLocks ? shown.locks : locks, carets };
      this.#view.dispatch(this.#view.state.tr.setMeta(KEY, locksAndCarets));
    });
  }
}
