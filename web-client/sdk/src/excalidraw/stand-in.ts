// A refusal closes Excalidraw's text editor while its user is in mid-sentence. Their next keys would
// be shortcuts, which switch tools and delete shapes. So a plain text box takes the editor's place.

import { wellFormed } from "./shape.js";

const MIN_WIDTH = 220;
const MAX_WIDTH = 480;
const HEIGHT = 64;

export type Editor = HTMLTextAreaElement | HTMLInputElement;

export interface StandInListener {
  typed(text: string): void;
  /** The user has left the box, as they would have left the editor. */
  closed(): void;
}

/** Takes over from one of Excalidraw's editors. There is a stand-in only if that had the focus. */
export function replaceEditor(
  editor: Editor,
  container: HTMLElement,
  listener: StandInListener,
): void {
  // An editor that has just opened is about to take the focus from the board.
  const hadFocus = container.contains(document.activeElement);
  const box = createBox(editor);
  // Excalidraw has no call that closes its text editor, but it obeys the key that would. Its other
  // editors close with the selection.
  if (editor instanceof HTMLTextAreaElement) {
    editor.dispatchEvent(new KeyboardEvent("keydown", { key: "Escape" }));
  }
  if (!hadFocus) return;

  const listening = new AbortController();
  const { signal } = listening;
  const close = () => {
    listening.abort();
    box.remove();
    listener.closed();
  };
  const returnToBoard = () => {
    close();
    container.querySelector<HTMLElement>(".excalidraw")?.focus();
  };
  const onKey = (event: KeyboardEvent) => {
    const isSubmit = event.key === "Enter" && (event.ctrlKey || event.metaKey);
    if ((event.key !== "Escape" && !isSubmit) || event.isComposing) return;
    event.stopPropagation();
    returnToBoard();
  };
  const onPress = ({ target }: PointerEvent) => target === box || returnToBoard();
  box.addEventListener("input", () => listener.typed(wellFormed(box.value)), { signal });
  box.addEventListener("keydown", onKey, { signal });
  // The box stays while another window has the focus, and so is still the active element.
  box.addEventListener("blur", () => document.activeElement === box || close(), { signal });
  container.addEventListener("pointerdown", onPress, { signal, capture: true });
  container.append(box);
  box.focus({ preventScroll: true });
}

/** A box with the editor's text and selection, where the editor is, and within the window. */
function createBox(editor: Editor): HTMLTextAreaElement {
  const box = document.createElement("textarea");
  const area = editor.getBoundingClientRect();
  const width = Math.max(MIN_WIDTH, Math.min(area.width, MAX_WIDTH));
  const within = (value: number, most: number) => `${Math.max(0, Math.min(value, most))}px`;
  box.className = "tenure-stand-in";
  box.ariaLabel = "Your text, which is not saved";
  box.dir = "auto";
  box.value = editor.value;
  box.setSelectionRange(editor.selectionStart, editor.selectionEnd);
  Object.assign(box.style, {
    position: "fixed",
    zIndex: "3",
    left: within(area.left, window.innerWidth - width),
    top: within(area.bottom, window.innerHeight - HEIGHT),
    width: `${width}px`,
    height: `${HEIGHT}px`,
    boxSizing: "border-box",
    padding: "6px 8px",
    border: "2px dashed #c92a2a",
    borderRadius: "6px",
    outline: "none",
    background: "Canvas",
    color: "CanvasText",
    font: "16px/22px system-ui, sans-serif",
    resize: "none",
  } satisfies Partial<CSSStyleDeclaration>);
  return box;
}
