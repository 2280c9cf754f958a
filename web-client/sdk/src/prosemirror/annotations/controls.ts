// The clicks and keys that pick an annotation, and that accept or reject a suggestion. The keys do not
// move the caret or the focus, so the user's lock stays too.

import type { EditorView } from "prosemirror-view";
import { TenureError } from "../../common/errors.js";
import { newId } from "../../common/ids.js";
import type { Unsubscribe } from "../../common/types.js";
import type { Op } from "../../wire.js";
import type { TenureOptions } from "../options.js";
import type { Renderer } from "../renderer.js";
import { idOf } from "../schema.js";
import { caretNear } from "../selection.js";
import { allAnnotations } from "./choice.js";
import { type AnnotationDisplay, drawingOf } from "./display.js";
import { locate } from "./drawing.js";

/** The parts of a binding that the controls use. */
interface BoundView {
  view: EditorView;
  options: TenureOptions;
  renderer: Renderer;
  annotations: AnnotationDisplay | undefined;
}

const COMPOSING_POLL_MS = 20;
/** They are not in the document, so the browser has no place in them for the caret. */
const OTHERS_WORDS = ".tenure-insertion[contenteditable=false]";

/**
 * A change to a text ends the composition in it, and leaves the half-made word behind. On Android
 * every word is a composition, which may last for seconds and is text as it stands.
 */
function wouldBreakComposition(view: EditorView, ops: readonly Op[]): boolean {
  if (view.isDestroyed || !view.composing || /Android/.test(navigator.userAgent)) return false;
  return ops.some(
    ({ op, node }) => op !== "text" || node === idOf(view.state.selection.$head.parent),
  );
}

/** See `acceptSuggestion`. */
export async function accept(
  { view, options }: BoundView,
  id: string,
  revision: number,
): Promise<void> {
  const { session } = options;
  const present = () => session.suggestions.get(id);
  // The view can end a composition by itself, with no event.
  while (wouldBreakComposition(view, present()?.ops ?? []))
    await new Promise((resolve) => setTimeout(resolve, COMPOSING_POLL_MS));
  if ((present()?.revision ?? revision) !== revision)
    throw new TenureError("stale", "its author has changed the suggestion");
  session.endUndoStep();
  try {
    return session.suggestions.accept(id, { revision });
  } finally {
    session.endUndoStep();
  }
}

/** Activates the next annotation, or the previous. With none active, it starts at the caret's block. */
function step({ view, options, annotations }: BoundView, by: 1 | -1): void {
  const { state } = view;
  const all = locate(state, options, allAnnotations(options.session));
  const active = all.findIndex(({ id }) => id === drawingOf(state).shown.active);
  const { $head } = state.selection;
  const start = $head.depth > 0 ? $head.before() : $head.pos;
  const before = all.filter(({ pos }) => pos < start).length;
  const next = all.at((active >= 0 ? active + by : before + Math.min(by, 0)) % all.length);
  if (!next) return;
  annotations?.activate(next.id);
  const { node } = view.domAtPos(next.pos);
  const around = node instanceof Element ? node : node.parentElement;
  const block = around === view.dom ? view.nodeDOM(next.pos) : around;
  const element = view.dom.querySelector(".tenure-active") ?? (block as Element | null);
  element?.scrollIntoView({ block: "nearest" });
}

/** Returns whether there is an active suggestion. */
function decide(binding: BoundView, accepts: boolean): boolean {
  const { session, onRefused } = binding.options;
  const active = session.suggestions.get(drawingOf(binding.view.state).shown.active ?? "");
  if (!active) return false;
  const { suggestion: id, revision, user } = active;
  const dismiss = () =>
    user === session.self.user
      ? session.suggestions.withdraw(id)
      : session.suggestions.reject(id, { revision });
  const run = async () => (accepts ? accept(binding, id, revision) : dismiss());
  run().catch((error) => onRefused?.({ id: newId(), text: "", error }));
  return true;
}

function annotationUnder({ target }: Event): HTMLElement | null {
  return target instanceof Element ? target.closest("[data-annotation]") : null;
}

/** The listeners capture, and so come before every plugin's keymap. */
export function listenForControls(binding: BoundView): Unsubscribe {
  const { view } = binding;
  const listening = new AbortController();
  const options = { capture: true, signal: listening.signal };
  const onKey = (event: KeyboardEvent) => {
    const { key, altKey, ctrlKey, metaKey, shiftKey, isComposing } = event;
    if (ctrlKey || metaKey || isComposing) return;
    if (key === "F8" && !altKey) step(binding, shiftKey ? -1 : 1);
    else if (!(key === "Enter" && altKey && decide(binding, !shiftKey))) return;
    event.preventDefault();
  };
  const onMouseDown = (event: MouseEvent) => {
    if (annotationUnder(event)?.matches(OTHERS_WORDS)) event.preventDefault();
  };
  const onClick = (event: MouseEvent) => {
    const element = annotationUnder(event);
    binding.renderer.readSelection();
    if (element?.matches(OTHERS_WORDS)) {
      const beside = caretNear(view.state.doc.resolve(view.posAtDOM(element, 0)));
      view.dispatch(view.state.tr.setSelection(beside));
      view.focus();
    }
    if (view.state.selection.empty) binding.annotations?.activate(element?.dataset.annotation);
  };
  view.dom.addEventListener("keydown", onKey, options);
  view.dom.addEventListener("mousedown", onMouseDown, options);
  view.dom.addEventListener("click", onClick, options);
  return () => listening.abort();
}
