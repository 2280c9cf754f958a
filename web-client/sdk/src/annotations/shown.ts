import type { AnnotationChanges } from "../common/types.js";
import type { Connection } from "../connection/state.js";
import type { PendingEdit } from "../edits/pending.js";
import type { Replica } from "../edits/replica.js";
import type { Op } from "../wire.js";
import type { Call } from "./call.js";
import type { Calls } from "./calls.js";
import type { Confirmed, Outdated } from "./confirmed.js";
import { Effect, stepsOf } from "./effect.js";
import {
  accepted,
  changeComment,
  deleteComment,
  followSuggestion,
  followThread,
  isUndecided,
  type Thread,
} from "./records.js";
import { nodesOf, Table } from "./table.js";
import type { Comment, Suggestion } from "./types.js";

const NONE: readonly never[] = Object.freeze([]);
/** Stands for every node, among the lists that are kept. No node's id is empty. */
const ALL = "";

export interface ShownCollaborators {
  confirmed: Pick<Confirmed, "table">;
  calls: Pick<Calls, "on">;
  replica: Pick<Replica, "pending" | "tree">;
  connection: Connection<"self">;
  outdated: Outdated;
}

/** What the application sees: the confirmed records, after the unconfirmed edits and calls. */
export class Shown {
  readonly table = new Table();
  readonly #uses: ShownCollaborators;
  /** By the edit's `inverse`, which is a new array whenever the edit is applied again. */
  readonly #effects = new WeakMap<readonly Op[], Effect>();
  readonly #commentLists = new Map<string, readonly Comment[]>();
  readonly #suggestionLists = new Map<string, readonly Suggestion[]>();
  readonly #changed = {
    comments: new Set<string>(),
    suggestions: new Set<string>(),
    nodes: new Set<string>(),
  };

  constructor(collaborators: ShownCollaborators) {
    this.#uses = collaborators;
  }

  comments(node = ALL): readonly Comment[] {
    const { comments, threads, threadsByNode } = this.table;
    return kept(this.#commentLists, node, () =>
      node
        ? threadsByNode.on([node]).flatMap((id) => threads.get(id) ?? [])
        : [...comments.values()],
    );
  }

  suggestions(node = ALL): readonly Suggestion[] {
    const { suggestions, suggestionsByNode } = this.table;
    return kept(this.#suggestionLists, node, () => {
      if (!node) return [...suggestions.values()].filter(isUndecided);
      const naming = suggestionsByNode.on([node]).flatMap((id) => suggestions.get(id) ?? []);
      return naming.filter((it) => nodesOf(it).includes(node));
    });
  }

  effectOf({ ops, inverse, carried }: PendingEdit): Effect {
    const parentOf = (id: string) => this.#uses.replica.tree.node(id)?.parent;
    const effect =
      this.#effects.get(inverse) ?? new Effect(stepsOf(ops, inverse), carried, parentOf);
    this.#effects.set(inverse, effect);
    return effect;
  }

  /** The server's suggestion, after this client's unconfirmed edits. */
  projected(id: string): Suggestion | undefined {
    const { confirmed, connection, replica } = this.#uses;
    let suggestion = confirmed.table.suggestions.get(id);
    for (const edit of replica.pending) {
      if (suggestion?.state !== "open") break;
      if (!edit.isVisible) continue;
      suggestion =
        edit.accept?.suggestion === id
          ? { ...accepted(suggestion, connection.self.user), pending: true }
          : followSuggestion(suggestion, this.effectOf(edit));
    }
    return suggestion;
  }

  /** Marks all that an edit may have moved, had it been shown or not. */
  outdate(effect: Effect): void {
    const { confirmed, outdated } = this.#uses;
    for (const table of [this.table, confirmed.table]) {
      const { threads, suggestions } = table.touchedBy(effect);
      for (const id of threads) outdated.threads.add(id);
      for (const id of suggestions) outdated.suggestions.add(id);
    }
  }

  /** Follows an edit that has been put on top of the others, without going through those again. */
  followNewest(effect: Effect): void {
    const { calls, outdated } = this.#uses;
    const { threads, suggestions } = this.table.touchedBy(effect);
    for (const id of threads) {
      if (calls.on("comment", id).length > 0) outdated.threads.add(id);
      else this.#putThread(id, followThread(this.table.threads.get(id) ?? [], effect));
    }
    for (const id of suggestions) {
      if (calls.on("suggestion", id).length > 0) outdated.suggestions.add(id);
      if (outdated.suggestions.has(id)) continue;
      this.#putSuggestion(
        id,
        followSuggestion(this.table.suggestions.get(id) as Suggestion, effect),
      );
    }
  }

  /** Works out the outdated records again. Returns what has changed since the last time, if anything. */
  refresh(): AnnotationChanges | undefined {
    const { calls, confirmed, outdated, replica } = this.#uses;
    for (const id of outdated.threads) {
      let thread = confirmed.table.threads.get(id) ?? [];
      for (const edit of replica.pending) {
        if (edit.isVisible) thread = followThread(thread, this.effectOf(edit));
      }
      for (const call of calls.on("comment", id)) thread = this.#threadAfter(thread, call);
      this.#putThread(id, thread);
    }
    for (const id of outdated.suggestions) {
      let suggestion = this.projected(id);
      for (const call of calls.on("suggestion", id))
        suggestion = this.#suggestionAfter(suggestion, call);
      this.#putSuggestion(id, suggestion);
    }
    outdated.threads.clear();
    outdated.suggestions.clear();
    const { comments, suggestions, nodes } = this.#changed;
    if (comments.size + suggestions.size === 0) return undefined;
    const changes = { comments: [...comments], suggestions: [...suggestions], nodes: [...nodes] };
    for (const ids of [comments, suggestions, nodes]) ids.clear();
    return changes;
  }

  #threadAfter(thread: Thread, { data: { request, shown, time, isStale } }: Call): Thread {
    if (request.type === "delete_comment") return deleteComment(thread, request.comment);
    if (request.type === "change_comment") {
      const changed = request.text === undefined ? thread[0]?.comment : request.comment;
      return changeComment(thread, request.comment, request).map((comment) =>
        comment.comment === changed ? { ...comment, pending: true } : comment,
      );
    }
    if (request.type !== "comment" || thread.some((it) => it.comment === request.comment))
      return thread;
    const { user, name } = this.#uses.connection.self;
    const { comment, text, range = null, reply_to } = request;
    const { node = "", quote = null } = shown ?? {};
    const [first] = thread;
    const place = { node: first?.node ?? node, range, quote, detached: isStale ?? false };
    const own = { user, name, text, reply_to: first?.comment ?? reply_to ?? null, resolved: false };
    return [...thread, { comment, ...place, ...own, seq: 0, time, pending: true }];
  }

  #suggestionAfter(old: Suggestion | undefined, { data }: Call): Suggestion | undefined {
    const { request, subject, time, isStale, draft } = data;
    const { user, name } = this.#uses.connection.self;
    if (request.type === "withdraw" || request.type === "reject") {
      const state = request.type === "reject" ? "rejected" : "withdrawn";
      const applies =
        old && isUndecided(old) && (request.revision ?? old.revision) === old.revision;
      return applies ? { ...old, state, by: user, pending: true } : old;
    }
    if (request.type !== "suggest" && request.type !== "amend") return old;
    if (old ? old.state !== "open" : request.type === "amend") return old;
    const fresh = { suggestion: subject, revision: draft?.revision || 1, user, name, note: null };
    return {
      ...(old ?? { ...fresh, seq: 0, revised: 0, time }),
      ops: [...(request.ops ?? old?.ops ?? [])],
      ...(request.note !== undefined && { note: request.note || null }),
      state: isStale ? "stale" : "open",
      pending: true,
    };
  }

  #putThread(id: string, thread: Thread): void {
    for (const { comment, node } of this.table.putThread(id, thread)) {
      this.#changed.comments.add(comment);
      this.#changed.nodes.add(node);
      this.#commentLists.delete(node);
      this.#commentLists.delete(ALL);
    }
  }

  #putSuggestion(id: string, suggestion: Suggestion | undefined): void {
    const old = this.table.suggestions.get(id);
    if (!this.table.putSuggestion(id, suggestion)) return;
    this.#changed.suggestions.add(id);
    for (const node of [...nodesOf(old), ...nodesOf(suggestion)]) {
      this.#changed.nodes.add(node);
      this.#suggestionLists.delete(node);
      this.#suggestionLists.delete(ALL);
    }
  }
}

/** A list is sorted when it is first read, and kept until one of its records changes. */
function kept<T extends { seq: number; time: number }>(
  lists: Map<string, readonly T[]>,
  node: string,
  gather: () => T[],
): readonly T[] {
  const known = lists.get(node);
  if (known) return known;
  const rank = ({ seq }: T) => seq || Number.MAX_SAFE_INTEGER;
  const list = Object.freeze(gather().sort((a, b) => rank(a) - rank(b) || a.time - b.time));
  if (list.length === 0) return NONE;
  lists.set(node, list);
  return list;
}
