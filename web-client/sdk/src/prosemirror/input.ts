// What becomes of the user's changes to a view: each is an edit or a suggestion, or is handed back.

import type { Node, Slice } from "prosemirror-model";
import { type EditorState, Selection, type Transaction } from "prosemirror-state";
import { Mapping } from "prosemirror-transform";
import type { EditorView } from "prosemirror-view";
import { TenureError } from "../common/errors.js";
import { newId } from "../common/ids.js";
import type { Change, HandedBack, Node as StoredNode } from "../common/types.js";
import { vetoedTargetsOf } from "../session/vetoed-targets.js";
import type { Op } from "../wire.js";
import type { Input } from "./draft.js";
import { type Drop, takeDrop } from "./drag.js";
import { EarlyInput } from "./early-input.js";
import { fitToCode, sliceOf, storedNodes } from "./handed-back.js";
import { insertRows } from "./handed-back-tables.js";
import { type EditorLocks, selectedBlocks } from "./locking.js";
import { reportMisuse, type TenureOptions } from "./options.js";
import { EditOrigin, type EditorSelection, RecentEdits } from "./origin.js";
import { PluginChanges } from "./plugin-changes.js";
import { Refusals } from "./refusals.js";
import type { Renderer } from "./renderer.js";
import { restoreSelection, type SavedSelection, saveSelection } from "./saved-selection.js";
import { KEY, type TenureState } from "./state.js";
import { withoutOthers } from "./suggesting/fold.js";
import { TYPING } from "./suggesting/history.js";
import type { Suggester } from "./suggesting/suggester.js";
import { roleOf } from "./tables.js";
import { ViewChange } from "./view-change.js";

/** The meta of a transaction that inserts an entry which is on offer already. */
const RESTORES = "tenureRestores";

/** The latest use of an input method. */
interface Composition {
  undoStep: string;
  hasSentDrafts: boolean;
}

/**
 * A composition that cannot be stored. Taking a draft out of the view would break the input method,
 * so the view is left alone until the result is there, and that is handed back.
 */
interface HeldComposition {
  error: TenureError | undefined;
  selection: SavedSelection;
}

export class UserInput {
  readonly refusals: Refusals;
  readonly early: EarlyInput;
  readonly pluginChanges: PluginChanges;
  /** Set if the view has the option `suggest`. */
  readonly suggester: Suggester | undefined;
  readonly #view: EditorView;
  readonly #options: TenureOptions;
  readonly #renderer: Renderer;
  readonly #locks: EditorLocks;
  readonly #recent = new RecentEdits();
  #composition: Composition = { undoStep: newId(), hasSentDrafts: false };
  /** Whether the transaction that is being applied is a composition's. */
  #isComposed = false;
  #held: HeldComposition | undefined;
  /** Set only while the view handles a drop. */
  #drop: Drop | undefined;
  /** Set only while the view handles a paste of several blocks. */
  #pasted: Slice | undefined;

  constructor(
    view: EditorView,
    options: TenureOptions,
    renderer: Renderer,
    locks: EditorLocks,
    suggester: Suggester | undefined,
  ) {
    this.suggester = suggester;
    this.#view = view;
    this.#options = options;
    this.#renderer = renderer;
    this.#locks = locks;
    this.refusals = new Refusals(options, view.state.schema);
    this.early = new EarlyInput(view, options);
    this.pluginChanges = new PluginChanges(options);
  }

  /** Whether the view shows a composition that the session lacks, and must not be redrawn. */
  get isHolding(): boolean {
    return this.#held !== undefined;
  }

