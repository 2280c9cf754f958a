// What the user is typing on the board, when the typing is cut short.

import { mutateElement, normalizeLink } from "@excalidraw/excalidraw";
import type { ExcalidrawImperativeAPI } from "@excalidraw/excalidraw/types";
import type { Node } from "../common/types.js";
import { containerId, type Element, toNode, wellFormed } from "./shape.js";
import { type Editor, replaceEditor } from "./stand-in.js";

const TEXT_EDITOR = ".excalidraw-wysiwyg";
const NAME_EDITOR = '[id*="-frame-name-"] input';
const LINK_EDITOR = ".excalidraw-hyperlinkContainer-input";

/** An open editor, with the element and the props that it writes. */
interface Field {
  editor: Editor;
  element: Element;
  keys: string[];
  /** Whether the scene has each keystroke. */
  isLive: boolean;
}

export interface TypingListener {
  /** `nodes` has the shape with all that was typed in it, and then its container, if any. */
  typed(nodes: [Node, ...Node[]]): void;
  closed(): void;
}

export class Typing {
  readonly #api: ExcalidrawImperativeAPI;
  readonly #container: HTMLElement;
  readonly #board: string;

  constructor(api: ExcalidrawImperativeAPI, container: HTMLElement, board: string) {
    this.#api = api;
    this.#container = container;
    this.#board = board;
  }

  /** Closes the open editor, if any. The listener hears of all that the scene will not get. */
  divert(listener: TypingListener): void {
    const field = this.#openField();
    if (!field) return;
    const { editor, element, keys, isLive } = field;
    const box = this.#find(containerId(element));
    const node = toNode(element, this.#board, box);
    const boxes = box ? [toNode(box, this.#board)] : [];
    const typed = (text: string) => {
      const props = { ...node.props, ...Object.fromEntries(keys.map((key) => [key, text])) };
      listener.typed([{ ...node, props }, ...boxes]);
    };
    if (!isLive) typed(wellFormed(editor.value));
    replaceEditor(editor, this.#container, { typed, closed: listener.closed });
  }

  /** Excalidraw takes a link only when its editor closes, which a page that goes never does. */
  commitLink(): void {
    const field = this.#openField();
    const link = field?.keys[0] === "link" && normalizeLink(field.editor.value);
    if (field && link) mutateElement(field.element, { link });
  }

  /** An editor that loses the focus by being unmounted would submit to a scene that is gone. */
  detach(): void {
    const editor = this.#container.querySelector<Editor>(TEXT_EDITOR);
    if (editor) editor.onblur = null;
  }

  #openField(): Field | undefined {
    const { editingTextElement: text, editingFrame, selectedElementIds } = this.#api.getAppState();
    const field = (
      selector: string,
      element: Element | undefined,
      keys: string[],
      isLive: boolean,
    ) => {
      const editor = this.#container.querySelector<Editor>(selector);
      return editor && element ? { editor, element, keys, isLive } : undefined;
    };
    if (text) {
      const inScene = this.#find(text.id);
      return field(TEXT_EDITOR, inScene ?? text, ["text", "originalText"], inScene !== undefined);
    }
    if (editingFrame) return field(NAME_EDITOR, this.#find(editingFrame), ["name"], true);
    return field(LINK_EDITOR, this.#find(Object.keys(selectedElementIds)[0]), ["link"], false);
  }

  #find(id: string | null | undefined): Element | undefined {
    return this.#api.getSceneElements().find((element) => element.id === id);
  }
}
