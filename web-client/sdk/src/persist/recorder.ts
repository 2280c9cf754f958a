import type { Annotations } from "../annotations/annotations.js";
import type { Call, CallData } from "../annotations/call.js";
import type { HandedBack } from "../common/types.js";
import { squash } from "../document/ops.js";
import { ROOT, Tree } from "../document/tree.js";
import type { HandedBackList } from "../edits/handed-back.js";
import type { PendingEdit } from "../edits/pending.js";
import type { Replica } from "../edits/replica.js";
import type { Bytes } from "../files/addresses.js";
import type { Uploads } from "../files/uploads.js";
import type { Node, Op } from "../wire.js";
import { type Entry, type Identity, type KeptEdit, keptInput } from "./format.js";
import type { AppendOptions } from "./store.js";

/** A snapshot replaces the entries once there are this many, or they outweigh the last one. */
const MAX_ENTRIES = 1000;
const MIN_CHARACTERS_TO_COMPACT = 500_000;

/** The unsaved work that a journal has, as of one entry. */
export interface Recorded {
  edits: ReadonlyMap<PendingEdit, { number: number; kept: KeptEdit }>;
  calls: ReadonlyMap<Call, { number: number; kept: CallData }>;
  handedBack: ReadonlyMap<string, HandedBack>;
  /** Those that the work names, and that the server may lack. */
  files: ReadonlyMap<string, Bytes>;
}

export const NOTHING_RECORDED: Recorded = {
  edits: new Map(),
  calls: new Map(),
  handedBack: new Map(),
  files: new Map(),
};

/** Whether the next page would send anything. */
export function hasRequests({ edits, calls }: Recorded): boolean {
  return edits.size + calls.size > 0;
}

export interface RecorderSources {
  replica: Pick<Replica, "tree" | "pending" | "seq">;
  annotations: Pick<Annotations, "calls">;
  handedBack: Pick<HandedBackList, "list" | "expected">;
  uploads: Pick<Uploads, "namedIn" | "keep">;
  identity(): Identity;
}

/** Turns the client's state into journal entries, each with what has changed since the last. */
export class Recorder {
  /** As of the latest entry, which may not be durable yet. */
  recorded = NOTHING_RECORDED;
  readonly #sources: RecorderSources;
  /** Undefined while the next entry must be a snapshot. */
  #confirmed: Op[] | undefined;
  #identity = "";
  #lastNumber = 0;
  #snapshotLength = 0;
  #sinceSnapshot = { entries: 0, length: 0 };

  constructor(sources: RecorderSources) {
    this.#sources = sources;
  }

  noteConfirmed(ops: readonly Op[]): void {
    for (const op of ops) this.#confirmed?.push(op);
  }

  requireSnapshot(): void {
    this.#confirmed = undefined;
  }

  /** Whether edits, calls or handed-back input differ from the latest entry. */
  hasUnrecordedWork(): boolean {
    const { edits, calls, handedBack } = this.#changes(this.recorded);
    return edits.length + calls.length + handedBack.length > 0;
  }

  /** The client was given these by the journal, which therefore has them already. */
  noteRestored(): void {
    this.recorded = this.#changes(NOTHING_RECORDED).result;
  }

  nextEntry(reservedId: number): { text: string } & Omit<AppendOptions, "hasUnsaved"> {
    const { replica } = this.#sources;
    const { entries, length } = this.#sinceSnapshot;
    const isBulky = length > Math.max(this.#snapshotLength, MIN_CHARACTERS_TO_COMPACT);
    const confirmed = isBulky || entries >= MAX_ENTRIES ? undefined : this.#confirmed;
    const old = confirmed ? this.recorded : NOTHING_RECORDED;
    const { result, ...changes } = this.#changes(old);
    const identity = this.#sources.identity();
    const identityText = JSON.stringify(identity);
    const entry: Entry = {
      seq: replica.seq,
      reservedId,
      ...((!confirmed || identityText !== this.#identity) && { identity }),
      ...(confirmed ? { confirmed: squash(confirmed) } : { nodes: confirmedNodes(replica) }),
      ...changes,
    };
    const text = JSON.stringify(entry);
    this.recorded = result;
    this.#identity = identityText;
    this.#confirmed = [];
    if (!confirmed) this.#snapshotLength = text.length;
    this.#sinceSnapshot = confirmed
      ? { entries: entries + 1, length: length + text.length }
      : { entries: 0, length: 0 };
    return { text, isSnapshot: !confirmed, files: fileChanges(old.files, result.files) };
  }

  #changes(
    old: Recorded,
  ): Required<Pick<Entry, "edits" | "calls" | "handedBack">> & { result: Recorded } {
    const { annotations, replica, handedBack: list, uploads } = this.#sources;
    const edits: Entry["edits"] = [];
    const calls: Entry["calls"] = [];
    const handedBack: Entry["handedBack"] = [];
    const result = { edits: new Map(), calls: new Map(), handedBack: new Map(), files: new Map() };
    const noteFiles = (...json: object[]): void => {
      for (const [address, bytes] of uploads.namedIn(...json)) result.files.set(address, bytes);
    };
    for (const edit of replica.pending) {
      if (!edit.isVisible) continue;
      let row = old.edits.get(edit);
      if (!row || row.kept.ops !== edit.ops || row.kept.id !== edit.id) {
        row = { number: row?.number ?? ++this.#lastNumber, kept: keptEdit(edit) };
        edits.push([row.number, row.kept]);
      }
      result.edits.set(edit, row);
      noteFiles(edit.ops);
    }
    for (const [edit, { number }] of old.edits) {
      if (!result.edits.has(edit)) edits.push([number, null]);
    }
    for (const call of annotations.calls.all) {
      const row = old.calls.get(call);
      const number = row?.number ?? ++this.#lastNumber;
      if (row?.kept !== call.data) calls.push([number, call.data]);
      result.calls.set(call, { number, kept: call.data });
      noteFiles(call.data.request);
    }
    for (const [call, { number }] of old.calls) {
      if (!result.calls.has(call)) calls.push([number, null]);
    }
    for (const entry of [...list.list, ...list.expected]) {
      if (old.handedBack.get(entry.id) !== entry) handedBack.push([entry.id, keptInput(entry)]);
      result.handedBack.set(entry.id, entry);
      noteFiles(entry);
    }
    for (const id of old.handedBack.keys()) {
      if (!result.handedBack.has(id)) handedBack.push([id, null]);
    }
    return { edits, calls, handedBack, result };
  }
}

function fileChanges(old: Recorded["files"], now: Recorded["files"]): AppendOptions["files"] {
  const removed = [...old.keys()].filter((address) => !now.has(address));
  const added = [...now].filter(([address]) => !old.has(address));
  return [...removed.map((address): [string, null] => [address, null]), ...added];
}

function keptEdit(edit: PendingEdit): KeptEdit {
  const { ops, id, undoable, oldText, carried, accept, isUndo, needsLock, large, restoredTo } =
    edit;
  return {
    ops,
    id,
    undoable,
    carried: oldText,
    moved: carried.length > 0 ? carried : undefined,
    accept,
    isUndo: isUndo || undefined,
    needsLock: needsLock || undefined,
    large: large || undefined,
    restoredTo,
  };
}

function confirmedNodes({ tree, pending }: RecorderSources["replica"]): Node[] {
  const confirmed = new Tree(tree.subtree(ROOT));
  for (const edit of [...pending].reverse()) if (edit.isVisible) confirmed.apply(edit.inverse);
  return confirmed.subtree(ROOT);
}
