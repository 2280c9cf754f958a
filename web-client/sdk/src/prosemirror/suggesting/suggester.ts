// Decides which of one view's changes become suggestions, and makes them so.

import type { Draft } from "../../annotations/types.js";
import { attempt, TenureError } from "../../common/errors.js";
import type { Change, Refusal } from "../../common/types.js";
import { transformPast } from "../../edits/concurrent.js";
import { lockedBy } from "../../locks/holder-kinds.js";
import { vetoedTargetsOf } from "../../session/vetoed-targets.js";
import type { Op } from "../../wire.js";
import { mayWrite } from "../locking.js";
import type { Suggest, TenureOptions } from "../options.js";
import type { EditOrigin } from "../origin.js";
import { fold, simplest, touchedBy } from "./fold.js";
import { type Cause, TYPING } from "./history.js";
import { type OwnSuggestions, ownSuggestionsOf } from "./own-suggestions.js";

export class Suggester {
  readonly own: OwnSuggestions;
  mode: Suggest;
  readonly #options: TenureOptions;
  /** The suggestion that the user has been making since they last moved the caret. */
  #stretch: { draft: Draft; id: string } | undefined;
  /** The edits that await an answer and have been online throughout, with their nodes. */
  readonly #unconfirmed = new Map<unknown, readonly string[]>();
  /** Refused edits that have become a suggestion, and the session's entries that still offer those. */
  readonly #converted = new WeakSet<object>();
  readonly #needlessEntries = new Set<string>();

  constructor(options: TenureOptions, mode: Suggest) {
    this.own = ownSuggestionsOf(options.session);
    this.mode = mode;
    this.#options = options;
  }

  get maySuggest(): boolean {
    const { canComment, status } = this.#options.session;
    return canComment && status !== "closed";
  }

