// A call about a comment or a suggestion, from the moment that it is made until it is answered.

import type { Deferred } from "../common/deferred.js";
import type { TenureError } from "../common/errors.js";
import type { HandedBack } from "../common/types.js";
import { compose } from "../document/delta.js";
import type { TextRange } from "../document/hunks.js";
import { ROOT, type TreeView } from "../document/tree.js";
import { withAncestors } from "../edits/entered.js";
import { newEntry } from "../edits/handed-back.js";
import type { DeltaOp, Node, Op } from "../wire.js";
import { nodeOf } from "./remainder.js";

/** As it is sent, without its `base`. */
export type CallRequest =
  | {
      type: "comment";
      comment: string;
      text: string;
      node?: string;
      range?: TextRange;
      reply_to?: string;
    }
  | { type: "change_comment"; comment: string; text?: string; resolved?: boolean }
  | { type: "delete_comment"; comment: string }
  | { type: "suggest" | "amend"; suggestion: string; ops?: readonly Op[]; note?: string }
  | { type: "withdraw" | "reject"; suggestion: string; revision?: number };

/** All of a call that a journal keeps, so this is a stored format. It is replaced, and never changed. */
export interface CallData {
  /** Its range and its operations follow the visible tree. */
  request: CallRequest;
  /** The suggestion's id, or that of the thread's first comment. Calls on one go one at a time. */
  subject: string;
  time: number;
  /** For a comment, as it is shown meanwhile. */
  shown?: { node: string; quote: string | null };
  /** For a draft: the server's revision, 0 if it has none, and that revision's operations. */
  draft?: { revision: number; base?: readonly Op[] };
  /** For the withdrawal of an emptied draft: the revision that it takes back. */
  lastOwn?: number;
  /** An edit has changed its text while it was in flight. It is not sent again. */
  isStale?: boolean;
  /** It has been sent, and the server has not refused it. */
  wasSent?: boolean;
  /** The id of its request, while that is in flight. */
  id?: number;
}

/** What a draft keeps from one call to the next. */
export interface DraftState {
  id: string;
  /** Whether `id` has named a suggestion. */
  isUsed: boolean;
  /** By `elapsedMs`, when the next amendment may be sent. */
  notBefore: number;
}

export interface Call {
  data: CallData;
  outcome: Deferred<void>;
  /** A call is `dropped` if it was refused, or another has taken its place. */
  state: "pending" | "stored" | "dropped";
  owner?: DraftState;
  /** The `seq` at which this page last sent it, and whether the server may have had it before. */
  sent?: { base: number; isRepeat: boolean };
  /** It fails here without being handed back, because another page will settle it from storage. */
  isLeftToAnotherPage?: boolean;
}

export function opsOf({ data: { request } }: Call): readonly Op[] | undefined {
  return "ops" in request ? request.ops : undefined;
}

/** The entry for a refused call, if its user has entered anything. */
export function entryOf(call: Call, error: TenureError, view: TreeView): HandedBack | undefined {
  const { request, shown } = call.data;
  const ops = opsOf(call);
  const isComment = "comment" in request;
  const words = "text" in request ? request.text : "note" in request && request.note;
  const id = isComment ? request.comment : request.suggestion;
  const own: Node[] = words
    ? [{ id, parent: ROOT, kind: "comment", props: {}, text: [{ insert: words }] }]
    : [];
  if (ops?.length) return suggestionEntry(ops, error, view, { notes: own });
  const nodes = [view.node(shown?.node ?? "") ?? []].flat();
  const kind = isComment ? "comment" : "suggestion";
  return words ? newEntry({ error, kind, content: own, nodes }) : undefined;
}

/** `ops` need not fit `view` any longer. */
export function suggestionEntry(
  ops: readonly Op[],
  error: TenureError,
  view: TreeView,
  { id, notes = [] }: { id?: string; notes?: readonly Node[] } = {},
): HandedBack {
  const named = ops.map((op) => (op.op === "insert" ? op.parent : op.node));
  const content = new Map(
    withAncestors(named, view).map((it) => [it.id, { ...it, text: [] } as Node]),
  );
  const nodes = new Map<string, Node>();
  for (const op of ops) {
    const blank = { id: op.node, parent: ROOT, kind: "paragraph", props: {}, text: [] };
    const node = op.op === "insert" ? nodeOf(op) : (view.node(op.node) ?? blank);
    if (op.op === "insert" || op.op === "text") {
      const text = op.op === "insert" ? node.text : insertedBy(op.delta);
      const whole = op.op === "insert" ? text : compose(node.text, op.delta);
      content.set(op.node, { ...node, text });
      nodes.set(op.node, { ...node, text: whole.filter((step) => "insert" in step) });
    } else if (!nodes.has(op.node)) nodes.set(op.node, node);
  }
  const fields = { ops, content: [...content.values(), ...notes], nodes: [...nodes.values()] };
  return newEntry({ id, error, kind: "suggestion", ...fields });
}

/** A space keeps the words of two separate insertions apart. */
function insertedBy(delta: readonly DeltaOp[]): DeltaOp[] {
  const first = delta.findIndex((step) => "insert" in step);
  const steps = delta.flatMap((step, index) => {
    if (!("insert" in step)) return [];
    return index > first && !("insert" in (delta[index - 1] as DeltaOp))
      ? [{ insert: " " }, step]
      : step;
  });
  return compose([], steps);
}
