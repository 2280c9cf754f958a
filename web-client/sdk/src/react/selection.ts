type TextField = HTMLInputElement | HTMLTextAreaElement;

function hasFocus(field: TextField): boolean {
  return (field.getRootNode() as Partial<DocumentOrShadowRoot>).activeElement === field;
}

/** An empty input counts, since Tab selects whatever an input has. It does not in a text area. */
function isWhollySelected(field: TextField): boolean {
  const { value, selectionStart, selectionEnd } = field;
  if (value === "") return field.matches("input");
  // Number and email fields do not tell their selection.
  if (selectionStart === null) return field.ownerDocument.getSelection()?.toString() === value;
  return selectionStart === 0 && selectionEnd === value.length;
}

/**
 * Keeps the focused field wholly selected when its value is set. A browser puts the caret at the
 * end, so what the user types to replace the value would be added to it.
 */
export class SelectionKeeper {
  #field: TextField | undefined;
  /** The value that was wholly selected, until the new one shows. */
  #selected: string | undefined;

  watch(focused: Element): void {
    this.#field = focused.matches("input, textarea") ? (focused as TextField) : undefined;
    this.forget();
  }

  /** `setValue` may change the field at once, or in a later render, or change another field. */
  keepThrough(setValue: () => void): void {
    const field = this.#field;
    this.#selected = field && isWhollySelected(field) ? field.value : undefined;
    setValue();
    this.restore();
  }

  /** Call it after each render. */
  restore(): void {
    const field = this.#field;
    if (!field || this.#selected === undefined || field.value === this.#selected) return;
    this.forget();
    if (hasFocus(field)) field.select();
  }

  /** Call it when the user types. */
  forget(): void {
    this.#selected = undefined;
  }
}