  get suggestsAll(): boolean {
    return this.maySuggest && (this.mode === "always" || !mayWrite(this.#options.session));
  }

  /** A stretch stays a suggestion though the lock ends, so that no word is half an edit. */
  get isInStretch(): boolean {
    const id = this.#stretch?.id;
    return id !== undefined && this.#options.session.suggestions.get(id)?.state !== "accepted";
  }

  /** Whatever `work` changes in the view is suggested. */
  suggestingAll(work: () => boolean): boolean {
    const { mode } = this;
    this.mode = "always";
    try {
      return this.maySuggest && work();
    } finally {
      this.mode = mode;
    }
  }

  endStretch(): void {
    this.#stretch = undefined;
  }

  /** Whether this change to the overlay is to be suggested. */
  takes(ops: readonly Op[]): boolean {
    if (touchedBy(this.own.overlay, ops).size > 0) return true;
    if (!this.maySuggest) return false;
    if (this.suggestsAll || this.isInStretch) return true;
    // Keys that follow an edit in flight share its fate, and become a suggestion together with it.
    const inFlight = new Set([...this.#unconfirmed.values()].flat());
    return !ops.some(({ node }) => inFlight.has(node)) && this.#obstacleTo(ops) !== undefined;
  }

  /** Suggests a change to the overlay. Returns the error if it cannot be suggested. */
  suggest(ops: readonly Op[], cause: Cause): TenureError | undefined {
    const { overlay } = this.own;
    const owners = touchedBy(overlay, ops);
    const current = this.#stretch?.draft.id;
    if (current !== undefined && overlay.suggestions.has(current)) owners.add(current);
    const starts = owners.size === 0 && !this.suggestsAll;
    const reason = starts ? this.#obstacleTo(ops, true) : undefined;
    return this.#write(() => fold(overlay, owners, ops), cause, reason);
  }

  /** Withdraws the user's suggestions on a block, and has `edit` make them, unless a lock is in the way. */
  editInstead(block: string, edit: (ops: readonly Op[]) => void): void {
    if (this.suggestsAll) return;
    const { overlay } = this.own;
    const owners = [...overlay.suggestions].flatMap(([id, its]) =>
      its.some(({ node }) => node === block) && !this.#obstacleTo(its) ? id : [],
    );
    if (owners.length === 0) return;
    const { session } = this.#options;
    session.endUndoStep();
    attempt(() => {
      const { ids, ops } = fold(overlay, new Set(owners), []);
      if (ids.length === owners.length) this.own.replace(ids, () => edit(ops));
    });
    session.endUndoStep();
  }

  noteEdit(origin: EditOrigin, ops: readonly Op[]): void {
    const nodes = ops.map(({ node }) => node);
    if (this.#options.session.status === "online") this.#unconfirmed.set(origin, nodes);
  }

  noteSettled(origin: EditOrigin): void {
    this.#unconfirmed.delete(origin);
  }

  /** Edits that outlast a connection may be hours old, so their author decides what becomes of them. */
  noteStatus(): void {
    if (this.#options.session.status !== "online") this.#unconfirmed.clear();
  }

  /** Suggests the edits that `change` takes back, if a lock kept them out. Returns whether it did. */
  convert({ withdrawn }: Change): boolean {
    const origins = withdrawn?.edits.flatMap((edit) => edit.origins) ?? [];
    const areOurs = origins.every((origin) => this.#unconfirmed.has(origin));
    for (const origin of origins) this.#unconfirmed.delete(origin);
    const [first] = withdrawn?.edits ?? [];
    if (!withdrawn || !first || !areOurs || !this.maySuggest) return false;
    const made = withdrawn.edits.flatMap((edit) => edit.ops);
    const reason = this.#lockBehind(first.error, made);
    if (!reason) return false;

    const ops = transformPast(made, [...withdrawn.overtakenBy]);
    const edits = origins as EditOrigin[];
    const [{ before }, { after }] = [edits[0] as EditOrigin, edits.at(-1) as EditOrigin];
    const whole = () => ({ ids: [], ops: simplest(this.#options.session, ops) });
    if (this.#write(whole, { before, after, group: TYPING }, reason)) return false;
    for (const origin of edits) this.#converted.add(origin);
    return true;
  }

  /** Returns whether the refused edit lives on as a suggestion, and so needs no entry. */
  noteRefusal({ origin, handedBackId }: Refusal): boolean {
    if (!this.#converted.has(origin as object)) return false;
    if (handedBackId !== undefined) this.#needlessEntries.add(handedBackId);
    this.noteEntries();
    return true;
  }

  noteEntries(): void {
    const { session } = this.#options;
    for (const { id } of this.#needlessEntries.size > 0 ? session.handedBack : [])
      if (this.#needlessEntries.delete(id)) session.dismiss(id);
  }

  /** After an `isAttempt`, admins are told that a lock kept the user out. */
  #obstacleTo(ops: readonly Op[], isAttempt = false): TenureError | undefined {
    const { session } = this.#options;
    const { attempt, blockers } = session.locks;
    return (
      lockedBy((isAttempt ? attempt : blockers)(ops)) ?? vetoedTargetsOf(session).lockVeto(ops)
    );
  }

  /** The holder's first edit can arrive before the refusal does, and make `ops` stale. */
  #lockBehind(error: TenureError, ops: readonly Op[]): TenureError | undefined {
    const isOfLock = vetoedTargetsOf(this.#options.session).isLockVeto(error);
    if (error.code === "locked" || isOfLock) return error;
    return error.code === "stale" || error.code === "not_held" ? this.#obstacleTo(ops) : undefined;
  }

  #write(
    prepare: () => { ids: readonly string[]; ops: readonly Op[] },
    cause: Cause,
    reason: TenureError | undefined,
  ): TenureError | undefined {
    const draft = attempt(() => {
      const { ids, ops } = prepare();
      return this.own.write(ids, ops, cause);
    });
    if (draft instanceof TenureError) return draft;
    this.#stretch = { draft, id: draft.id };
    if (reason) queueMicrotask(() => this.#options.onSuggesting?.(reason));
  }
}
