// The clicks and keys that pick an annotation, and that accept or reject a suggestion. None of them
// moves the caret or the focus, so the user's lock stays too.

import { TenureError } from "../../common/errors.js";
import { newId } from "../../common/ids.js";
import type { Unsubscribe } from "../../common/types.js";
import type { Binding } from "../binding.js";
import { allAnnotations } from "./choice.js";
import { drawingOf } from "./display.js";
import { locate } from "./drawing.js";

/** See `acceptSuggestion`. */
export async function accept(binding: Binding, id: string, revision: number): Promise<void> {
  const { session } = binding.options;
  const suggestion = session.suggestions.get(id);
  if (suggestion && suggestion.revision !== revision)
    throw new TenureError("stale", "its author has changed the suggestion");
  const temporary = binding.caret.locks.takeTemporaryLocks(suggestion?.ops ?? []);
  session.endUndoStep();
  try {
    return session.suggestions.accept(id, { revision });
  } finally {
    session.endUndoStep();
    for (const lock of temporary) lock.release();
  }
}

/** Activates the next annotation, or the previous. With none active, it starts at the caret's block. */
function step({ view, options, annotations }: Binding, by: 1 | -1): void {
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
function decide(binding: Binding, accepts: boolean): boolean {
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
export function listenForControls(binding: Binding): Unsubscribe {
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
    if (annotationUnder(event)?.contentEditable === "false") event.preventDefault();
  };
  const onClick = (event: MouseEvent) => {
    const element = annotationUnder(event);
    binding.renderer.readSelection();
    if (view.state.selection.empty || element?.contentEditable === "false")
      binding.annotations?.activate(element?.dataset.annotation);
  };
  view.dom.addEventListener("keydown", onKey, options);
  view.dom.addEventListener("mousedown", onMouseDown, options);
  view.dom.addEventListener("click", onClick, options);
  return () => listening.abort();
}
