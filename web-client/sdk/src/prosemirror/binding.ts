import type { Node } from "prosemirror-model";
import { type EditorState, type PluginView, Selection, type Transaction } from "prosemirror-state";
import { ReplaceStep } from "prosemirror-transform";
import type { EditorView } from "prosemirror-view";
import { TenureError } from "../common/errors.js";
import { equal } from "../common/json.js";
import type { Change, Unsubscribe } from "../common/types.js";
import type { Session } from "../session/session.js";
import type { Json, Op } from "../wire.js";
import { blockLocks } from "./block-locks.js";
import { changedRange, findBlocks } from "./blocks.js";
import { caretsIn, presenceOf } from "./carets.js";
import { assignBlockIds } from "./identity.js";
import { EditorLocks, type RequestOptions, selectedBlocks } from "./locking.js";
import { opsForChange } from "./operations.js";
import type { TenureOptions } from "./options.js";
import { minimalStepMap, Patch } from "./patch.js";
import { Projection } from "./projection.js";
import { mapSelection, selectionAtChange, selectionBeforeEdit } from "./selection.js";
import { KEY, type TenureState } from "./state.js";
import { TypingPeriod } from "./typing-period.js";

/** The editor that has the client's caret. There is one, however many editors show a session. */
const caretOwners = new WeakMap<Session, { binding: Binding; presence: Json }>();

/** Keeps one view and the session in step. The session is the truth, and the view shows it. */
export class Binding implements PluginView {
  readonly locks: EditorLocks;
  readonly #view: EditorView;
  readonly #options: TenureOptions;
  readonly #projection: Projection;
  readonly #unsubscribes: Unsubscribe[];
  readonly #unsubscribeRefusals: Unsubscribe;
  /** Each edit made here has its typing period as its `origin`. */
  readonly #ownOrigins = new WeakSet<TypingPeriod>();
  #typingPeriod = new TypingPeriod();
  /** The document that the session was last known to equal. Unset until the first render. */
  #syncedDoc: Node | undefined;
  /** The view on either side of the latest edit made here. */
  #lastEdit: { before: EditorState; after: EditorState } | undefined;
  /** Whether the view is taking a change from the session, as opposed to from the user. */
  #rendering = false;
  #decorationsScheduled = false;
  #destroyed = false;

