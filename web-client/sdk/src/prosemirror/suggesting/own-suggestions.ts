// The user's own open suggestions in one session, which all the session's editors share.

import type { Draft, Suggestion } from "../../annotations/types.js";
import { TenureError } from "../../common/errors.js";
import type { HandedBack, Node, Unsubscribe } from "../../common/types.js";
import { compose } from "../../document/delta.js";
import { enteredContent, withAncestors } from "../../edits/entered.js";
import type { Direction } from "../../edits/history.js";
import type { Session } from "../../session/session.js";
import type { Op } from "../../wire.js";
import type { TenureOptions } from "../options.js";
import type { EditorSelection } from "../origin.js";
import { type Cause, SuggestionHistory } from "./history.js";
import { isSameUser, OtherTabs } from "./other-tabs.js";
import { Overlay, type ShownTree } from "./overlay.js";

/** After an undo or a redo, it is given the selection that goes with the step. */
type Listener = (selection?: EditorSelection) => void;

const bySession = new WeakMap<Session, OwnSuggestions>();

export function ownSuggestionsOf(session: Session): OwnSuggestions {
  if (!bySession.has(session)) bySession.set(session, new OwnSuggestions(session));
  return bySession.get(session) as OwnSuggestions;
}

/** Set if the session's next step in this direction is a suggested change. */
export function withNextStep(session: Session, direction: Direction): OwnSuggestions | undefined {
  const own = bySession.get(session);
  return own?.history.isNext(direction) ? own : undefined;
}

/** The tree that an editor with these options shows. */
export function shownTree(options: Pick<TenureOptions, "session" | "suggest">): ShownTree {
  return options.suggest ? ownSuggestionsOf(options.session).overlay : options.session;
}

export class OwnSuggestions {
  readonly history: SuggestionHistory;
  readonly #session: Session;
  readonly #listeners = new Set<Listener>();
  /** By the id of the suggestion that each was last seen to have. */
  readonly #drafts = new Map<string, Draft>();
  readonly #otherTabs: OtherTabs;
  /** When the overlay was made: the session's list, the user's part of it, and this tab's. */
  #all: readonly Suggestion[] | undefined;
  #own: readonly Suggestion[] = [];
  #shown: readonly Suggestion[] = [];
  #overlay: Overlay;
  /** Listeners wait until all the drafts of one change are set. */
  #isWriting = false;

