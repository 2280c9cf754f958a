import { type EditorState, Plugin } from "prosemirror-state";
import { Mapping, StepMap } from "prosemirror-transform";
import { DecorationSet, type EditorView } from "prosemirror-view";
import { check } from "../common/errors.js";
import type { HandedBack, Unsubscribe } from "../common/types.js";
import { mapDrawing, withDrawing } from "./annotations/drawing.js";
import { Binding } from "./binding.js";
import type { BlockLock } from "./block-locks.js";
import { changedRange, findBlocks, indexBlocks, mapBlockIndex } from "./blocks.js";
import { decoratedBlocks, lockAttributes, withLocksAndCarets } from "./decorations.js";
import { eventProps } from "./events.js";
import { assignBlockIds } from "./identity.js";
import { type LockOn, mayType, type RequestOptions } from "./locking.js";
import type { Suggest, TenureOptions } from "./options.js";
import { Patch } from "./patch.js";
import { checkSchema } from "./schema.js";
import { KEY, type TenureState } from "./state.js";
import { decorateOwn } from "./suggesting/decorations.js";
import { suggestEntry } from "./suggesting/offer.js";

const NO_LOCKS: readonly BlockLock[] = [];

const bindings = new WeakMap<EditorView, Binding>();
const watchers = new WeakMap<EditorView, Set<() => void>>();

/** Binds one view to the children of `root`. It replaces the view's document, and its history. */
export function tenure(options: TenureOptions): Plugin {
  const { session, root } = options;
  check(session && typeof root === "string", "the binding needs a `session` and a `root`");
  if (options.suggest !== undefined) checkSuggest(options.suggest);
  let binding: Binding | undefined;
  const unbind = () => {
    if (binding && bindings.get(binding.view) === binding) bindings.delete(binding.view);
    binding?.destroy();
    binding = undefined;
  };

  const plugin: Plugin = new Plugin<TenureState>({
    key: KEY,
    state: {
      init(_, { doc }) {
        checkSchema(doc.type.schema);
        const decorations = DecorationSet.empty;
        return {
          locks: [],
          carets: [],
          blocks: new Map(),
          decorations,
          suggested: decorations,
          selectionMoves: 0,
          steps: [],
          lineage: {},
        };
      },
      apply(tr, last) {
        const update: Partial<TenureState> | undefined = tr.getMeta(KEY);
        const next = { ...last, ...update };
        const isOurs = update || tr.getMeta("appendedTransaction")?.getMeta(KEY);
        if (!isOurs && tr.selectionSet) next.selectionMoves++;
        if (tr.docChanged) {
          const earlier = tr.before === binding?.renderer.syncedDoc ? [] : last.steps;
          next.steps = [...earlier, ...tr.mapping.maps];
        }
        if (update?.overlay) next.suggested = decorateOwn(tr.doc, update.overlay, options);
        else if (tr.docChanged) next.suggested = last.suggested.map(tr.mapping, tr.doc);
        if (tr.docChanged && last.annotations) next.annotations = mapDrawing(last.annotations, tr);
        if (!update && !tr.docChanged) return next;
        const known = mapBlockIndex(last.blocks, tr.before, tr.doc);
        next.blocks = indexBlocks(tr.doc, decoratedBlocks(next), known);
        const isRedrawn =
          update?.annotations || (update?.overlay && next.suggested !== last.suggested);
        const others = isRedrawn
          ? withDrawing(next.suggested, next.annotations, tr.doc)
          : last.decorations.map(tr.mapping, tr.doc);
        next.decorations = withLocksAndCarets(others, tr.doc, next, options);
        return next;
      },
    },

    filterTransaction: (tr, state) =>
      binding?.input.allows(tr, state) ?? (!tr.docChanged || Boolean(tr.getMeta(KEY))),

    appendTransaction(transactions, before, state) {
      if (!transactions.some((tr) => tr.docChanged && !tr.getMeta(KEY))) return;
      const range = changedRange(before.doc.content, state.doc.content);
      const mapping = new Mapping(transactions.flatMap((tr) => tr.mapping.maps));
      const after = assignBlockIds(range, state.doc, mapping);
      if (after.eq(range.after)) return;
      const patch = new Patch({ from: range.from, before: range.after, after }, StepMap.empty);
      return state.tr.step(patch).setStoredMarks(state.storedMarks).setMeta(KEY, {});
    },

    // ProseMirror destroys and remakes every plugin's view whenever the list of plugins changes.
    // The binding, with its locks and requests, lasts through that.
    view(view) {
      if (binding?.view !== view) unbind();
      const bound = binding ?? new Binding(view, options);
      binding = bound;
      bindings.set(view, bound);
      bound.update();
      return {
        update() {
          bound.update();
          bound.annotations?.update();
          for (const watcher of watchers.get(view) ?? []) watcher();
        },
        destroy() {
          if (binding === bound && !view.state.plugins.includes(plugin)) unbind();
          else queueMicrotask(() => binding === bound && view.isDestroyed && unbind());
        },
      };
    },

    props: {
      decorations: (state) => KEY.getState(state)?.decorations,
      // Someone in mid-sentence keeps the caret until they leave, so that their keys are handed back.
      editable: () =>
        mayType(options) || Boolean(binding?.view.editable && binding.view.hasFocus()),
      attributes(state) {
        const documentLock = locksOf(state).find((lock) => lock.blocks[0] === root);
        return {
          // The keys that step through annotations need the focus, also where nothing can be edited.
          ...(options.annotations && { tabindex: "0" }),
          ...(documentLock && lockAttributes(documentLock, options)),
        };
      },
      ...eventProps(options, () => binding),
    },
  });
  return plugin;
}

