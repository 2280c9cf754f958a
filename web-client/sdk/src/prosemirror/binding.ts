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
import { identify } from "./identity.js";
import { Locking, type RequestOptions, selectedBlocks } from "./locking.js";
import { operations } from "./operations.js";
import type { TenureOptions } from "./options.js";
import { mapAcross, Patch } from "./patch.js";
import { Projection } from "./projection.js";
import { keptSelection, selectionAtChange } from "./selection.js";
import { KEY, type TenureState } from "./state.js";
import { Stretch } from "./typing-period.js";

/** A client has one caret, however many editors show its session. */
const caretOwners = new WeakMap<Session, { binding: Binding; presence: Json }>();

/** Keeps one view and the session in step. The session is the truth, and the view shows it. */
export class Binding implements PluginView {
  readonly locking: Locking;
  readonly #view: EditorView;
  readonly #options: TenureOptions;
  readonly #projection: Projection;
  readonly #stops: Unsubscribe[];
  readonly #stopRefusals: Unsubscribe;
  readonly #stretches = new WeakSet<Stretch>();
  #stretch = new Stretch();
  /** The document that the session was last known to equal. None until the first is shown. */
  #synced: Node | undefined;
  #showing = false;
  #refreshDue = false;
  #destroyed = false;

  constructor(view: EditorView, options: TenureOptions) {
    const { session, onRefused } = options;
    this.#view = view;
    this.#options = options;
    this.#projection = new Projection(session, view.state.schema);
    this.locking = new Locking(options);
    this.#stops = [
      session.on("change", (change) => {
        if (this.#stretches.has(change.origin as Stretch)) return;
        this.#readSelection();
        this.#show(change);
        if (change.parents.length > 0) this.#refreshSoon();
      }),
      // A view asks whether it is editable only when it is updated.
      session.on("status", () => view.dispatch(view.state.tr.setMeta(KEY, {}))),
      ...(["locks", "peers", "policy"] as const).map((event) =>
        session.on(event, () => this.#refreshSoon()),
      ),
    ];
    this.#stopRefusals = session.on("refused", ({ ops, error, origin }) => {
      if (this.#stretches.has(origin as Stretch))
        onRefused?.((origin as Stretch).undone(ops, error));
    });
    // A view cannot take a transaction while it is being made.
    queueMicrotask(() => this.#destroyed || this.#show());
    this.#refreshSoon();
  }

  /** Stops a change that the lock cache says would be refused, so that it never shows. */
  allows(tr: Transaction): boolean {
    // What other plugins would append to someone else's change, every client would append.
    if (this.#showing || !this.#synced) return false;
    if (tr.before !== this.#synced) return true;
    const { session, root, onRefused } = this.#options;
    const range = changedRange(tr.before.content, tr.doc.content);
    const { content } = tr.doc;
    const identified = content
      .cut(0, range.from)
      .append(identify(range, tr.doc, tr.mapping))
      .append(content.cut(range.from + range.after.size));
    const blockers = session.locks.blockers(
      operations(session, root, tr.before.content, identified),
    );
    if (!blockers[0]) return true;
    const error = new TenureError("locked", `${blockers[0].name} holds a lock on it`, { blockers });
    onRefused?.(this.#stretch.stopped(insertedText(tr), error));
    return false;
  }

  update({ state }: EditorView, previous: EditorState): void {
    if (!this.#synced) return;
    const moved = KEY.getState(state)?.moves !== KEY.getState(previous)?.moves;
    if (!this.#showing && state.doc !== this.#synced) {
      this.#commit(previous, moved || this.#view.hasFocus());
    } else if (moved) {
      this.endStretch();
      this.arrive();
    } else if (caretOwners.get(this.#options.session)?.binding === this) this.#showCaret();
  }

  /** The user has put the caret somewhere. */
  arrive(typing = false): void {
    if (!this.#synced) return;
    const last = caretOwners.get(this.#options.session)?.binding;
    this.locking.follow(this.#view.state, typing);
    if (last !== this) last?.locking.release();
    this.#showCaret();
  }

  endStretch(): void {
    this.#stretch = new Stretch();
  }

  /** Undoes or redoes. Its refusal has no text to hand back, but still has a reason. */
  travel(direction: "undo" | "redo"): void {
    const { session, onRefused } = this.#options;
    session[direction]().catch((error) => onRefused?.(new Stretch().stopped("", error)));
  }

  /** Once the block is granted the caret goes there, unless the user has gone on to other work. */
  async request(id: string, options: RequestOptions): Promise<boolean> {
    const view = this.#view;
    const moves = () => KEY.getState(view.state)?.moves;
    const asked = moves();
    if (!(await this.locking.request(id, options))) return false;
    const owner = caretOwners.get(this.#options.session)?.binding;
    const busy = moves() !== asked || (owner && owner !== this && owner.#view.hasFocus());
    const whole = id === this.#options.root;
    if (owner === this && (whole || selectedBlocks(view.state).includes(id))) this.arrive();
    else if (!busy && whole) this.arrive();
    else if (!busy) {
      const block = findBlocks(view.state.doc, [id]).get(id);
      const $end = block && view.state.doc.resolve(block.pos + block.node.nodeSize);
      if ($end) view.dispatch(view.state.tr.setSelection(Selection.near($end, -1)));
    }
    return true;
  }

  destroy(): void {
    const { session } = this.#options;
    this.#destroyed = true;
    for (const stop of this.#stops) stop();
    // The removal of a window ends its view, and only then are the edits in flight refused.
    session.settled().then(this.#stopRefusals);
    this.locking.cancel();
    this.locking.release();
    if (caretOwners.get(session)?.binding !== this) return;
    caretOwners.delete(session);
    session.setPresence({ caret: null });
  }

  #commit(previous: EditorState, byUser: boolean): void {
    const { session, root, onRefused } = this.#options;
    const { doc, selection } = this.#view.state;
    const before = this.#synced as Node;
    const ops = operations(session, root, before.content, doc.content, selection.$head);
    this.#synced = doc;
    if (this.#stretch.refused) this.endStretch();
    const origin = this.#stretch;
    this.#stretches.add(origin);
    const typedIn = isTyping(ops) ? session.node(ops[0].node) : undefined;
    try {
      if (byUser) this.locking.follow(previous, true);
      const borrowed = this.locking.borrow(ops);
      try {
        session.edit(ops, { origin });
      } finally {
        for (const lock of borrowed) lock.release();
      }
    } catch (error) {
      if (!(error instanceof TenureError)) throw error;
      onRefused?.(origin.undone(ops, error));
    }
    // Typing that the session took shows as it is. Anything else may need a filler, or undoing.
    if (!typedIn || typedIn === session.node(typedIn.id)) this.#show();
    if (byUser) this.arrive(true);
  }

  /** Brings the view to what the session has. */
  #show(change?: Change): void {
    const { state } = this.#view;
    const range = changedRange(state.doc.content, this.#projection.content(this.#options.root));
    if (range.before.size + range.after.size > 0) {
      const map = mapAcross(range, change?.ops ?? []);
      const tr = state.tr.step(new Patch(range, map));
      const travelled = change?.cause === "undo" || change?.cause === "redo";
      const placed = travelled && selectionAtChange(map, tr.doc);
      if (!this.#synced) tr.setSelection(Selection.atStart(tr.doc));
      else tr.setSelection(placed || keptSelection(state.selection, map, tr.doc));
      if (travelled) tr.scrollIntoView();
      else tr.setStoredMarks(state.storedMarks);
      this.#showing = true;
      try {
        this.#view.dispatch(tr.setMeta(KEY, {}).setMeta("addToHistory", false));
      } finally {
        this.#showing = false;
      }
      this.#synced = this.#view.state.doc;
      if (travelled && this.#view.hasFocus()) this.arrive(true);
    }
    this.#synced = this.#view.state.doc;
  }

  /**
   * The browser reports a moved caret a moment late, and an update in that moment would put it
   * back. This makes the view look now.
   */
  #readSelection(): void {
    const view = this.#view;
    if (!view.hasFocus() || view.composing) return;
    view.dom.ownerDocument.dispatchEvent(new Event("selectionchange"));
  }

  #showCaret(): void {
    const { session } = this.#options;
    const presence = presenceOf(this.#view.state.selection);
    if (!equal(presence, caretOwners.get(session)?.presence)) session.setPresence(presence);
    caretOwners.set(session, { binding: this, presence });
  }

  #refreshSoon(): void {
    if (this.#refreshDue) return;
    this.#refreshDue = true;
    queueMicrotask(() => {
      this.#refreshDue = false;
      if (this.#destroyed) return;
      const { session, root } = this.#options;
      const shown = KEY.getState(this.#view.state) as TenureState;
      const [locks, carets] = [blockLocks(session, root), caretsIn(session, root)];
      const sameLocks = equal(locks, shown.locks);
      if (sameLocks && equal(carets, shown.carets)) return;
      this.#readSelection();
      const company = { locks: sameLocks ? shown.locks : locks, carets };
      this.#view.dispatch(this.#view.state.tr.setMeta(KEY, company));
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