  constructor(session: Session) {
    this.#session = session;
    this.history = new SuggestionHistory(session);
    this.#otherTabs = new OtherTabs(session);
    this.#overlay = new Overlay(session, []);
    session.on("change", (change) => this.history.follow(change));
    session.on("annotations", () => this.#isWriting || this.#tell());
    session.on("peers", () => {
      if (!this.#otherTabs.notePeers()) return;
      this.#all = undefined;
      this.#tell();
    });
  }

  /** The same object until the suggestions, or the nodes that they touch, have changed. */
  get overlay(): Overlay {
    return this.#refresh();
  }

  #refresh(): Overlay {
    const [all, former] = [this.#session.suggestions.list(), this.#shown];
    if (all !== this.#all) {
      const own = all.filter((it) => isSameUser(this.#session, it) && it.state === "open");
      if (!this.#isWriting) this.#noteWithdrawals();
      [this.#all, this.#own, this.#shown] = [all, own, this.#otherTabs.editable(own)];
    }
    const isSame = ({ suggestion, ops }: Suggestion, index: number) =>
      suggestion === former[index]?.suggestion && ops === former[index].ops;
    if (
      this.#shown.length === former.length &&
      this.#shown.every(isSame) &&
      this.#overlay.isCurrent
    )
      return this.#overlay;

    const old = this.#overlay;
    const shown = this.#shown.map(({ suggestion, ops }) => ({ id: suggestion, ops }));
    this.#overlay = new Overlay(this.#session, shown);
    for (const id of old.suggestions.keys())
      if (!this.#overlay.suggestions.has(id)) this.#noteGone(id, old);
    return this.#overlay;
  }

  subscribe(listener: Listener): Unsubscribe {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  /**
   * Replaces the suggestions `ids` with one that has `ops`, as one undo step, and returns its draft.
   * If it throws, nothing has changed.
   */
  write(ids: Iterable<string>, ops: readonly Op[], cause: Cause): Draft {
    const [kept = this.#session.suggestions.draft(), ...merged] = [...ids].map((id) =>
      this.#draftOf(id),
    );
    const former = new Map([kept, ...merged].map((draft) => [draft, draft.ops]));
    this.#writing(() => {
      kept.set(ops);
      for (const draft of merged) draft.set([]);
    });
    this.#drafts.set(kept.id, kept);
    this.history.record(former, cause);
    return kept;
  }

  /** Withdraws the suggestions `ids` for good, and calls `edit`. If that throws, they are made again. */
  replace(ids: readonly string[], edit: () => void): void {
    const former = ids.map((id) => this.#draftOf(id)).map((draft) => ({ draft, ops: draft.ops }));
    try {
      this.#writing(() => {
        for (const { draft } of former) draft.set([]);
        edit();
      });
    } catch (error) {
      for (const { draft, ops } of former) draft.set(ops);
      throw error;
    }
    for (const { draft } of former) this.history.forget(draft);
    for (const id of ids) this.#drafts.delete(id);
    this.#tell();
  }

  /** Shows a `write` in the editors. */
  announce(): void {
    this.#tell();
  }

  /** Makes the step that `withNextStep` has found. Returns why not, if it cannot be made. */
  undoOrRedo(direction: Direction): TenureError | undefined {
    const outcome = this.#writing(() => this.history.take(direction));
    for (const draft of new Set(this.#drafts.values())) this.#drafts.set(draft.id, draft);
    if (outcome instanceof TenureError) return outcome;
    this.#tell(outcome);
  }

  #writing<T>(work: () => T): T {
    this.#isWriting = true;
    try {
      return work();
    } finally {
      // Now, so that an emptied draft is not taken for a withdrawal.
      this.#refresh();
      this.#isWriting = false;
    }
  }

  /** A call of `suggestions.withdraw` becomes an undo step. */
  #noteWithdrawals(): void {
    const { suggestions } = this.#session;
    for (const { suggestion: id } of this.#own) {
      const now = suggestions.get(id);
      if (now?.state !== "withdrawn" || !now.pending) continue;
      const draft = this.#drafts.get(id) ?? suggestions.draft();
      this.#drafts.set(id, draft);
      this.history.recordWithdrawal(now, draft);
    }
  }

  #tell(selection?: EditorSelection): void {
    for (const listener of [...this.#listeners]) listener(selection);
  }

  #draftOf(id: string): Draft {
    const draft = this.#drafts.get(id) ?? this.#session.suggestions.draft(id);
    this.#drafts.set(id, draft);
    return draft;
  }

  /** `overlay` is the last that showed the suggestion. */
  #noteGone(id: string, overlay: Overlay): void {
    const session = this.#session;
    const { state = "withdrawn", by } = session.suggestions.get(id) ?? {};
    if (state === "open" || state === "withdrawn") return;
    const draft = this.#drafts.get(id);
    if (draft) this.history.noteOutcome(draft, state);
    this.#drafts.delete(id);
    if (state === "accepted" || by === session.self.user) return;

    // The overlay also has the keys that were not stored yet, which go on as a new suggestion.
    const shown = overlay.suggestions.get(id) ?? [];
    const { ops, nodes, content } = session.suggestions.declined(id) ?? {
      ...contentOf(shown, overlay),
      ops: shown,
    };
    if (content.every(({ text }) => text.length === 0)) return;
    const error =
      state === "stale"
        ? new TenureError("stale", "someone changed the text that the suggestion changes")
        : new TenureError("conflict", "the suggestion was rejected", { by });
    // The overlay is read in the middle of a view's update, where no listener may run.
    queueMicrotask(() => session.handBack({ id, error, content, nodes, ops }));
  }
}

/** The nodes as one of the overlay's suggestions alone makes them, and the text that it enters. */
function contentOf(ops: readonly Op[], overlay: Overlay): Pick<HandedBack, "nodes" | "content"> {
  const alone = (node: Node): Node => {
    const stored = compose(node.text, overlay.texts.get(node.id)?.inverse ?? []);
    const op =
      overlay.texts.has(node.id) && ops.find((it) => it.op === "text" && it.node === node.id);
    return { ...node, text: compose(stored, op && op.op === "text" ? op.delta : []) };
  };
  const named = new Set(ops.map(({ node }) => node));
  const seen = [...named].flatMap((id) => overlay.node(id) ?? []);
  const placed = withAncestors(named, overlay);
  // Someone may have removed what was above them.
  const all = (seen.every((node) => placed.includes(node)) ? placed : seen).map(alone);
  const content = enteredContent([{ ops, oldText: undefined, isInput: true }], all);
  return { nodes: all.filter(({ id }) => named.has(id)), content };
}
