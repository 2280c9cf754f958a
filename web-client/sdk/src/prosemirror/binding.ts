import type { EditorState } from "prosemirror-state";
import type { EditorView } from "prosemirror-view";
import { check } from "../common/errors.js";
import type { Change, Refusal, Unsubscribe } from "../common/types.js";
import { listenForControls } from "./annotations/controls.js";
import { AnnotationDisplay } from "./annotations/display.js";
import { isWithin } from "./block-locks.js";
import { enter } from "./early-input.js";
import { loadInitialContent } from "./initial-content.js";
import { UserInput } from "./input.js";
import { type RequestOptions, selectedWithin } from "./locking.js";
import { missingRootError } from "./missing-root.js";
import type { Suggest, TenureOptions } from "./options.js";
import { EditOrigin, type EditorSelection, selectionForStep } from "./origin.js";
import { overlayOf } from "./positions.js";
import { Renderer } from "./renderer.js";
import { KEY } from "./state.js";
import { Suggester } from "./suggesting/suggester.js";
import { UserCaret } from "./user-caret.js";

/**
 * Keeps one view and the session in step, for as long as the view has the plugin. The session is
 * the truth: `input` sends it the user's changes, and `renderer` makes the view show it.
 */
export class Binding {
  readonly view: EditorView;
  readonly caret: UserCaret;
  readonly input: UserInput;
  readonly renderer: Renderer;
  readonly options: TenureOptions;
  readonly annotations: AnnotationDisplay | undefined;
  readonly #unsubscribes: Unsubscribe[];
  readonly #refusalUnsubscribes: Unsubscribe[];
  /** The view's state at the last `update`. */
  #previous: EditorState;

  constructor(view: EditorView, options: TenureOptions) {
    const { session } = options;
    const renderer = new Renderer(view, options);
    this.view = view;
    this.renderer = renderer;
    const suggester = options.suggest && new Suggester(options, options.suggest);
    const isSuggesting = () => Boolean(suggester?.suggestsAll || suggester?.isInStretch);
    this.caret = new UserCaret(view, options, renderer.displaced, isSuggesting);
    this.input = new UserInput(view, options, renderer, this.caret.locks, suggester);
    this.options = options;
    this.#previous = view.state;
    this.#unsubscribes = [
      session.on("change", (change) => this.#receive(change)),
      session.on("status", () => renderer.refreshEditable()),
      session.on("peers", () => renderer.carets.notePeers()),
      ...(["locks", "policy", "status"] as const).map((event) =>
        session.on(event, () => renderer.scheduleDecorations()),
      ),
    ];
    if (suggester)
      this.#unsubscribes.push(
        suggester.own.subscribe((place) => this.#showOwnSuggestions(place)),
        session.on("status", () => suggester.noteStatus()),
      );
    this.#refusalUnsubscribes = [
      session.on("handedBack", () => suggester?.noteEntries()),
      session.on("refused", (refusal) => this.#noteRefusal(refusal)),
      session.on("handedBack", () => this.input.refusals.noteEntries()),
    ];
    this.#renderFirst();
    renderer.scheduleDecorations();
    if (options.annotations) {
      const annotations = new AnnotationDisplay(view, options, renderer);
      this.annotations = annotations;
      this.#unsubscribes.push(listenForControls(this), () => annotations.destroy());
    }
    const missingRoot = missingRootError(options);
    if (options.initialContent != null) this.#unsubscribes.push(loadInitialContent(view, options));
    // Someone else may be about to make the root, so users hear of it only if they type.
    else if (missingRoot) console.warn(`Tenure: ${missingRoot.message}`);
  }