  /** Stops a change that is known to be refused, so that it never shows. */
  allows(tr: Transaction, state: EditorState): boolean {
    const { isRendering, syncedDoc } = this.#renderer;
    const isRoot = state === this.#view.state || !this.pluginChanges.isDispatching;
    if (isRoot) this.pluginChanges.noteRoot(tr);
    if (!tr.docChanged || tr.getMeta(KEY)) return true;
    // Other plugins may not append to someone else's change: every client would do it at once.
    if (isRendering || !syncedDoc || this.pluginChanges.areStarting) return false;
    if (this.#held) return true;
    if (!isRoot && !this.pluginChanges.allows(tr, state, syncedDoc)) return false;
    if (tr.before !== syncedDoc) return true;
    this.#isComposed = this.#view.composing || tr.getMeta("composition") !== undefined;
    const { selection } = this.#view.state;
    const change = ViewChange.of(this.#options, tr, selection, this.#drop?.source?.removal);
    if (isRoot) this.pluginChanges.noteRoot(tr, change);
    const isKeptElsewhere = this.#drop || tr.getMeta(RESTORES);
    const early =
      isRoot && !isKeptElsewhere ? this.#atSelection(change, this.early.error) : undefined;
    const lost = isRoot ? this.#atSelection(change, this.#lostBlockError()) : undefined;
    const error = early ?? lost ?? change.unstorable() ?? this.#obstacleToEdit(change);
    if (!error) return true;
    if (this.#isComposed) {
      this.#held = { error, selection: saveSelection(selection) };
      return true;
    }
    // In the document, the first block of a paste would take the type of the locked block.
    const pasted = this.#pasted && storedNodes(this.#pasted.content, this.#options.root);
    if (error.code === "bad_request" && !this.#options.onRefused)
      reportMisuse(this.#options, error);
    const content = isKeptElsewhere ? [] : (pasted ?? change.entered());
    if (!early || !this.#addEarly(content)) this.refusals.addUnshown(content, error);
    return false;
  }

  /** Turns what has changed in the view since `previous` into an edit, or a suggestion. */
  send(previous: EditorState, byUser: boolean): void {
    const { doc, selection } = this.#view.state;
    const source = this.#drop?.source;
    const change = this.#unsentChange(previous.selection, source?.removal);
    this.#renderer.syncedDoc = doc;
    this.#renderer.displaced.forget();
    this.#renderer.hasLostSelection = false;
    const before = source?.selection ?? this.#located(saveSelection(previous.selection));
    const after = this.#located(saveSelection(selection));
    const origin = new EditOrigin(before, after, this.refusals.noteShown());
    const { suggester } = this;
    if (suggester?.takes(change.ops)) this.#suggest(suggester, change, origin);
    else {
      if (byUser && !this.#drop) this.#locks.lockSelection(previous, true);
      this.#sendEdit(change, origin);
    }
  }

  #suggest(suggester: Suggester, change: ViewChange, origin: EditOrigin): void {
    const typing = change.typedIn === undefined ? undefined : TYPING;
    const group = this.#isComposed ? this.#composition.undoStep : typing;
    this.#composition.hasSentDrafts ||= this.#isComposed;
    const error = suggester.suggest(change.ops, { ...origin, group });
    if (error) {
      this.#takeBack(undefined, origin, error);
      this.refusals.addUnshown(change.entered(), error);
    } else {
      this.#renderer.render();
      suggester.own.announce();
    }
  }

  #sendEdit(change: ViewChange, origin: EditOrigin): void {
    const { session } = this.#options;
    const stateOf = (op: Op) =>
      op.op === "move" ? session.childIds(op.parent) : session.node(op.node);
    const touched = change.ops.map(stateOf);
    this.#recent.add(origin, session, change.ops);
    const error = this.#edit(change, origin);

    const isShown = change.ops.some((op, index) => stateOf(op) !== touched[index]);
    if (!isShown && change.ops.length > 0) {
      this.#recent.delete(origin);
      this.#takeBack(undefined, origin, error);
    } else if (change.typedIn === undefined || this.#renderer.lacksOverlay) {
      // Typing is right as it stands in the view. Any other change may need a filler block.
      this.#renderer.render();
    }
    if (error) this.refusals.addUnshown(change.entered(), error);
  }

  /** Shows a change that this view did not make. */
  receive(change: Change, selection: SavedSelection | undefined): void {
    if (this.#held) return;
    const rolledBack = this.#recent.takeRolledBack(change);
    if (this.suggester?.convert(change)) {
      this.#renderer.render(change);
      this.suggester.own.announce();
    } else if (rolledBack) this.#takeBack(change, rolledBack);
    else this.#renderer.render(change, selection);
  }

  /** The user has moved the caret or the focus. */
  endStretch(): void {
    this.releaseComposition(false);
    this.early.handBack();
    this.refusals.endStretch();
    this.#recent.clear();
    this.suggester?.endStretch();
    this.#renderer.hasLostSelection = false;
    this.#renderer.hasLostBlock = false;
  }

  /** Whether a key that deletes was meant for a selection that has gone. That is so for one key. */
  isDeletionDone(): boolean {
    const { hasLostSelection } = this.#renderer;
    this.#renderer.hasLostSelection = false;
    return hasLostSelection && !this.#view.composing;
  }

  /** In a locked block, a key acts on the text that was refused there. Returns whether it did. */
  handleKey(key: Input): boolean {
    if (this.#view.composing) return false;
    this.releaseComposition();
    if (this.early.add(key)) return true;
    return (this.#renderer.hasLostBlock || this.#isSelectionLocked()) && this.refusals.addKey(key);
  }

  /**
   * Types over a selection in a locked block. Returns whether it did. Left to the browser, a key
   * that equals the selection would only move the caret, and be missing from the refused text.
   */
  typeOverLocked(text: string): boolean {
    const view = this.#view;
    if (view.state.selection.empty || view.composing) return false;
    if (!this.early.error && !this.#isSelectionLocked()) return false;
    view.dispatch(view.state.tr.insertText(text));
    return true;
  }

  startComposition(): void {
    if (!this.#held) this.#composition = { undoStep: newId(), hasSentDrafts: false };
  }

  /** Hands back the result of a composition that was held, and shows the session again. */
  releaseComposition(restoresSelection = true): void {
    const held = this.#held;
    this.#held = undefined;
    if (!held || !this.#renderer.syncedDoc) return;
    const { syncedDoc } = this.#renderer;
    const selection = restoreSelection(held.selection, syncedDoc) ?? Selection.atStart(syncedDoc);
    const change = this.#unsentChange(selection);
    const error = held.error ?? this.refusals.error ?? new TenureError("stale", "it was refused");
    this.#renderer.render(undefined, restoresSelection ? held.selection : undefined);
    // The result replaces the drafts that were sent, and have been handed back.
    const replaced = this.#composition.hasSentDrafts ? change.deletedText() : "";
    for (const _ of replaced) this.refusals.addKey("backspace");
    const content = change.entered();
    if (replaced || !this.#addEarly(content)) this.refusals.addUnshown(content, error);
  }

  startPaste(slice: Slice): void {
    const { childCount, firstChild } = slice.content;
    const isBlocks = childCount > 1 && firstChild?.isBlock;
    // Bare rows or cells are no document.
    const isTablePart = (roleOf(firstChild?.type) ?? "table") !== "table";
    this.#pasted = isBlocks && !isTablePart ? slice : undefined;
    queueMicrotask(() => {
      this.#pasted = undefined;
    });
  }

  /** Call it before the view handles the event. */
  startDrop(event: DragEvent): void {
    this.endStretch();
    this.#drop = takeDrop(this.#view, this.#options, event);
    queueMicrotask(() => {
      this.#drop = undefined;
      this.refusals.endStretch();
    });
  }

  /** Returns whether the entry has become an edit, or else a new entry. */
  insertHandedBack(entry: HandedBack): boolean {
    const { session } = this.#options;
    const view = this.#view;
    this.endStretch();
    const { doc, schema, selection, tr } = view.state;
    const slice = fitToCode(sliceOf(session, schema, entry.content), selection.$from);
    if (!view.editable || slice.content.size === 0) return false;
    session.endUndoStep();
    if (!insertRows(tr, slice.content)) tr.replaceSelection(slice);
    view.dispatch(tr.setMeta(RESTORES, true).scrollIntoView());
    session.endUndoStep();
    if (view.state.doc === doc) return false;
    session.dismiss(entry.id);
    return true;
  }

  /** Only for a key that would change the selection: admins are told that it was kept out. */
  #isSelectionLocked(): boolean {
    if (this.suggester?.maySuggest) return false;
    const { locks } = this.#options.session;
    return selectedBlocks(this.#view.state).some((id) => locks.attempt(id).length > 0);
  }

  /** For someone who may suggest, a lock is no obstacle. */
  #obstacleToEdit(change: ViewChange): TenureError | undefined {
    if (this.suggester?.takes(change.ops)) return undefined;
    return (this.suggester?.maySuggest ? undefined : change.locked()) ?? change.tooLargeToUndo();
  }

  #lostBlockError(): TenureError | undefined {
    if (!this.#renderer.hasLostBlock) return undefined;
    return new TenureError("missing", "someone removed the block that the caret was in");
  }

  /** Returns `error` if the change is to the selected blocks. */
  #atSelection({ ops }: ViewChange, error: TenureError | undefined): TenureError | undefined {
    if (!error || ops.length === 0) return error;
    const selected = selectedBlocks(this.#view.state);
    return ops.some(({ node }) => selected.includes(node)) ? error : undefined;
  }

  #addEarly(content: readonly StoredNode[]): boolean {
    return this.early.add(sliceOf(this.#options.session, this.#view.state.schema, content));
  }

  #unsentChange(selection: Selection, source?: ViewChange): ViewChange {
    const { state } = this.#view;
    const before = this.#renderer.syncedDoc as Node;
    const mapping = new Mapping([...(KEY.getState(state) as TenureState).steps]);
    const documents = {
      before,
      after: state.doc,
      mapping,
      selection,
      $caret: state.selection.$head,
    };
    return new ViewChange(this.#options, documents, source);
  }

  #located(selection: SavedSelection): EditorSelection {
    return { view: this.#view, root: this.#options.root, selection };
  }

  /** Returns the error if the session throws. Any other refusal comes as a `refused` event. */
  #edit(change: ViewChange, origin: EditOrigin): TenureError | undefined {
    const undo = this.#isComposed ? this.#composition.undoStep : undefined;
    this.#composition.hasSentDrafts ||= this.#isComposed;
    const { session } = this.#options;
    const { suggester } = this;
    const ops = suggester ? withoutOthers(suggester.own.overlay, change.ops) : change.ops;
    // Its offsets count the user's suggestions, where a block has some.
    const oldText = ops.every((op, at) => op === change.ops[at]) ? change.oldText() : undefined;
    const options = { origin, undo, large: true, oldText, carried: ViewChange.carried(oldText) };
    try {
      this.#locks.withTemporaryLocks(ops, () => {
        suggester?.noteEdit(origin, ops);
        const forget = () => {
          this.#recent.delete(origin);
          suggester?.noteSettled(origin);
        };
        session.edit(ops, options).then(() => {
          forget();
          vetoedTargetsOf(session).noteStored(ops);
          this.refusals.noteStored(origin.typing);
        }, forget);
      });
    } catch (error) {
      if (!(error instanceof TenureError)) throw error;
      return error;
    }
  }

  /** Shows the session without the edit, and with the selection from before the edit. */
  #takeBack(change: Change | undefined, { before }: EditOrigin, error?: TenureError): void {
    const selection = before.view === this.#view ? before.selection : undefined;
    if (selection && this.#view.composing && this.#composition.hasSentDrafts)
      this.#held = { error, selection };
    else this.#renderer.render(change, selection);
  }
}
