import { keydownHandler } from "prosemirror-keymap";
import { type EditorState, Plugin } from "prosemirror-state";
import { Mapping, StepMap } from "prosemirror-transform";
import { DecorationSet, type EditorView } from "prosemirror-view";
import { check } from "../common/errors.js";
import { Binding } from "./binding.js";
import type { BlockLock } from "./block-locks.js";
import { changedRange, findBlocks } from "./blocks.js";
import { decorate, type LocksAndCarets, lockAttributes } from "./decorations.js";
import { assignBlockIds } from "./identity.js";
import type { RequestOptions } from "./locking.js";
import type { TenureOptions } from "./options.js";
import { Patch } from "./patch.js";
import { checkSchema } from "./schema.js";
import { KEY, type TenureState } from "./state.js";

const bindings = new WeakMap<EditorView, Binding>();

/** Binds one view to the children of `root`. It replaces the view's document, and its history. */
export function tenure(options: TenureOptions): Plugin {
  const { session, root } = options;
  check(session && typeof root === "string", "the binding needs a `session` and a `root`");
  let binding: Binding | undefined;
  const undoOrRedo = (direction: "undo" | "redo") => () => {
    binding?.undoOrRedo(direction);
    return true;
  };

  return new Plugin<TenureState>({
    key: KEY,
    state: {
      init(_, { doc }) {
        checkSchema(doc.type.schema);
        return { locks: [], carets: [], decorations: DecorationSet.empty, selectionMoves: 0 };
      },
      apply(tr, last) {
        const update: Partial<LocksAndCarets> | undefined = tr.getMeta(KEY);
        const next = { ...last, ...update };
        if (!update && tr.selectionSet) next.selectionMoves++;
        if (update || tr.docChanged) next.decorations = decorate(tr.doc, next, options);
        return next;
      },
    },

    filterTransaction: (tr) => !tr.docChanged || tr.getMeta(KEY) || (binding?.allows(tr) ?? false),

    appendTransaction(transactions, before, state) {
      if (!transactions.some((tr) => tr.docChanged && !tr.getMeta(KEY))) return;
      const range = changedRange(before.doc.content, state.doc.content);
      const mapping = new Mapping(transactions.flatMap((tr) => tr.mapping.maps));
      const after = assignBlockIds(range, state.doc, mapping);
      if (after.eq(range.after)) return;
      const step = new Patch({ from: range.from, before: range.after, after }, StepMap.empty);
      return state.tr.step(step).setStoredMarks(state.storedMarks).setMeta(KEY, {});
    },

    view(view) {
      binding = new Binding(view, options);
      bindings.set(view, binding);
      return binding;
    },

    props: {
      decorations: (state) => KEY.getState(state)?.decorations,
      editable: () => session.self.role !== "viewer" && session.status !== "closed",
      attributes(state) {
        const documentLock = locksOf(state).find((lock) => lock.blocks[0] === root);
        return documentLock ? lockAttributes(documentLock, options) : {};
      },
      handleKeyDown: keydownHandler({
        "Mod-z": undoOrRedo("undo"),
        "Mod-Shift-z": undoOrRedo("redo"),
        "Mod-y": undoOrRedo("redo"),
      }),
      handleDOMEvents: {
        beforeinput(_, event) {
          if (event.inputType !== "historyUndo" && event.inputType !== "historyRedo") return false;
          event.preventDefault();
          return undoOrRedo(event.inputType === "historyUndo" ? "undo" : "redo")();
        },
        // A click or Tab sets no selection if the caret is there already. On focus it is too early
        // to lock: a click has not moved the caret yet.
        click: () => binding?.caretPlaced(),
        keyup: (_, { key }) => void (key === "Tab" && binding?.caretPlaced()),
        focus: () => binding?.endTypingPeriod(),
        // The lock stays, for a toolbar or a look at another window. It goes idle by itself.
        blur: () => binding?.endTypingPeriod(),
      },
    },
  });
}

function bindingOf(view: EditorView): Binding {
  const binding = bindings.get(view);
  check(binding, "this view does not have the `tenure` plugin");
  return binding;
}

/** The locks on the document. The same array until one of them changes. */
export function locksOf(state: EditorState): readonly BlockLock[] {
  return KEY.getState(state)?.locks ?? [];
}

/** Where a block is, for `view.nodeDOM` or `view.coordsAtPos`. */
export function blockPosition(state: EditorState, id: string): number | undefined {
  return findBlocks(state.doc, [id]).get(id)?.pos;
}

/**
 * Waits for a block, or takes it, in place of this view's last request. Resolves to true once it is
 * granted and to false if it is cancelled, and rejects if the server refuses.
 */
export function requestBlock(
  view: EditorView,
  id: string,
  options: RequestOptions = {},
): Promise<boolean> {
  return bindingOf(view).requestBlock(id, options);
}

/** Stops waiting for the block that this view last requested. */
export function cancelRequest(view: EditorView): void {
  bindingOf(view).locks.cancelRequest();
}

/** Releases the blocks that this view holds, to whoever is first in the queue. */
export function handOver(view: EditorView): void {
  bindingOf(view).locks.releaseHeld();
}
