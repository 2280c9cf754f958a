import { deepFreeze, equal } from "../common/json.js";
import type { Effect } from "./effect.js";
import { nodesNamedBy } from "./follow.js";
import { isUndecided, type Thread } from "./records.js";
import type { Comment, Suggestion } from "./types.js";

/** Ids by node. */
class NodeIndex {
  readonly #ids = new Map<string, Set<string>>();

  get isEmpty(): boolean {
    return this.#ids.size === 0;
  }

  on(nodes: Iterable<string>): string[] {
    return [...nodes].flatMap((node) => [...(this.#ids.get(node) ?? [])]);
  }

  replace(id: string, oldNodes: readonly string[], nodes: readonly string[]): void {
    for (const node of oldNodes) {
      const ids = this.#ids.get(node);
      if (ids?.delete(id) && ids.size === 0) this.#ids.delete(node);
    }
    for (const node of nodes)
      this.#ids.set(node, (this.#ids.get(node) ?? new Set<string>()).add(id));
  }
}

const undecidedOps = (it: Suggestion | undefined) => (it && isUndecided(it) ? it.ops : []);
const removedBy = (it: Suggestion | undefined) =>
  undecidedOps(it).flatMap(({ op, node }) => (op === "remove" ? node : []));

/** The nodes for which `suggestions.on` lists the suggestion. */
export function nodesOf(suggestion: Suggestion | undefined): string[] {
  return undecidedOps(suggestion).flatMap((op) =>
    "parent" in op ? [op.node, op.parent] : op.node,
  );
}

/**
 * Threads and suggestions, indexed so that an edit looks only at those on its own nodes. A record
 * that is put again unchanged stays the same object.
 */
export class Table {
  /** By the id of the first comment, as the server has it. */
  readonly threads = new Map<string, Thread>();
  readonly comments = new Map<string, Comment>();
  readonly suggestions = new Map<string, Suggestion>();
  readonly threadsByNode = new NodeIndex();
  readonly suggestionsByNode = new NodeIndex();
  readonly #removals = new NodeIndex();

  /**
   * An empty thread removes it, which must come before its comments are put in another. Returns the
   * comments that differ, as they were and as they are.
   */
  putThread(id: string, comments: Thread): Comment[] {
    const old = this.threads.get(id) ?? [];
    const thread = comments.map((comment) => {
      const present = this.comments.get(comment.comment);
      return present && equal(present, comment) ? present : deepFreeze(comment);
    });
    const [kept, had] = [new Set(thread), new Set(old)];
    const gone = old.filter((comment) => !kept.has(comment));
    for (const it of gone) this.comments.delete(it.comment);
    for (const comment of thread) this.comments.set(comment.comment, comment);
    if (thread.length > 0) this.threads.set(id, thread);
    else this.threads.delete(id);
    const nodeOf = (it: Thread) => it.slice(0, 1).map(({ node }) => node);
    this.threadsByNode.replace(id, nodeOf(old), nodeOf(thread));
    return [...gone, ...thread.filter((comment) => !had.has(comment))];
  }

  /** Returns whether it differs. */
  putSuggestion(id: string, suggestion: Suggestion | undefined): boolean {
    const old = this.suggestions.get(id);
    if (equal(old, suggestion)) return false;
    if (suggestion) this.suggestions.set(id, deepFreeze(suggestion));
    else this.suggestions.delete(id);
    const named = (it: Suggestion | undefined) => undecidedOps(it).flatMap(nodesNamedBy);
    this.suggestionsByNode.replace(id, named(old), named(suggestion));
    this.#removals.replace(id, removedBy(old), removedBy(suggestion));
    return true;
  }

  /** The ids of what the edit may change. */
  touchedBy(effect: Effect): { threads: string[]; suggestions: Set<string> } {
    const removals = this.#removals.isEmpty ? [] : this.#removals.on(effect.changedSubtrees);
    return {
      threads: this.threadsByNode.on(effect.nodes),
      suggestions: new Set([...this.suggestionsByNode.on(effect.nodes), ...removals]),
    };
  }
}