  /** The view has a new state. It is harmless to call this twice for one. */
  update(): void {
    const [previous, { state }] = [this.#previous, this.view];
    const [was, is] = [KEY.getState(previous), KEY.getState(state)];
    const { caret, input, renderer } = this;
    this.#previous = state;
    input.pluginChanges.endDispatch();
    if (!renderer.syncedDoc) return;
    // A state that was made afresh has no edit of the user's.
    if (was?.lineage !== is?.lineage) {
      if (state.doc.eq(renderer.syncedDoc) && !renderer.lacksOverlay)
        renderer.syncedDoc = state.doc;
      else this.#renderFirst();
      renderer.scheduleDecorations();
      return;
    }
    const moved = was?.selectionMoves !== is?.selectionMoves;
    if (moved) renderer.displaced.forget();
    if (input.isHolding) {
      const hasLeft = state.doc === previous.doc && !state.selection.eq(previous.selection);
      if (!hasLeft || this.view.composing) {
        this.endCompositionSoon();
        return;
      }
    } else if (!renderer.isRendering && state.doc !== renderer.syncedDoc) {
      const byUser = moved || this.view.hasFocus();
      input.send(previous, byUser);
      if (byUser) caret.place(true);
      return;
    }
    if (moved) {
      input.endStretch();
      caret.place();
    } else caret.refresh();
  }

  /** See `requestBlock`. */
  async request(id: string, options: RequestOptions): Promise<boolean> {
    const { caret, input, view } = this;
    const moveCaret = caret.planMoveTo(id);
    const take =
      options.preempt && !input.suggester?.suggestsAll ? input.early.start(id) : undefined;
    let isGranted = false;
    try {
      isGranted = (await caret.locks.request(id, options)) && !view.isDestroyed;
    } finally {
      // A view that holds a composition does not show the block as it is now.
      const inputs = input.early.finish(take, isGranted && !input.isHolding);
      if (isGranted) this.#startEditing(id, moveCaret);
      for (const it of inputs) enter(view, it);
    }
    return isGranted;
  }

  /** Which of these blocks has the caret, or a suggestion of the user's that inserts the caret's block. */
  blockWithCaret(ids: readonly string[]): string | undefined {
    return this.caret.blockAmong(ids) ?? ids.find((id) => this.#continuedAtCaret(id));
  }

  setSuggest(mode: Suggest): void {
    const { suggester } = this.input;
    check(suggester, "this view does not have the option `suggest`");
    if (mode === suggester.mode) return;
    suggester.mode = mode;
    this.input.endStretch();
    if (mode === "always") {
      this.caret.locks.cancelRequest();
      this.caret.locks.releaseHeld();
    } else if (this.view.hasFocus()) this.caretPlaced();
  }

  /** A click or Tab has put the caret where it was already. */
  caretPlaced(): void {
    if (this.renderer.hasLostBlock) this.input.endStretch();
    if (this.renderer.syncedDoc) this.caret.place();
  }

  /** The view reads a composition's result a moment after the browser's event. */
  endCompositionSoon(): void {
    setTimeout(() => this.view.composing || this.input.releaseComposition());
  }

  destroy(): void {
    this.renderer.stop();
    this.input.releaseComposition();
    for (const unsubscribe of this.#unsubscribes) unsubscribe();
    // The removal of a window ends its view, and only then are the edits in flight refused.
    this.options.session.settled().then(() => {
      for (const unsubscribe of this.#refusalUnsubscribes) unsubscribe();
    });
    this.caret.destroy();
  }

  /** The user has got the block `id`. The caret goes there, and their suggestions there become an edit. */
  #startEditing(id: string, moveCaret: () => void): void {
    const { caret, input, options, view } = this;
    const { session } = options;
    input.suggester?.endStretch();
    const continued = this.#continuedAtCaret(id);
    if (caret.blockAmong([id])) input.refusals.keepStretchThrough(moveCaret);
    else if (!continued) moveCaret();
    const block = (caret.blockAmong([id]) && selectedWithin(session, view.state, id)) ?? id;
    input.suggester?.editInstead(continued ?? block, (ops) =>
      caret.locks.withTemporaryLocks(ops, () => session.edit(ops, { large: true }).catch(() => {})),
    );
    // The caret's block could not be locked while it was only suggested.
    if (continued) caret.place();
  }

  /** The block, `id` or one below it, on which the user has a suggestion that inserts the caret's block. */
  #continuedAtCaret(id: string): string | undefined {
    const selected = this.caret.blocks;
    for (const ops of this.input.suggester?.own.overlay.suggestions.values() ?? []) {
      if (ops.some(({ op, node }) => op === "insert" && selected.includes(node)))
        return ops.find(({ node }) => isWithin(this.options.session, node, id))?.node;
    }
  }

  /** A view cannot take a transaction while it is being made. */
  #renderFirst(): void {
    this.renderer.syncedDoc = undefined;
    queueMicrotask(() => this.renderer.render());
  }

  #isOwn(origin: unknown): origin is EditOrigin {
    return origin instanceof EditOrigin && origin.after.view === this.view;
  }

  #isHere(place: EditorSelection | undefined): boolean {
    if (place?.view === this.view) return true;
    return Boolean(place?.view.isDestroyed && place.root === this.options.root);
  }

  /** `place` is given for an undo or a redo. */
  #showOwnSuggestions(place: EditorSelection | undefined): void {
    const { input, renderer, view } = this;
    if (view.isDestroyed || !renderer.syncedDoc) return;
    if (place) input.endStretch();
    // If the tree has changed too, its `change` is still to come, and says where the caret belongs.
    const isDue = renderer.lacksOverlay && overlayOf(view.state)?.isCurrent;
    if (input.isHolding || !(isDue || place)) return;
    renderer.readSelection();
    const isHere = this.#isHere(place);
    renderer.render(undefined, isHere ? place?.selection : undefined);
    if (!isHere) return;
    view.dispatch(view.state.tr.setMeta(KEY, {}).scrollIntoView());
    this.caret.follow();
  }

  #receive(change: Change): void {
    if (this.#isOwn(change.origin) || this.view.isDestroyed) return;
    this.renderer.readSelection();
    this.renderer.carets.noteChange(change);
    const isStep = change.cause === "undo" || change.cause === "redo";
    const place = isStep ? selectionForStep(change) : undefined;
    const isHere = this.#isHere(place);
    if (isStep) this.input.endStretch();
    this.input.receive(change, isHere ? place?.selection : undefined);
    if (isHere) this.caret.follow();
    else if (isStep && !place && this.view.hasFocus()) this.caret.place(true);
    if (change.parents.length > 0) this.renderer.scheduleDecorations();
  }

  #noteRefusal(refusal: Refusal): void {
    const { origin, handedBackId, error } = refusal;
    if (error.code === "vetoed") this.caret.locks.noteVeto();
    if (this.input.suggester?.noteRefusal(refusal)) return;
    if (this.#isOwn(origin) && handedBackId !== undefined)
      this.input.refusals.noteRolledBack(origin.typing, handedBackId);
  }
}
