// A journal's entries. This is a stored format: what any release wrote must stay readable.

import type { CallData } from "../annotations/call.js";
import { type ErrorDetails, TenureError } from "../common/errors.js";
import type { HandedBack, Self } from "../common/types.js";
import { ROOT, Tree } from "../document/tree.js";
import type { RestoredEdit } from "../edits/editor.js";
import { newEntry } from "../edits/handed-back.js";
import type { Limits, Node, Op, Policy } from "../wire.js";

/** What a page needs, beside the tree, to open with no server and to resume as the same client. */
export interface Identity {
  self: Self;
  /** The key with which the client resumes. */
  key: string;
  limits: Limits;
  policy: Policy;
  canComment?: boolean;
  canReadHistory?: boolean;
}

export interface KeptEdit extends Omit<RestoredEdit, "oldText" | "carried"> {
  /** The edit's `oldText`. */
  carried?: RestoredEdit["oldText"];
  /** The edit's `carried`. */
  moved?: RestoredEdit["carried"];
  /** It was made under a lock that it requires, and no later page holds that lock. */
  needsLock?: boolean;
}

interface KeptError extends Pick<ErrorDetails, "blockers" | "target" | "reason" | "by"> {
  code: TenureError["code"];
  message: string;
  cause?: KeptError;
}

type KeptInput = Omit<HandedBack, "error" | "text"> & { error: KeptError };

/** What has changed since the entry before. A snapshot has `identity` and `nodes`. */
export interface Entry {
  seq: number;
  /** The page sends no higher request id while an edit in the journal could be mistaken for it. */
  reservedId: number;
  identity?: Identity;
  /** The confirmed tree. */
  nodes?: readonly Node[];
  /** Changes to the confirmed tree. */
  confirmed?: readonly Op[];
  /** Unconfirmed edits, under numbers that give their order. Null removes one. */
  edits: [number, KeptEdit | null][];
  /** Unanswered calls about annotations, in the same way. They apply after all the edits. */
  calls?: [number, CallData | null][];
  /** Null removes one. */
  handedBack: [id: string, KeptInput | null][];
}

/** What a journal's entries add up to. */
export interface KeptState extends Identity, Pick<Entry, "seq" | "reservedId"> {
  nodes: Node[];
  edits: KeptEdit[];
  calls: CallData[];
  handedBack: HandedBack[];
}

export function keptInput({ text, error, ...rest }: HandedBack): KeptInput {
  return { ...rest, error: keptError(error) };
}

function keptError({ code, message, blockers, target, reason, by, cause }: TenureError): KeptError {
  const inner = cause instanceof TenureError ? keptError(cause) : undefined;
  return { code, message, blockers, target, reason, by, cause: inner };
}

function restoredError({ code, message, cause, ...details }: KeptError): TenureError {
  return new TenureError(code, message, { ...details, cause: cause && restoredError(cause) });
}

/** Throws if the entries are damaged. */
export function replay(texts: readonly string[]): KeptState {
  const entries: Entry[] = texts.map((text) => JSON.parse(text));
  const tree = new Tree(entries[0]?.nodes ?? []);
  const edits = new Map<number, KeptEdit | null>();
  const calls = new Map<number, CallData | null>();
  const inputs = new Map<string, KeptInput | null>();
  let identity: Identity | undefined;
  for (const entry of entries) {
    identity = entry.identity ?? identity;
    tree.apply(entry.confirmed ?? []);
    for (const [number, edit] of entry.edits) edits.set(number, edit);
    for (const [number, call] of entry.calls ?? []) calls.set(number, call);
    for (const [id, input] of entry.handedBack) inputs.set(id, input);
  }
  const nodes = tree.subtree(ROOT);
  if (!identity || nodes.length === 0) throw new Error("the journal has no snapshot");
  const { seq, reservedId } = entries.at(-1) as Entry;
  const ordered = inOrder(edits);
  for (const { ops } of ordered) tree.apply(ops);
  const handedBack = [...inputs.values()].flatMap((input) =>
    input ? newEntry({ ...input, error: restoredError(input.error) }) : [],
  );
  return { ...identity, seq, reservedId, nodes, edits: ordered, calls: inOrder(calls), handedBack };
}

function inOrder<T>(numbered: ReadonlyMap<number, T | null>): T[] {
  return [...numbered].sort(([a], [b]) => a - b).flatMap(([, item]) => item ?? []);
}
