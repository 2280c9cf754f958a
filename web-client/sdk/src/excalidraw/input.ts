// Follows the user's pointer and keys, ahead of Excalidraw's own listeners.

import type { ExcalidrawImperativeAPI } from "@excalidraw/excalidraw/types";
import type { Element } from "./shape.js";

export interface InputListener {
  /** A press or a key that carries on no gesture. */
  beforeCommand(): void;
  pressed(): void;
  /** The selection tool found nothing at this point of the scene. */
  missed(x: number, y: number): void;
  released(): void;
  /** Excalidraw is about to act, and `heldShapeFilter` may have changed. */
  beforeEvent(): void;
}

/** What an arrow can be attached to. */
const ATTACHABLE = new Set([
  ...["rectangle", "diamond", "ellipse", "text"],
  ...["frame", "magicframe", "image", "embeddable"],
]);

/** With Ctrl or Cmd, these save the scene or copy it for the dialog that exports a picture. */
const EXPORT_KEYS = /^[se]$/i;

/** A frame can be dragged by its name, which is not on the canvas. */
const FRAME_NAME = '[id*="-frame-name-"]';

export class Input {
  readonly #api: ExcalidrawImperativeAPI;
  /** The latest event of the pointer that is down on the canvas. */
  #pointer: PointerEvent | undefined;
  /** Whether the latest press or key may select shapes: a press until it grabs one, or Select All. */
  #isSelecting = false;
  /** Whether the latest key may export the scene, with no press since. */
  #isExporting = false;

  constructor(
    api: ExcalidrawImperativeAPI,
    container: HTMLElement,
    listener: InputListener,
    signal: AbortSignal,
  ) {
    this.#api = api;
    const onPress = (event: PointerEvent) => {
      if (!this.isInGesture) listener.beforeCommand();
      const isOnCanvas =
        event.target instanceof HTMLCanvasElement ||
        (event.target instanceof HTMLElement && event.target.matches(FRAME_NAME));
      this.#isSelecting = isOnCanvas;
      this.#isExporting = false;
      if (isOnCanvas) this.#pointer = event;
      listener.beforeEvent();
      listener.pressed();
    };
    const onKey = (event: KeyboardEvent) => {
      if (!this.isInGesture && !event.isComposing) listener.beforeCommand();
      if (this.#pointer) return;
      const isA = event.code === "KeyA" || event.key?.toLowerCase() === "a";
      this.#isSelecting = isA && (event.ctrlKey || event.metaKey);
      this.#isExporting = EXPORT_KEYS.test(event.key) && (event.ctrlKey || event.metaKey);
      listener.beforeEvent();
    };
    const onRelease = () => {
      if (!this.#pointer) return;
      listener.beforeEvent();
      this.#pointer = undefined;
      listener.released();
    };
    const onMove = (event: PointerEvent) => {
      if (event.buttons === 0) onRelease();
      else this.#pointer &&= event;
    };
    const options = { capture: true, signal };
    container.addEventListener("pointerdown", onPress, options);
    container.addEventListener("keydown", onKey, options);
    window.addEventListener("pointermove", onMove, options);
    window.addEventListener("pointerup", onRelease, options);
    window.addEventListener("pointercancel", onRelease, options);
    const unsubscribe = api.onPointerDown((tool, { hit, resize, origin }) => {
      const hasFound = hit.element || resize.handleType;
      if (hasFound || hit.hasHitCommonBoundingBoxOfSelectedElements) this.#isSelecting = false;
      if (!hasFound && tool.type === "selection") listener.missed(origin.x, origin.y);
    });
    signal.addEventListener("abort", unsubscribe);
  }

  get isPressed(): boolean {
    return this.#pointer !== undefined;
  }

  get isInGesture(): boolean {
    const { editingTextElement, editingFrame, multiElement } = this.#api.getAppState();
    return Boolean(this.#pointer ?? editingTextElement ?? editingFrame ?? multiElement);
  }

  /** Whether a new shape, other than a text, is being drawn. */
  get isDrawing(): boolean {
    const { newElement, multiElement } = this.#api.getAppState();
    return Boolean(multiElement ?? (this.#pointer && newElement && newElement.type !== "text"));
  }

  /**
   * Which of the shapes that others hold must now be `locked` to Excalidraw. That keeps them out of
   * a selection. But Excalidraw also detaches an arrow from a locked shape, and its eraser passes
   * over one without a word. And an export must have only the locks that users set.
   */
  heldShapeFilter(): (element: Element) => boolean {
    const {
      activeTool,
      selectedElementIds: selected,
      openMenu,
      openDialog,
    } = this.#api.getAppState();
    const isInMenu = (openMenu === "canvas" || openDialog !== null) && !this.#isSelecting;
    if (activeTool.type === "eraser" || isInMenu || this.#isExporting) return () => false;
    const mayAttach =
      activeTool.type === "arrow" ||
      (!this.#isSelecting &&
        this.#api.getSceneElements().some(({ id, type }) => type === "arrow" && selected[id]));
    return ({ type }) => !(mayAttach && ATTACHABLE.has(type));
  }

  /** Excalidraw has no call that ends a drag, but it obeys the event that would. */
  endDrag(): void {
    if (this.#pointer) window.dispatchEvent(new PointerEvent("pointerup", this.#pointer));
  }
}
