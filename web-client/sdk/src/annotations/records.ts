// What edits and events do to one thread or one suggestion. The confirmed records and the shown ones
// both change through these.

import type { Effect } from "./effect.js";
import { followOps, followPlace } from "./follow.js";
import type { Comment, Suggestion } from "./types.js";

/** A first comment, and then its replies from the oldest. */
export type Thread = readonly Comment[];

export function isUndecided({ state }: Suggestion): boolean {
  return state === "open" || state === "stale";
}

export function followThread(thread: Thread, effect: Effect): Thread {
  const [first, ...replies] = thread;
  if (!first || first.detached || !effect.nodes.has(first.node)) return thread;
  const { node, range } = followPlace(first, effect);
  const detached = first.range !== null && range === null;
  return [{ ...first, node, range, detached }, ...replies.map((reply) => ({ ...reply, node }))];
}

/** `text` is for the comment `id`, and `resolved` for the first one. */
export function changeComment(
  thread: Thread,
  id: string,
  { text, resolved }: { text?: string; resolved?: boolean },
): Thread {
  return thread.map((comment, index) => ({
    ...comment,
    ...(comment.comment === id && text !== undefined && { text }),
    ...(index === 0 && resolved !== undefined && { resolved }),
  }));
}

/** The oldest reply takes the place of a first comment. */
export function deleteComment(thread: Thread, id: string): Thread {
  const [first, heir, ...others] = thread;
  if (first?.comment !== id || !heir) return thread.filter(({ comment }) => comment !== id);
  const { range, quote, detached, resolved } = first;
  return [
    { ...heir, range, quote, detached, resolved, reply_to: null },
    ...others.map((reply) => ({ ...reply, reply_to: heir.comment })),
  ];
}

export function followSuggestion(suggestion: Suggestion, effect: Effect): Suggestion {
  if (suggestion.state !== "open") return suggestion;
  const { ops, isStale } = followOps(suggestion.ops, effect);
  if (isStale) return { ...suggestion, state: "stale" };
  return ops === suggestion.ops ? suggestion : { ...suggestion, ops: [...ops] };
}

export function accepted(suggestion: Suggestion, by: string): Suggestion {
  return { ...suggestion, state: "accepted", by };
}
