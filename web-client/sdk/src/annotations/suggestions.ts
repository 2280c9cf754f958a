import { check } from "../common/errors.js";
import { newId } from "../common/ids.js";
import { deepFreeze, equal } from "../common/json.js";
import { checkBytes, checkOptions, isBoolean, isCount, isString } from "../common/validate.js";
import { checkOps } from "../document/validate.js";
import type { Op } from "../wire.js";
import { whyNotOpen } from "./annotations.js";
import type { DraftState } from "./call.js";
import { tidyOps } from "./remainder.js";
import {
  checkText,
  type RequestCollaborators,
  resolvingTo,
  submit,
  whyNoCalls,
} from "./requests.js";
import type { AcceptOptions, Draft, Suggestions } from "./types.js";

const NO_OPS: readonly Op[] = Object.freeze([]);

/** Throws unless the operations fit the visible tree and the limits. */
function checkSuggested({ connection, replica }: RequestCollaborators, ops: readonly Op[]): Op[] {
  const checked = checkOps(ops, connection.limits);
  replica.tree.tryOut(checked, () => {});
  const tidy = deepFreeze(tidyOps(checked));
  checkBytes("a suggestion", JSON.stringify(tidy), connection.limits.suggestion_bytes ?? Infinity);
  return tidy;
}

export function sessionSuggestions(uses: RequestCollaborators): Suggestions {
  const { annotations, connection, editor } = uses;
  const { shown, calls } = annotations;
  const get = (id: string) => shown.table.suggestions.get(id);

  const checkChange = ({ ops, note }: { ops?: readonly Op[]; note?: string }) => {
    if (note !== undefined) checkText("a note", note, connection.limits.note_bytes);
    const checked = ops === undefined ? undefined : checkSuggested(uses, ops);
    check(checked?.length !== 0, "a suggestion must change something");
    return { ops: checked, note };
  };

  const close = (type: "withdraw" | "reject", id: string, revision?: number) => {
    check(isString(id), "a suggestion's id must be a string");
    return submit(uses, { request: { type, suggestion: id, revision }, subject: id });
  };

  const accept = (id: string, { revision, ...options }: AcceptOptions): Promise<void> => {
    // The server can accept only what it has, and the user has seen their own amendments.
    const own = calls.on("suggestion", id).map(({ outcome }) => outcome.promise);
    if (own.length > 0) return Promise.allSettled(own).then(() => accept(id, options));
    const suggestion = get(id);
    const refusal = whyNotOpen(suggestion, revision);
    if (refusal || !suggestion) return Promise.reject(refusal);
    return editor.accept(
      suggestion.ops,
      { suggestion: id, revision: suggestion.revision },
      options,
    );
  };

  return {
    list: () => shown.suggestions(),
    get,
    on: (node) => shown.suggestions(String(node)),
    writerOf: (id) => annotations.confirmed.writers.get(id),
    declined: (id) => annotations.follower.declined.get(id),

    add(ops, options = {}) {
      checkOptions(options, { note: isString });
      check(ops, "`ops` must be an array of operations");
      const id = newId();
      const request = {
        type: "suggest",
        suggestion: id,
        ...checkChange({ ...options, ops }),
      } as const;
      return resolvingTo(id, submit(uses, { request, subject: id }));
    },

    amend(id, change) {
      checkOptions(change, { ops: Array.isArray, note: isString });
      check(isString(id), "a suggestion's id must be a string");
      if (change.ops === undefined && change.note === undefined) return Promise.resolve();
      const request = { type: "amend", suggestion: id, ...checkChange(change) } as const;
      return submit(uses, { request, subject: id });
    },

    withdraw: (id) => close("withdraw", id),

    reject(id, options = {}) {
      checkOptions(options, { revision: isCount });
      return close("reject", id, get(id)?.pending ? undefined : options.revision);
    },

    accept(id, options = {}) {
      const undo = (value: unknown) => isBoolean(value) || isString(value);
      checkOptions(options, { revision: isCount, origin: () => true, undo });
      return resolvingTo(undefined, accept(id, options));
    },

    draft(id) {
      if (id === undefined)
        return new TypedDraft(uses, { id: newId(), isUsed: false, notBefore: 0 });
      const refusal = whyNotOpen(get(id));
      if (refusal) throw refusal;
      check(
        get(id)?.user === connection.self.user,
        "only its author may amend a suggestion",
        "forbidden",
      );
      const drafts = calls.on("suggestion", id).filter(({ data }) => data.draft);
      const state = drafts.at(-1)?.owner ?? { id, isUsed: true, notBefore: 0 };
      for (const call of drafts) call.owner = state;
      return new TypedDraft(uses, state);
    },
  };
}

/** It has no operations of its own: they are in its unanswered calls, or else in the cache. */
class TypedDraft implements Draft {
  readonly #uses: RequestCollaborators;
  readonly #state: DraftState;

  constructor(uses: RequestCollaborators, state: DraftState) {
    this.#uses = uses;
    this.#state = state;
  }

  get id(): string {
    const state = this.#state;
    const suggestion = this.#uses.annotations.shown.table.suggestions.get(state.id);
    if (state.isUsed && suggestion?.state !== "open")
      Object.assign(state, { id: newId(), isUsed: false });
    return state.id;
  }

  get ops(): readonly Op[] {
    return this.#uses.annotations.shown.table.suggestions.get(this.id)?.ops ?? NO_OPS;
  }

  set(given: readonly Op[]): void {
    const { annotations } = this.#uses;
    const { calls, shown } = annotations;
    const ops = checkSuggested(this.#uses, given);
    if (equal(ops, this.ops)) return;
    const refusal = whyNoCalls(this.#uses);
    if (refusal) throw refusal;
    const { id } = this;
    const about = { subject: id, time: Date.now() };
    annotations.act(() => {
      const earlier = calls.on("suggestion", id);
      const last = earlier.at(-1);
      const unsent = last?.data.draft && !last.data.wasSent ? last : undefined;
      const stored = shown.projected(id);
      const request = { type: "suggest", suggestion: id, ops } as const;
      const draft = earlier.find(({ data }) => data.draft)?.data.draft ?? {
        revision: stored?.revision ?? 0,
        base: stored?.ops,
      };
      this.#state.isUsed = true;
      if (ops.length > 0) {
        const call = unsent ?? calls.add({ ...about, request, draft }, this.#state);
        call.owner = this.#state;
        return calls.change(call, { request });
      }
      if (unsent) {
        calls.drop(unsent);
        unsent.outcome.resolve();
      }
      if (draft.revision > 0 || calls.on("suggestion", id).length > 0) {
        const lastOwn = draft.revision;
        calls.add({ ...about, request: { type: "withdraw", suggestion: id }, lastOwn });
      }
    });
  }
}