  constructor(view: EditorView, options: TenureOptions) {
    const { session, onRefused } = options;
    this.#view = view;
    this.#options = options;
    this.#projection = new Projection(session, view.state.schema);
    this.locks = new EditorLocks(options);
    this.#unsubscribes = [
      session.on("change", (change) => {
        if (this.#ownOrigins.has(change.origin as TypingPeriod)) return;
        this.#readSelection();
        this.#render(change);
        if (change.parents.length > 0) this.#scheduleDecorations();
      }),
      // A view asks whether it is editable only when it is updated.
      session.on("status", () => view.dispatch(view.state.tr.setMeta(KEY, {}))),
      ...(["locks", "peers", "policy"] as const).map((event) =>
        session.on(event, () => this.#scheduleDecorations()),
      ),
    ];
    this.#unsubscribeRefusals = session.on("refused", ({ ops, error, origin }) => {
      if (this.#ownOrigins.has(origin as TypingPeriod))
        onRefused?.((origin as TypingPeriod).addRolledBack(ops, error));
    });
    // A view cannot take a transaction while it is being made.
    queueMicrotask(() => this.#destroyed || this.#render());
    this.#scheduleDecorations();
  }

  /** Stops a change that the lock cache says would be refused, so that it never shows. */
  allows(tr: Transaction): boolean {
    // Other plugins may not append to someone else's change: every client would do it at once.
    if (this.#rendering || !this.#syncedDoc) return false;
    if (tr.before !== this.#syncedDoc) return true;
    const { session, root, onRefused } = this.#options;
    const range = changedRange(tr.before.content, tr.doc.content);
    const { content } = tr.doc;
    const identified = content
      .cut(0, range.from)
      .append(assignBlockIds(range, tr.doc, tr.mapping))
      .append(content.cut(range.from + range.after.size));
    const blockers = session.locks.blockers(
      opsForChange(session, root, tr.before.content, identified),
    );
    if (!blockers[0]) return true;
    const error = new TenureError("locked", `${blockers[0].name} holds a lock on it`, { blockers });
    onRefused?.(this.#typingPeriod.addBlocked(insertedText(tr), error));
    return false;
  }

  update({ state }: EditorView, previous: EditorState): void {
    if (!this.#syncedDoc) return;
    const moved = KEY.getState(state)?.selectionMoves !== KEY.getState(previous)?.selectionMoves;
    if (!this.#rendering && state.doc !== this.#syncedDoc) {
      this.#sendChanges(previous, moved || this.#view.hasFocus());
    } else if (moved) {
      this.endTypingPeriod();
      this.caretPlaced();
    } else if (caretOwners.get(this.#options.session)?.binding === this) this.#publishCaret();
  }

  /** The user has put the caret somewhere. */
  caretPlaced(typing = false): void {
    if (!this.#syncedDoc) return;
    const previousOwner = caretOwners.get(this.#options.session)?.binding;
    this.locks.lockSelection(this.#view.state, typing);
    if (previousOwner !== this) previousOwner?.locks.releaseHeld();
    this.#publishCaret();
  }

  endTypingPeriod(): void {
    this.#typingPeriod = new TypingPeriod();
  }

  /** A refused undo or redo is reported too, though it has no text to hand back. */
  undoOrRedo(direction: "undo" | "redo"): void {
    const { session, onRefused } = this.#options;
    session[direction]().catch((error) => onRefused?.(new TypingPeriod().addBlocked("", error)));
  }

  /** Once the block is granted the caret goes there, unless the user has gone on to other work. */
  async requestBlock(id: string, options: RequestOptions): Promise<boolean> {
    const view = this.#view;
    const selectionMoves = () => KEY.getState(view.state)?.selectionMoves;
    const movesAtRequest = selectionMoves();
    if (!(await this.locks.request(id, options))) return false;
    const owner = caretOwners.get(this.#options.session)?.binding;
    const hasMovedOn =
      selectionMoves() !== movesAtRequest || (owner && owner !== this && owner.#view.hasFocus());
    const isWholeDocument = id === this.#options.root;
    if (owner === this && (isWholeDocument || selectedBlocks(view.state).includes(id)))
      this.caretPlaced();
    else if (!hasMovedOn && isWholeDocument) this.caretPlaced();
    else if (!hasMovedOn) {
      const block = findBlocks(view.state.doc, [id]).get(id);
      const $end = block && view.state.doc.resolve(block.pos + block.node.nodeSize);
      if ($end) view.dispatch(view.state.tr.setSelection(Selection.near($end, -1)));
    }
    return true;
  }

  destroy(): void {
    const { session } = this.#options;
    this.#destroyed = true;
    for (const unsubscribe of this.#unsubscribes) unsubscribe();
    // The removal of a window ends its view, and only then are the edits in flight refused.
    session.settled().then(this.#unsubscribeRefusals);
    this.locks.cancelRequest();
    this.locks.releaseHeld();
    if (caretOwners.get(session)?.binding !== this) return;
    caretOwners.delete(session);
    session.setPresence({ caret: null });
  }

  /** Turns what has changed in the view into an edit of the session. */
  #sendChanges(previous: EditorState, byUser: boolean): void {
    const { session, root, onRefused } = this.#options;
    const { doc, selection } = this.#view.state;
    const before = this.#syncedDoc as Node;
    const ops = opsForChange(session, root, before.content, doc.content, selection.$head);
    this.#syncedDoc = doc;
    this.#lastEdit = { before: previous, after: this.#view.state };
    if (this.#typingPeriod.hasRefusal) this.#typingPeriod = this.#typingPeriod.next();
    const origin = this.#typingPeriod;
    this.#ownOrigins.add(origin);
    const typedIn = isTyping(ops) ? session.node(ops[0].node) : undefined;
    try {
      if (byUser) this.locks.lockSelection(previous, true);
      const temporary = this.locks.takeTemporaryLocks(ops);
      try {
        // A refusal comes as a `refused` event.
        session.edit(ops, { origin }).then(
          () => origin.noteStored(),
          () => {},
        );
      } finally {
        for (const lock of temporary) lock.release();
      }
    } catch (error) {
      if (!(error instanceof TenureError)) throw error;
      onRefused?.(origin.addRolledBack(ops, error));
    }
    // Typing that the session accepted is right as it stands in the view. Any other change may
    // need a filler block, or may have to be taken back.
    if (!typedIn || typedIn === session.node(typedIn.id)) this.#render();
    if (byUser) this.caretPlaced(true);
  }

  /** Makes the view show the session's tree. `change` is the cause, if it is known. */
  #render(change?: Change): void {
    const { state } = this.#view;
    const range = changedRange(state.doc.content, this.#projection.content(this.#options.root));
    if (range.before.size + range.after.size > 0) {
      const map = minimalStepMap(range, change?.ops ?? []);
      const tr = state.tr.step(new Patch(range, map));
      const isUndoOrRedo = change?.cause === "undo" || change?.cause === "redo";
      const placed = isUndoOrRedo
        ? selectionAtChange(map, tr.doc)
        : this.#lastEdit && selectionBeforeEdit(this.#lastEdit, state, tr.doc);
      if (!this.#syncedDoc) tr.setSelection(Selection.atStart(tr.doc));
      else tr.setSelection(placed ?? mapSelection(state.selection, map, tr.doc));
      if (isUndoOrRedo) tr.scrollIntoView();
      else tr.setStoredMarks(state.storedMarks);
      this.#rendering = true;
      try {
        this.#view.dispatch(tr.setMeta(KEY, {}).setMeta("addToHistory", false));
      } finally {
        this.#rendering = false;
      }
      this.#syncedDoc = this.#view.state.doc;
      if (isUndoOrRedo && this.#view.hasFocus()) this.caretPlaced(true);
    }
    this.#syncedDoc = this.#view.state.doc;
  }

  /**
   * The browser reports a moved caret a moment late, and an update in that moment would put the
   * caret back. This makes the view read the browser's selection now.
   */
  #readSelection(): void {
    const view = this.#view;
    if (!view.hasFocus() || view.composing) return;
    view.dom.ownerDocument.dispatchEvent(new Event("selectionchange"));
  }

  #publishCaret(): void {
    const { session } = this.#options;
    const presence = presenceOf(this.#view.state.selection);
    if (!equal(presence, caretOwners.get(session)?.presence)) session.setPresence(presence);
    caretOwners.set(session, { binding: this, presence });
  }

  /** Redraws locks and carets at the end of this task, if they have changed. */
  #scheduleDecorations(): void {
    if (this.#decorationsScheduled) return;
    this.#decorationsScheduled = true;
    queueMicrotask(() => {
      this.#decorationsScheduled = false;
      if (this.#destroyed) return;
      const { session, root } = this.#options;
      const shown = KEY.getState(this.#view.state) as TenureState;
      const [locks, carets] = [blockLocks(session, root), caretsIn(session, root)];
      const sameLocks = equal(locks, shown.locks);
      if (sameLocks && equal(carets, shown.carets)) return;
      this.#readSelection();
      const locksAndCarets = { locks: sameLocks ? shown.locks : locks, carets };
      this.#view.dispatch(this.#view.state.tr.setMeta(KEY, locksAndCarets));
    });
  }
}

function isTyping(ops: Op[]): ops is [Op] {
  const [op] = ops;
  const restyles =
    op?.op !== "text" || op.delta.some((step) => "retain" in step && step.attributes);
  return ops.length === 1 && !restyles;
}

function insertedText({ steps }: Transaction): string {
  const inserted = steps.flatMap((step) => (step instanceof ReplaceStep ? step.slice.content : []));
  return inserted.map((content) => content.textBetween(0, content.size, "\n")).join("");
}