function checkSuggest(mode: Suggest): void {
  check(mode === "whenLocked" || mode === "always", '`suggest` must be "whenLocked" or "always"');
}

/** @internal */
export function bindingOf(view: EditorView): Binding {
  const binding = bindings.get(view);
  check(binding, "this view does not have the `tenure` plugin");
  return binding;
}

/** While an editor's extensions start, their changes to the document are dropped. */
export function setStarting(view: EditorView, areStarting: boolean): void {
  const changes = bindings.get(view)?.input.pluginChanges;
  if (changes) changes.areStarting = areStarting;
  // An extension that throws must not leave the editor unable to change.
  if (areStarting) queueMicrotask(() => setStarting(view, false));
}

/** Undefined for a view that has been destroyed, or for Tiptap's stand-in for an unmounted one. */
export function optionsOf(view: EditorView): TenureOptions | undefined {
  return bindings.get(view)?.options;
}

/** Which of these blocks has the user's caret, at any depth. */
export function blockWithCaret(view: EditorView, ids: readonly string[]): string | undefined {
  return bindings.get(view)?.blockWithCaret(ids);
}

/** Calls `watcher` whenever the view has a new state. */
export function watchView(view: EditorView, watcher: () => void): Unsubscribe {
  const all = watchers.get(view) ?? new Set();
  watchers.set(view, all.add(watcher));
  return () => void all.delete(watcher);
}

/** The locks on the document. The same array until one of them changes. */
export function locksOf(state: EditorState): readonly BlockLock[] {
  return KEY.getState(state)?.locks ?? NO_LOCKS;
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
  return bindingOf(view).request(id, options);
}

/** Stops waiting for the block that this view last requested. */
export function cancelRequest(view: EditorView): void {
  bindingOf(view).caret.locks.cancelRequest();
}

/** Releases the blocks that this view holds, to whoever is first in the queue. */
export function handOver(view: EditorView): void {
  bindingOf(view).caret.locks.releaseHeld();
}

/** Changes the option `lockOn` of a view that is in use. */
export function setLockOn(view: EditorView, lockOn: LockOn): void {
  check(lockOn === "selection" || lockOn === "key", '`lockOn` must be "selection" or "key"');
  bindingOf(view).caret.locks.setLockOn(lockOn);
}

/** Changes the option `suggest` of a view that was made with that option. */
export function setSuggest(view: EditorView, mode: Suggest): void {
  checkSuggest(mode);
  bindingOf(view).setSuggest(mode);
}

/**
 * Offers an entry of `session.handedBack` as a suggestion, and dismisses the entry. The suggestion
 * goes where the entry was typed, or at the caret if that place is gone or unknown. Returns false,
 * and leaves the entry, if it cannot be suggested.
 */
export function suggestHandedBack(view: EditorView, entry: HandedBack): boolean {
  const { input, options } = bindingOf(view);
  const { suggester } = input;
  check(suggester, "this view does not have the option `suggest`");
  input.endStretch();
  const isInPlace = suggestEntry(view, options, entry);
  if (!isInPlace && !suggester.suggestingAll(() => input.insertHandedBack(entry))) return false;
  // The entry for a stale suggestion has that suggestion's id.
  const { suggestions } = options.session;
  if (suggestions.get(entry.id)?.state === "stale") suggestions.withdraw(entry.id);
  return true;
}

/**
 * Puts an entry of `session.handedBack` in place of the selection, with its formatting, and
 * dismisses the entry. Returns false, and leaves the entry, if that place cannot be edited.
 */
export function insertHandedBack(view: EditorView, entry: HandedBack): boolean {
  return bindingOf(view).input.insertHandedBack(entry);
}
