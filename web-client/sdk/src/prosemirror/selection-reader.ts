// The browser reports a moved caret a moment late, and an update in that moment would put the caret back.

import type { EditorView } from "prosemirror-view";

export class SelectionReader {
  readonly #view: EditorView;
  /** The view's selection and the browser's, when they were last known to agree. */
  #agreed: unknown[] = [];

  constructor(view: EditorView) {
    this.#view = view;
  }

  /** Makes the view read the browser's selection now. Every listener on the page hears that, so it is avoided. */
  read(): void {
    if (!this.#isInUse()) return;
    const { length } = this.#agreed;
    if (length > 0 && this.#selections().every((it, index) => it === this.#agreed[index])) return;
    this.#view.dom.ownerDocument.dispatchEvent(new Event("selectionchange"));
  }

  /** The view has just been given a new document, and so has set the browser's selection. */
  noteWritten(): void {
    this.#agreed = this.#isInUse() ? this.#selections() : [];
  }

  #isInUse(): boolean {
    return this.#view.hasFocus() && !this.#view.composing;
  }

  #selections(): unknown[] {
    const { dom, state } = this.#view;
    const shown = dom.ownerDocument.getSelection();
    // In a shadow root, the document's selection says nothing of the editor's.
    if (!shown || !dom.contains(shown.focusNode)) return [{}];
    const { anchorNode, anchorOffset, focusNode, focusOffset } = shown;
    return [state.selection, anchorNode, anchorOffset, focusNode, focusOffset];
  }
}
