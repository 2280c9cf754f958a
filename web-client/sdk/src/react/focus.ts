import { SelectionKeeper } from "./selection.js";

const WATCHED = ["pointerdown", "pointerup", "pointercancel", "focusin", "blur"];

/**
 * Whether the focus is in one part of a page. It counts as there from its `focus` event until it has
 * come to rest elsewhere, so a move from one field to the next is no gap.
 */
export class FocusTracker {
  /** Called after each move of the focus, with whether the user made that move. */
  onMove: ((isByUser: boolean) => void) | undefined;
  readonly selection = new SelectionKeeper();
  /** The element that last had the focus, while that counts. */
  #element: Element | undefined;
  #hasBlurred = false;
  #isPointerDown = false;
  #timer: ReturnType<typeof setTimeout> | undefined;

  get isInside(): boolean {
    return this.#element !== undefined;
  }

  focus(element: Element): void {
    this.#element = element;
    this.#hasBlurred = false;
    this.selection.watch(element);
    this.start();
    this.onMove?.(true);
  }

  /** The focused element also gets this event when its window loses the focus. */
  blur(): void {
    this.#hasBlurred = true;
    this.checkSoon();
  }

  /** Call it after a render too: an element that is removed or disabled gets no `blur` event. */
  checkSoon(): void {
    clearTimeout(this.#timer);
    if (this.#element) this.#timer = setTimeout(() => this.#check());
  }

  /** Listens to the window, while the focus is inside. It may be called again after `stop`. */
  start(): void {
    const view = this.#element?.ownerDocument.defaultView;
    for (const type of WATCHED) view?.addEventListener(type, this.#onWindowEvent, true);
  }

  stop(): void {
    const view = this.#element?.ownerDocument.defaultView;
    for (const type of WATCHED) view?.removeEventListener(type, this.#onWindowEvent, true);
    clearTimeout(this.#timer);
    this.#isPointerDown = false;
  }

  #check(): void {
    const element = this.#element;
    // A click on a label takes the focus away as the button goes down, and gives it as it comes up.
    if (!element || this.#isPointerDown) return;
    const { activeElement } = element.getRootNode() as Partial<DocumentOrShadowRoot>;
    if (!this.#hasBlurred && activeElement === element && !element.matches(":disabled")) return;
    this.stop();
    this.#element = undefined;
    this.onMove?.(this.#hasBlurred);
  }

  readonly #onWindowEvent = (event: Event): void => {
    if (event.type === "blur" && event.target !== event.currentTarget) return;
    this.#isPointerDown = event.type === "pointerdown" && (event as PointerEvent).button === 0;
    this.checkSoon();
  };
}
