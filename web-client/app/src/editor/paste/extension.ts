// Takes over pastes and drops of HTML, files and tab-separated text. Other text is left to Tiptap.

import { type Editor, Extension } from "@tiptap/core";
import { Fragment, type Slice } from "@tiptap/pm/model";
import { Plugin } from "@tiptap/pm/state";
import type { EditorView } from "@tiptap/pm/view";
import type { Session } from "tenure-client";
import { imagesIn } from "../images.js";
import { CopySerializer, carriedBy, isOwnCopy, prepareCopy } from "./copy.js";
import { Inserter, sayLeftOut } from "./inserter.js";
import { LeftOut } from "./left-out.js";
import { caretAt } from "./place.js";
import { readHtml } from "./read-html.js";
import { tableOfText } from "./tables.js";

const inserters = new WeakMap<Editor, Inserter>();

/** A drag within the page is a move, which ProseMirror and the binding make. */
let isDraggingInPage = false;

/** Puts image files in place of the selection. */
export function insertFiles(editor: Editor, files: readonly File[]): void {
  inserters.get(editor)?.insertFiles(files, editor.state.selection);
}

export const Paste = Extension.create<{ session: Session; root: string }>({
  name: "richPaste",
  // Before every other plugin that handles a paste.
  priority: 2000,

  onSelectionUpdate() {
    if (this.editor.view.hasFocus()) prepareCopy(this.options.session, this.editor.state.selection);
  },

  onFocus() {
    prepareCopy(this.options.session, this.editor.state.selection);
  },

  addProseMirrorPlugins() {
    const inserter = new Inserter(this.editor, this.options.session, this.options.root);
    inserters.set(this.editor, inserter);
    /** The part of the clipboard that ProseMirror chose. Shift and code blocks choose neither. */
    let chosen: Chosen = {};
    const takeChosen = () => {
      const taken = chosen;
      chosen = {};
      return taken;
    };
    const setDragging = (isDragging: boolean) => () => {
      isDraggingInPage = isDragging;
    };
    const plugin = new Plugin({
      props: {
        clipboardSerializer: new CopySerializer(this.editor.schema),
        transformPastedHTML(html) {
          chosen = { html };
          return isOwnCopy(html) ? html : "";
        },
        transformPastedText(given, isPlain) {
          const text = given.toWellFormed();
          chosen = isPlain ? {} : { text };
          return text;
        },
        handlePaste: (view, { clipboardData: data }, slice) =>
          !inserter.isInserting && insert(inserter, view, { ...takeChosen(), data, slice }),
        handleDrop(view, { dataTransfer: data, clientX: left, clientY: top }, slice) {
          const transfer = { ...takeChosen(), data, slice, isDrop: true };
          const isMove = view.dragging || (isDraggingInPage && isOwnCopy(transfer.html ?? ""));
          const pos = isMove ? undefined : view.posAtCoords({ left, top })?.pos;
          isDraggingInPage = false;
          if (pos === undefined) return false;
          view.dispatch(view.state.tr.setSelection(caretAt(view.state.doc.resolve(pos))));
          view.focus();
          return insert(inserter, view, transfer);
        },
        handleDOMEvents: { dragstart: setDragging(true), dragend: setDragging(false) },
      },
    });
    return [plugin];
  },
});

interface Chosen {
  html?: string;
  text?: string;
}

interface Transfer extends Chosen {
  data: DataTransfer | null;
  /** What ProseMirror made of it. */
  slice: Slice;
  isDrop?: boolean;
}

/** Returns whether the transfer was taken. */
function insert(inserter: Inserter, view: EditorView, transfer: Transfer): boolean {
  const { html, text, data, slice, isDrop } = transfer;
  const { schema, selection: at } = view.state;
  const files = [...(data?.files ?? [])];
  const leftOut = new LeftOut();
  // Tiptap makes a code block of this, in the right language.
  if (data?.types.includes("vscode-editor-data")) return false;

  if (html !== undefined && isOwnCopy(html) && !hasOddNumber(slice)) {
    const sources = { carried: carriedBy(html), keepsPaths: true };
    inserter.insert({ content: slice, ...sources, leftOut, isDrop }, at);
    return true;
  }
  const unread = html === undefined ? data?.getData("text/html") : undefined;
  // A code block takes the plain text, whatever else the clipboard has.
  if (unread && slice.size > 0 && at.$from.parent.type.spec.code) {
    if (/<img\b/i.test(unread)) sayLeftOut(leftOut.add("codeContent"));
    return false;
  }
  const content = Fragment.fromArray(html === undefined ? [] : readHtml(schema, html, leftOut));
  const images = imagesIn(content);
  // Beside their HTML, office programs offer a picture of all of it, which is not wanted.
  const hasText = content.textBetween(0, content.size).trim() !== "";
  if (files.length > 0 && !hasText && images.length === 0) {
    inserter.insertFiles(files, at);
    return true;
  }
  if (html !== undefined) {
    // "Copy image" in a browser gives the image's address as HTML, and its bytes as a file.
    const [file] =
      !hasText && images.length === 1 && !data?.types.includes("text/rtf") ? files : [];
    const carried = new Map(file && [[images[0]?.attrs.src, file]]);
    const plain = data?.getData("text/plain");
    const isBlank = content.size === 0 || (content.size === 2 && content.firstChild?.isTextblock);
    if (isBlank && leftOut.size === 0 && plain) return view.pasteText(plain);
    inserter.insert({ content, carried, rtf: data?.getData("text/rtf"), leftOut, isDrop }, at);
    return true;
  }
  const table = text === undefined ? undefined : tableOfText(schema, text);
  // Tiptap would read `__init__` as Markdown for bold, even in code.
  const isInCode = at.$from.marks().some(({ type }) => type.spec.code);
  if (!table && !isInCode) return false;
  inserter.insert({ content: table ? Fragment.from(table) : slice, leftOut, isDrop }, at);
  return true;
}

/** Another client may have stored a list's `start` as a word, which is read back as NaN. */
function hasOddNumber({ content }: Slice): boolean {
  let isOdd = false;
  content.descendants(({ attrs }) => {
    isOdd ||= Object.values(attrs).some((it) => typeof it === "number" && !Number.isFinite(it));
  });
  return isOdd;
}
