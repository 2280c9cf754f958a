// Puts pasted, dropped and chosen content into one editor.

import type { Editor } from "@tiptap/core";
import { Fragment, Slice } from "@tiptap/pm/model";
import type { Selection } from "@tiptap/pm/state";
import { type Session, TenureError } from "tenure-client";
import { storedNodes } from "tenure-client/prosemirror";
import { toast } from "../../shell/Toasts.js";
import { imagesIn } from "../images.js";
import { type ImageSources, staysAsItIs, storeImages } from "./images.js";
import { LeftOut } from "./left-out.js";
import { Place, sliceAt, WAITED, withRoomFor } from "./place.js";

export interface Insertion extends ImageSources {
  /** Whole blocks, or a slice that was copied from an editor like this one. */
  content: Fragment | Slice;
  leftOut: LeftOut;
  /** A drop replaces nothing, where a paste of cells replaces those at the caret. */
  isDrop?: boolean;
}

export class Inserter {
  readonly #editor: Editor;
  readonly #session: Session;
  readonly #root: string;
  /** Settles when every insertion that waits for images is done. */
  #queue: Promise<void> = Promise.resolve();
  /** Whether the other plugins are being offered a paste from here. */
  isInserting = false;

  constructor(editor: Editor, session: Session, root: string) {
    this.#editor = editor;
    this.#session = session;
    this.#root = root;
  }

  insertFiles(files: readonly File[], at: Selection): void {
    const { schema } = this.#editor;
    const leftOut = new LeftOut();
    // A file with no extension has no type.
    const images = files.filter(({ type }) => type === "" || type.startsWith("image/"));
    if (images.length < files.length) leftOut.add("file");
    const carried = new Map(images.map((file, index) => [`${index}`, file]));
    const nodes = [...carried.keys()].map((src) => schema.node("image", { src }));
    this.insert(
      { content: Fragment.from(schema.node("paragraph", null, nodes)), carried, leftOut },
      at,
    );
  }

  /** At once if it can be. Images are stored first, so that all of it is one edit and one undo step. */
  insert(insertion: Insertion, at: Selection): void {
    const { content: given, leftOut, isDrop } = insertion;
    const content = given instanceof Slice ? given.content : given;
    const sliceOf = (blocks: Fragment, selection: Selection) =>
      given instanceof Slice
        ? new Slice(blocks, given.openStart, given.openEnd)
        : sliceAt(selection, blocks, this.#isLocked(selection));
    if (imagesIn(content).every(({ attrs }) => staysAsItIs(attrs.src, insertion))) {
      this.#replace(at, sliceOf(content, at), { isDrop });
      sayLeftOut(leftOut);
      return;
    }
    const place = new Place(this.#editor, at);
    const run = async () => {
      const stored = await storeImages(this.#session, content, insertion, leftOut);
      await this.#compositionEnded();
      const selection = place.end();
      if (selection)
        this.#replace(selection, sliceOf(stored, selection), { isDrop, hasWaited: true });
      else this.#handBack(stored);
      sayLeftOut(leftOut);
    };
    this.#queue = this.#queue.then(run).catch(reportError);
  }

  /** Whether a lock will refuse the paste. In an editor that suggests, none does. */
  #isLocked({ $from: { parent } }: Selection): boolean {
    const binding = this.#editor.extensionManager.extensions.find(({ name }) => name === "tenure");
    if (binding?.options.suggest) return false;
    return parent.inlineContent && this.#session.locks.blockers(parent.attrs.nodeId).length > 0;
  }

  /** A change to the view would break off what an input method is composing. */
  async #compositionEnded(): Promise<void> {
    while (!this.#editor.isDestroyed && this.#editor.view.composing)
      await new Promise(requestAnimationFrame);
  }

  #replace(selection: Selection, slice: Slice, { isDrop = false, hasWaited = false }): void {
    // An empty paste would delete the selection.
    if (slice.size === 0) return;
    const { view } = this.#editor;
    const current = view.state.selection;
    // Someone who has moved on keeps their caret.
    const caret =
      hasWaited && !current.eq(selection) ? new Place(this.#editor, current) : undefined;
    const target = withRoomFor(slice, selection);
    if (!current.eq(target)) view.dispatch(view.state.tr.setSelection(target));
    this.#session.endUndoStep();
    if (isDrop || !this.#offerToPlugins(slice)) {
      // Without the meta `uiEvent`, Tiptap does not read `*` and `_` in the text as Markdown.
      const tr = view.state.tr.replaceSelection(slice).setMeta("paste", true);
      view.dispatch((caret ? tr : tr.scrollIntoView()).setMeta(WAITED, hasWaited));
    }
    this.#session.endUndoStep();
    const restored = caret?.end();
    if (restored) view.dispatch(view.state.tr.setSelection(restored));
  }

  /** Cells go into a table's cells, and an address makes the selection a link. */
  #offerToPlugins(slice: Slice): boolean {
    const { view } = this.#editor;
    this.isInserting = true;
    try {
      const event = new ClipboardEvent("paste");
      return Boolean(view.someProp("handlePaste", (handle) => handle(view, event, slice)));
    } finally {
      this.isInserting = false;
    }
  }

  #handBack(content: Fragment): void {
    const error = new TenureError("missing", "the place of the paste was removed");
    this.#session.handBack({ error, content: storedNodes(content, this.#root) });
  }
}

export function sayLeftOut({ names }: LeftOut): void {
  if (names.length > 0) toast(`Left out: ${names.join("; ")}.`);
}
