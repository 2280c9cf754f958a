import { characters } from "../document/delta.js";
import type { TextRange } from "../document/hunks.js";
import type { TreeView } from "../document/tree.js";
import type { Change, Edited, Welcome } from "../wire.js";
import type { Effect } from "./effect.js";
import {
  accepted,
  changeComment,
  deleteComment,
  followSuggestion,
  followThread,
  type Thread,
} from "./records.js";
import { Table } from "./table.js";
import type { Comment, Suggestion } from "./types.js";

const MAX_QUOTE_UNITS = 4096;
/** For a quote that is taken afresh when the history is erased. */
const PRESENT_QUOTE_UNITS = 256;

export function quoteOf(
  view: TreeView,
  node: string,
  [start, end]: TextRange,
  most = MAX_QUOTE_UNITS,
): string {
  const text = characters(view.node(node)?.text ?? []);
  const cut = Math.min(end, start + most);
  const splitsPair = (text.codePointAt(cut - 1) ?? 0) > 0xffff;
  return text.slice(start, splitsPair ? cut + 1 : cut);
}

/** The ids of the threads and the suggestions whose shown records must be worked out again. */
export interface Outdated {
  threads: Set<string>;
  suggestions: Set<string>;
}

/** The server's comments and suggestions, as of the replica's `seq`. */
export class Confirmed {
  readonly table = new Table();
  /** The client that sent each suggestion's latest revision, if this one has seen the event. */
  readonly writers = new Map<string, string | undefined>();
  /** False until the first `welcome`: a kept copy has no annotations. */
  isLoaded = false;
  readonly #outdated: Outdated;

  constructor(outdated: Outdated) {
    this.#outdated = outdated;
  }

  /** The id of the first comment of the thread that has the comment `id`. */
  threadOf(id: string): string | undefined {
    const comment = this.table.comments.get(id);
    return comment && (comment.reply_to ?? id);
  }

  load({ comments = [], suggestions = [] }: Pick<Welcome, "comments" | "suggestions">): void {
    const threads = new Map<string, Comment[]>();
    for (const comment of comments) if (!comment.reply_to) threads.set(comment.comment, [comment]);
    for (const comment of comments) threads.get(comment.reply_to ?? "")?.push(comment);
    for (const id of [...this.table.threads.keys()]) this.#putThread(id, []);
    for (const id of [...this.table.suggestions.keys()]) this.#putSuggestion(id, undefined);
    for (const [id, thread] of threads) this.#putThread(id, thread);
    for (const suggestion of suggestions) this.#putSuggestion(suggestion.suggestion, suggestion);
    this.writers.clear();
    this.isLoaded = true;
  }

  followEdit(event: Pick<Edited, "accepted" | "user">, effect: Effect): void {
    const { table } = this;
    const taken = table.suggestions.get(event.accepted?.suggestion ?? "");
    if (taken) this.#putSuggestion(taken.suggestion, accepted(taken, event.user));
    const { threads, suggestions } = table.touchedBy(effect);
    for (const id of threads) this.#changeThread(id, (thread) => followThread(thread, effect));
    for (const id of suggestions) {
      this.#putSuggestion(id, followSuggestion(table.suggestions.get(id) as Suggestion, effect));
    }
  }

  /** Skips an event that is not about an annotation. */
  apply(event: Change): void {
    if (event.type === "comment") {
      const { comment } = event;
      const id = comment.reply_to ?? comment.comment;
      // An import may replace a comment.
      const thread = this.table.threads.get(id) ?? [];
      const others = thread.filter((it) => it.comment !== comment.comment);
      this.#putThread(id, comment.reply_to ? [...others, comment] : [comment, ...others]);
    } else if (event.type === "comment_changed") {
      this.#changeThread(event.comment, (thread) => changeComment(thread, event.comment, event));
    } else if (event.type === "comment_deleted") {
      this.#changeThread(event.comment, (thread) => deleteComment(thread, event.comment));
    } else if (event.type === "comment_reattached") {
      const place = { range: event.range, detached: false };
      this.#changeThread(event.comment, (thread) => withFirst(thread, place));
    } else if (event.type === "suggestion") {
      this.writers.set(event.suggestion.suggestion, event.client);
      this.#putSuggestion(event.suggestion.suggestion, event.suggestion);
    } else if (event.type === "suggestion_closed") {
      const { suggestion: id, state, by } = event;
      const old = this.table.suggestions.get(id);
      this.#putSuggestion(id, old && { ...old, state, by });
    } else if (event.type === "suggestions_forgotten") {
      for (const id of event.suggestions) this.#putSuggestion(id, undefined);
    }
  }

  /** Forgets the text of the past. `tree` is the confirmed one. */
  erase(before: number, tree: TreeView): void {
    for (const [id, { state, revised }] of [...this.table.suggestions]) {
      const isKept = state === "open" || (state === "stale" && revised > before);
      if (!isKept) this.#putSuggestion(id, undefined);
    }
    for (const [id, thread] of [...this.table.threads]) {
      const { node, range } = thread[0] as Comment;
      this.#putThread(
        id,
        withFirst(thread, { quote: range && quoteOf(tree, node, range, PRESENT_QUOTE_UNITS) }),
      );
    }
  }

  #changeThread(member: string, change: (thread: Thread) => Thread): void {
    const id = this.threadOf(member);
    if (id === undefined) return;
    const thread = change(this.table.threads.get(id) ?? []);
    const heir = thread[0]?.comment ?? id;
    if (heir !== id) this.#putThread(id, []);
    this.#putThread(heir, thread);
  }

  #putThread(id: string, thread: Thread): void {
    if (this.table.putThread(id, thread).length > 0) this.#outdated.threads.add(id);
  }

  #putSuggestion(id: string, suggestion: Suggestion | undefined): void {
    if (suggestion?.state !== "open") this.writers.delete(id);
    if (this.table.putSuggestion(id, suggestion)) this.#outdated.suggestions.add(id);
  }
}

function withFirst(thread: Thread, fields: Partial<Comment>): Thread {
  return thread.map((comment, index) => (index === 0 ? { ...comment, ...fields } : comment));
}
